/*
 * basis.c
 *	  Stores and loads a basis, and projects points on it with known error.
 */
#include "postgres.h"

#include <math.h>

#include "linalg/blas.h"
#include "scan/basis.h"

/* Beyond this norm, sums of squares could overflow float4. */
#define LARGEST_NORM 1.0e12

/* Far above what underflow can take from a projection. */
#define SMALLEST_SLACK 1.0e-14

void
scan_basis_lay_out(ScanBasis *basis)
{
	for (int level = 0; level < basis->head.levels; level++)
		basis->level_start[level + 1] = basis->level_start[level] + basis->head.level_axes[level];
	basis->axes = basis->level_start[basis->head.levels];
}

static uint64
axes_offset(const ScanBasis *basis)
{
	return TYPEALIGN(KNN_LINE_BYTES, sizeof(ScanBasisHeader) + sizeof(float) * basis->head.dims);
}

static void
write_matrix(const ScanBasis *basis, KnnRunWriter *writer)
{
	size_t dims = basis->head.dims;
	int16 *row = palloc(sizeof(int16) * dims);

	for (int axis = 0; axis < basis->axes; axis++)
	{
		for (size_t i = 0; i < dims; i++)
			row[i] = (int16) (basis->matrix[axis * dims + i] / basis->head.axis_unit);
		knn_run_write(writer, row, sizeof(int16) * dims);
	}
	pfree(row);
}

void
scan_basis_write(ScanBasis *basis, const KnnAllocator *allocator, uint64 owner)
{
	KnnRunWriter *writer = knn_run_begin(allocator, owner);
	size_t row_bytes = sizeof(float) * basis->head.dims;

	knn_run_write(writer, &basis->head, sizeof(basis->head));
	knn_run_write(writer, basis->mean, row_bytes);
	knn_run_align(writer, KNN_LINE_BYTES);
	if (basis->order != NULL)
		knn_run_write(writer, basis->order, sizeof(uint32) * basis->axes);
	else
		write_matrix(basis, writer);
	basis->run = knn_run_finish(writer);
}

static bool
header_is_sound(const ScanBasisHeader *head, int dims)
{
	int axes = 0;

	if (head->dims != (uint32) dims || head->transform > SCAN_TRANSFORM_PCA || head->levels < 1 ||
		head->levels > SCAN_MAX_LEVELS || !(head->scale > 0 && isfinite(head->scale)) ||
		!(head->error > 0 && head->error < 1) || !(head->axis_unit >= 0 && head->axis_unit < 1))
		return false;
	for (int level = 0; level < head->levels; level++)
	{
		if (axes % KNN_LINE_DIMS != 0 || head->level_axes[level] < 1 ||
			head->level_axes[level] > KNN_LEVEL_MAX_WIDTH)
			return false;
		axes += head->level_axes[level];
	}
	return axes <= dims;
}

static void *
load_array(KnnReader *reader, const ScanBasis *basis, uint64 offset, size_t bytes)
{
	void *array = palloc(bytes);

	knn_stream_read(reader, 0, &basis->stream, offset, bytes, array);
	return array;
}

static float *
load_matrix(KnnReader *reader, const ScanBasis *basis)
{
	size_t dims = basis->head.dims;
	float *matrix = palloc(sizeof(float) * basis->axes * dims);

	for (int axis = 0; axis < basis->axes; axis++)
	{
		const int16 *row =
			knn_stream_view(reader, 0, &basis->stream,
							axes_offset(basis) + sizeof(int16) * axis * dims, sizeof(int16) * dims);

		for (size_t i = 0; row != NULL && i < dims; i++)
			matrix[axis * dims + i] = (float) row[i] * basis->head.axis_unit;
	}
	knn_reader_unlock(reader);
	return matrix;
}

ScanBasis *
scan_basis_open(KnnReader *reader, const KnnRun *run, int dims, bool with_matrix)
{
	ScanBasis *basis = palloc0(sizeof(ScanBasis));
	size_t row_bytes = sizeof(float) * dims;

	basis->run = *run;
	if (!knn_run_open(reader, run, &basis->stream) ||
		!knn_stream_read(reader, 0, &basis->stream, 0, sizeof(basis->head), &basis->head))
		return NULL;
	if (!header_is_sound(&basis->head, dims))
		knn_corrupt(reader->index, knn_stream_block(&basis->stream, 0),
					"The header of a basis is not valid.");
	scan_basis_lay_out(basis);

	basis->mean = load_array(reader, basis, sizeof(basis->head), row_bytes);
	if (basis->head.transform != SCAN_TRANSFORM_PCA)
		basis->order = load_array(reader, basis, axes_offset(basis), sizeof(uint32) * basis->axes);
	else if (with_matrix)
		basis->matrix = load_matrix(reader, basis);
	if (reader->lost)
		return NULL;

	for (int axis = 0; basis->order != NULL && axis < basis->axes; axis++)
		if (basis->order[axis] >= (uint32) dims)
			knn_corrupt(reader->index, knn_stream_block(&basis->stream, axes_offset(basis)),
						"An axis is not one of the dimensions.");
	return basis;
}

float
scan_basis_centre(const ScanBasis *basis, KnnSumKind sum_kind, const float *values, float *centred)
{
	int dims = (int) basis->head.dims;
	const float *mean = basis->mean;
	float inverse = 1 / basis->head.scale;
	double norm;

	for (int i = 0; i < dims; i++)
		centred[i] = (values[i] - mean[i]) * inverse;
	norm = sum_kind == KNN_SUM_L1 ? knn_kernels->l1(centred, scan_origin, dims)
								  : sqrt(knn_kernels->dot(centred, centred, dims));
	if (norm < LARGEST_NORM)
		return (float) norm;
	memset(centred, 0, sizeof(float) * dims);
	return INFINITY;
}

void
scan_basis_rotate(const ScanBasis *basis, const float *centred, int count, int axes, float *out)
{
	int dims = (int) basis->head.dims;

	if (basis->order == NULL)
	{
		knn_multiply_transposed(centred, count, dims, basis->matrix, axes, dims, out);
		return;
	}
	for (int row = 0; row < count; row++, centred += dims, out += axes)
		for (int axis = 0; axis < axes; axis++)
			out[axis] = centred[basis->order[axis]];
}

/* Multiplies by the matrix where it lies.  An axis that crosses pages is summed piece by piece. */
static bool
multiply_in_place(const ScanBasis *basis, KnnReader *reader, const float *centred, float *out)
{
	int dims = (int) basis->head.dims;
	uint64 offset = axes_offset(basis);

	for (int axis = 0, column = 0; axis < basis->axes;)
	{
		int room = (int) (knn_stream_room(offset) / sizeof(int16));
		int rows = column == 0 ? Max(1, Min(room / dims, basis->axes - axis)) : 1;
		int n = Min(room, dims - column);
		const int16 *piece =
			knn_stream_view(reader, 0, &basis->stream, offset, sizeof(int16) * rows * n);
		float before = column > 0 ? out[axis] : 0;

		if (piece == NULL)
			return false;
		knn_stream_prefetch(reader, &basis->stream, offset + KNN_PAYLOAD_BYTES,
							sizeof(int16) * rows * n);
		knn_kernels->multiply(piece, rows, centred + column, n, out + axis);
		out[axis] += before;
		offset += sizeof(int16) * rows * n;
		column = (column + n) % dims;
		axis += column == 0 ? rows : 0;
	}
	knn_reader_unlock(reader);
	for (int axis = 0; axis < basis->axes; axis++)
		out[axis] *= basis->head.axis_unit;
	return true;
}

bool
scan_basis_rotate_one(const ScanBasis *basis, KnnReader *reader, const float *centred, float *out)
{
	memset(out, 0, sizeof(float) * scan_basis_width(basis));
	if (basis->order == NULL)
		return multiply_in_place(basis, reader, centred, out);
	scan_basis_rotate(basis, centred, 1, basis->axes, out);
	return true;
}

/*
 * A Euclidean tail is the root of a difference of squares, in which the projection's error
 * counts for more as the tail gets shorter.
 */
static float
euclidean_tail(double norm, double slack, double head_squared, float *error)
{
	double tail = sqrt(Max(0, norm * norm - head_squared));
	double squares_error = 3 * slack * (norm + slack);

	*error = (float) (tail * tail > squares_error ? squares_error / tail : sqrt(squares_error));
	return (float) tail;
}

ScanRemainder
scan_basis_remainder(const ScanBasis *basis, KnnSumKind sum_kind, float norm,
					 const float *projected)
{
	ScanRemainder rest = {norm, (float) (basis->head.error * norm + SMALLEST_SLACK), 0, {0}, {0}};
	double head = 0;
	float error;

	for (int level = 0; level < basis->head.levels; level++)
	{
		const float *part = projected + basis->level_start[level];
		int n = basis->head.level_axes[level];

		if (basis->level_start[level + 1] == (int) basis->head.dims)
			break;
		if (sum_kind == KNN_SUM_L1)
		{
			head += knn_kernels->l1(part, scan_origin, n);
			rest.tail[level] = (float) Max(0, norm - head);
			rest.tail_error[level] = rest.slack;
		}
		else
		{
			head += knn_kernels->dot(part, part, n);
			rest.tail[level] = euclidean_tail(norm, rest.slack, head, &rest.tail_error[level]);
		}
	}
	if (sum_kind == KNN_SUM_DOT && basis->head.dims > KNN_BOX_DIMS)
	{
		rest.box_tail = euclidean_tail(
			norm, rest.slack, knn_kernels->dot(projected, projected, KNN_BOX_DIMS), &error);
		rest.box_tail += error;
	}
	return rest;
}
