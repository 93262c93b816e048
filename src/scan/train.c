/*
 * train.c
 *	  Finds a basis from a sample, and cuts it into levels by its spectrum.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "miscadmin.h"

#include "linalg/pca.h"
#include "scan/basis.h"
#include "scan/draw.h"

/* Level 0 leaves this share of the variance; each later one leaves half as much, down to LAST. */
#define FIRST_LEFT 0.25
#define LAST_LEFT 0.05
#define FIRST_LEVEL_AXES 16
#define LATER_LEVEL_AXES 32

/* A search multiplies by the whole matrix, which must stay small beside the rows' codes. */
#define ROWS_PER_AXIS 16

/* Most spectra need no more axes than this, and twice as many cost twice as much to find. */
#define FIRST_TRY_AXES 256

/* Points this many times the median's size would take all the axes for themselves. */
#define OUTLIER_RATIO 1.0e4f

#define TRIAL_ROWS 256

ScanSample
scan_sample_draw(ScanSource *source, int dims, int most)
{
	ScanSample sample = {dims, 0, NULL};
	float *values;
	KnnReservoir reservoir;
	ScanDraw draw;
	ScanRow row;

	most = (int) Max(1, Min((uint64) most, source->rows));
	sample.values = palloc(sizeof(float) * dims * (most + 1));
	values = sample.values + (size_t) dims * most;
	reservoir = knn_reservoir_create(most, 1);

	/* A source that cannot skip is read whole anyway, and does not know its share of points. */
	draw = scan_draw_begin(source,
						   source->skip == NULL
							   ? source->rows
							   : most * source->rows / Max(1, source->rows - source->non_points));
	while (scan_draw_next(&draw, &row, values))
	{
		int place;

		if (row.kind != KNN_VALUE_POINT || isinf(row.error) ||
			(place = knn_reservoir_place(&reservoir, sample.count)) < 0)
			continue;
		sample.count += place == sample.count;
		memcpy(sample.values + (size_t) place * dims, values, sizeof(float) * dims);
	}
	return sample;
}

static inline float *
sample_row(const ScanSample *sample, int row)
{
	return sample->values + (size_t) row * sample->dims;
}

void
scan_sample_centre(ScanSample *sample, const ScanBasis *basis)
{
	int kept = 0;

	for (int row = 0; row < sample->count; row++)
		kept += !isinf(scan_basis_centre(basis, KNN_SUM_L2, sample_row(sample, row),
										 sample_row(sample, kept)));
	sample->count = kept;
}

typedef struct Ranked
{
	float value;
	uint32 position;
} Ranked;

static int
compare_descending(const void *left, const void *right)
{
	const Ranked *a = left;
	const Ranked *b = right;

	if (a->value != b->value)
		return a->value > b->value ? -1 : 1;
	return a->position < b->position ? -1 : 1;
}

static void
drop_outliers(ScanSample *sample)
{
	Ranked *sizes = palloc(sizeof(Ranked) * sample->count);
	int kept = 0;
	float largest;

	for (int row = 0; row < sample->count; row++)
		sizes[row] = (Ranked){
			knn_kernels->max_difference(sample_row(sample, row), scan_origin, sample->dims), row};
	qsort(sizes, sample->count, sizeof(Ranked), compare_descending);
	largest = sizes[sample->count / 2].value * OUTLIER_RATIO;

	if (largest > 0 && sizes[0].value > largest)
	{
		for (int row = 0; row < sample->count; row++)
			if (knn_kernels->max_difference(sample_row(sample, row), scan_origin, sample->dims) <=
				largest)
				memmove(sample_row(sample, kept++), sample_row(sample, row),
						sizeof(float) * sample->dims);
		sample->count = kept;
	}
	pfree(sizes);
}

static float *
find_mean(const ScanSample *sample)
{
	int dims = sample->dims;
	double *sum = palloc0(sizeof(double) * dims);
	float *mean = palloc(sizeof(float) * dims);

	for (int row = 0; row < sample->count; row++)
	{
		const float *values = sample_row(sample, row);

		for (int i = 0; i < dims; i++)
			sum[i] += values[i];
	}
	for (int i = 0; i < dims; i++)
		mean[i] = (float) (sum[i] / sample->count);
	pfree(sum);
	return mean;
}

static double
total_energy(const ScanSample *sample, const float *mean)
{
	double total = 0;

	for (int row = 0; row < sample->count; row++)
		total += knn_kernels->l2_squared(sample_row(sample, row), mean, sample->dims);
	return total;
}

static double
share_left(const float *energy, int axes, double total)
{
	double left = total;

	for (int axis = 0; axis < axes; axis++)
		left -= energy[axis];
	return total > 0 ? left / total : 0;
}

/* Groups the axes into levels, each aiming to halve the share of the variance that is left. */
static void
cut_levels(ScanBasis *basis, const float *energy, int available, double total)
{
	ScanBasisHeader *head = &basis->head;
	double wanted = FIRST_LEFT;

	for (int start = 0, end; start < available && head->levels < SCAN_MAX_LEVELS; start = end)
	{
		int most = Min(available, start + KNN_LEVEL_MAX_WIDTH);

		end = Min(most, start + (start == 0 ? FIRST_LEVEL_AXES : LATER_LEVEL_AXES));
		while (end < most && share_left(energy, end, total) > wanted)
			end = Min(most, end + KNN_LINE_DIMS);

		/* The last few dimensions are not worth a level, nor worth leaving out. */
		if (most == (int) head->dims && most - end < FIRST_LEVEL_AXES)
			end = most;
		head->level_axes[head->levels++] = end - start;
		if (share_left(energy, end, total) <= LAST_LEFT)
			break;
		wanted = Max(LAST_LEFT, Min(wanted, share_left(energy, end, total)) / 2);
	}
	scan_basis_lay_out(basis);
	head->head_share = (float) (1 - share_left(energy, head->level_axes[0], total));
}

/* A basis without a rotation: the dimensions as they are, or by falling variance. */
static void
train_order(ScanBasis *basis, const ScanSample *sample, double total)
{
	int dims = sample->dims;
	float *energy = palloc0(sizeof(float) * dims);
	Ranked *ranked = palloc(sizeof(Ranked) * dims);

	for (int row = 0; row < sample->count; row++)
	{
		const float *values = sample_row(sample, row);

		for (int i = 0; i < dims; i++)
			energy[i] += values[i] * values[i];
	}
	for (int i = 0; i < dims; i++)
		ranked[i] = (Ranked){energy[i], i};
	if (basis->head.transform == SCAN_TRANSFORM_VARIANCE)
		qsort(ranked, dims, sizeof(Ranked), compare_descending);

	basis->order = palloc(sizeof(uint32) * dims);
	for (int i = 0; i < dims; i++)
	{
		basis->order[i] = ranked[i].position;
		energy[i] = ranked[i].value;
	}
	cut_levels(basis, energy, dims, total);
	basis->head.error = 4 * FLT_EPSILON;
	pfree(ranked);
	pfree(energy);
}

static int
affordable_axes(int dims, uint64 rows, size_t memory)
{
	int axes =
		(int) Min(rows / ROWS_PER_AXIS, (uint64) Min(KNN_PCA_MAX_AXES, KNN_PCA_MAX_FLOATS / dims));

	while (sizeof(float) * axes * (2 * dims + 3 * axes) > memory)
		axes--;
	if (axes < dims)
		axes = Max(FIRST_LEVEL_AXES, axes - axes % KNN_LINE_DIMS);
	return Min(axes, dims);
}

/* Every search reads the matrix, so it is stored in 16 bits. */
static void
round_matrix(ScanBasis *basis)
{
	int count = basis->axes * (int) basis->head.dims;
	float largest = 0;
	int exponent;

	for (int i = 0; i < count; i++)
		largest = Max(largest, fabsf(basis->matrix[i]));
	frexpf(largest / PG_INT16_MAX, &exponent);
	basis->head.axis_unit = ldexpf(1, exponent);
	for (int i = 0; i < count; i++)
		basis->matrix[i] = rintf(basis->matrix[i] / basis->head.axis_unit) * basis->head.axis_unit;
}

/* A basis of the sample's leading principal axes, with a bound on the error of rotating by it. */
static void
train_pca(ScanBasis *basis, const ScanSample *sample, double total, size_t memory)
{
	int dims = sample->dims;
	int most = affordable_axes(dims, basis->head.trained_rows, memory);
	int axes = most == dims ? most : Min(most, FIRST_TRY_AXES);
	float energy[KNN_PCA_MAX_AXES];

	basis->matrix = knn_pca(sample->values, sample->count, dims, axes, energy);
	if (axes < most && share_left(energy, axes, total) > 1.5 * LAST_LEFT)
	{
		pfree(basis->matrix);
		axes = most;
		basis->matrix = knn_pca(sample->values, sample->count, dims, axes, energy);
	}
	cut_levels(basis, energy, axes, total);
	basis->matrix = repalloc(basis->matrix, sizeof(float) * basis->axes * dims);

	round_matrix(basis);

	/* The axes are half their products' error from orthonormal, and their sums are float4. */
	basis->head.error =
		(float) (1.1 * (knn_orthonormal_error(basis->matrix, basis->axes, dims) / 2 +
						knn_sum_error(dims) * sqrt(basis->axes)));
	if (!(basis->head.error < 0.05f))
		elog(ERROR, "LAPACK returned axes that are not orthonormal");
}

ScanBasis *
scan_basis_train(ScanSample *sample, ScanTransform transform, uint64 rows, size_t memory)
{
	ScanBasis *basis = palloc0(sizeof(ScanBasis));
	int exponent;
	double total;

	drop_outliers(sample);
	basis->head =
		(ScanBasisHeader){.dims = sample->dims, .transform = transform, .trained_rows = rows};
	basis->mean = find_mean(sample);
	frexp(sqrt(total_energy(sample, basis->mean) / sample->count), &exponent);
	basis->head.scale = ldexpf(1, Max(-120, Min(120, exponent)));
	scan_sample_centre(sample, basis);
	CHECK_FOR_INTERRUPTS();

	total = total_energy(sample, scan_origin);
	if (transform == SCAN_TRANSFORM_PCA && sample->count > 0)
		train_pca(basis, sample, total, memory);
	else
	{
		basis->head.transform = Min(transform, SCAN_TRANSFORM_VARIANCE);
		train_order(basis, sample, total);
	}
	return basis;
}

bool
scan_basis_suits(const ScanBasis *basis, const ScanSample *sample)
{
	int count = Min(sample->count, TRIAL_ROWS);
	ScanSample trial = {sample->dims, count, palloc(sizeof(float) * sample->dims * count)};
	ScanSample head = {basis->head.level_axes[0], 0, NULL};
	bool suits = false;

	for (int row = 0; row < count; row++)
		memcpy(sample_row(&trial, row), sample_row(sample, row * (sample->count / count)),
			   sizeof(float) * sample->dims);
	drop_outliers(&trial);
	scan_sample_centre(&trial, basis);
	if (trial.count > count / 2)
	{
		double spread = total_energy(&trial, find_mean(&trial));

		head.count = trial.count;
		head.values = palloc(sizeof(float) * head.dims * head.count);
		scan_basis_rotate(basis, trial.values, trial.count, head.dims, head.values);

		/* Errors grow with the distance from the mean, so that must not dwarf the spread. */
		suits = spread == 0 ||
				(total_energy(&head, find_mean(&head)) >= 0.7 * basis->head.head_share * spread &&
				 total_energy(&trial, scan_origin) <= 100 * spread);
		pfree(head.values);
	}
	pfree(trial.values);
	return suits;
}
