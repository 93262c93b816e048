/*
 * cell.c
 *	  Divides a cell's rows into clusters.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "linalg/kmeans.h"
#include "scan/writer.h"

/* Smaller clusters are skipped more often, but each costs a centre, an anchor and an entry. */
#define CLUSTER_ROWS 256

#define CENTRING_BYTES (256 * 1024)

/* A row with more slack than this would overflow its cluster's limit. */
#define LARGEST_SLACK 1.0e12f

size_t
scan_cell_row_bytes(int dims, const ScanBasis *basis)
{
	size_t bytes = sizeof(ScanRow) + sizeof(float) * dims + 3 * sizeof(int);

	if (basis != NULL)
		bytes += sizeof(ScanRemainder) +
				 sizeof(float) * (scan_basis_width(basis) + basis->head.level_axes[0]);
	return bytes;
}

ScanCell *
scan_cell_create(int capacity, int dims, const ScanBasis *basis)
{
	ScanCell *cell = palloc0(sizeof(ScanCell));

	cell->capacity = capacity;
	cell->rows = palloc(sizeof(ScanRow) * capacity);
	cell->values = palloc(sizeof(float) * dims * capacity);
	cell->starts = palloc(sizeof(int) * (capacity + 1));
	cell->members = palloc(sizeof(int) * capacity);
	if (basis != NULL)
	{
		cell->projected = palloc0(sizeof(float) * scan_basis_width(basis) * capacity);
		cell->remainders = palloc(sizeof(ScanRemainder) * capacity);
	}
	return cell;
}

/* Puts a cell's rows on the basis's axes, and notes what the projection leaves out of each. */
static void
project_rows(ScanCell *cell, const ScanJob *job, const ScanBasis *basis)
{
	size_t dims = job->dims;
	size_t width = scan_basis_width(basis);
	int batch =
		(int) Min((size_t) cell->count, Max(32, CENTRING_BYTES / sizeof(float) / (dims + width)));
	float *centred = palloc(sizeof(float) * dims * batch);
	float *rotated = palloc(sizeof(float) * basis->axes * batch);

	for (int first = 0; first < cell->count; first += batch)
	{
		int count = Min(batch, cell->count - first);

		for (int i = 0; i < count; i++)
		{
			int row = first + i;
			const float *values =
				cell->rows[row].kind == KNN_VALUE_POINT ? cell->values + row * dims : basis->mean;

			cell->remainders[row].norm =
				scan_basis_centre(basis, job->space->sum_kind, values, centred + i * dims);
		}
		scan_basis_rotate(basis, centred, count, basis->axes, rotated);
		for (int i = 0; i < count; i++)
		{
			int row = first + i;
			float *projected = cell->projected + row * width;
			ScanRemainder *rest = &cell->remainders[row];

			memcpy(projected, rotated + (size_t) i * basis->axes, sizeof(float) * basis->axes);
			*rest = scan_basis_remainder(basis, job->space->sum_kind, rest->norm, projected);
			rest->slack += cell->rows[row].error / basis->head.scale;
			if (!(rest->slack < LARGEST_SLACK))
				rest->norm = INFINITY;
		}
	}
	pfree(centred);
	pfree(rotated);
}

/* Labels the filtered rows from 0 to the number returned, less one. */
static int
label_filtered_rows(const ScanCell *cell, const ScanBasis *basis, int *labels)
{
	size_t dims = basis->head.level_axes[0];
	float *heads = palloc(sizeof(float) * dims * cell->count);
	KnnPoints points = {heads, 0, (int) dims, (int) dims};
	int k;

	for (int row = 0; row < cell->count; row++)
		if (scan_cell_is_filtered(cell, row))
			memcpy(heads + dims * points.count++,
				   cell->projected + (size_t) row * scan_basis_width(basis), sizeof(float) * dims);
	k = (points.count + CLUSTER_ROWS / 2) / CLUSTER_ROWS;
	if (k > 1)
	{
		pfree(knn_kmeans(&points, k, labels));
		for (int row = cell->count - 1; row >= 0; row--)
			if (scan_cell_is_filtered(cell, row))
				labels[row] = labels[--points.count];
	}
	pfree(heads);
	return Max(1, k);
}

/* Sorts the rows by label, and cuts a label with too many into equal clusters. */
static void
group_by_label(ScanCell *cell, const int *labels, int label_count)
{
	int *next = palloc0(sizeof(int) * label_count);
	int start = 0;

	for (int row = 0; row < cell->count; row++)
		next[labels[row]]++;
	cell->cluster_count = 0;
	for (int label = 0; label < label_count; label++)
	{
		int size = next[label];
		int parts = (size + SCAN_MAX_CLUSTER_ROWS - 1) / SCAN_MAX_CLUSTER_ROWS;

		for (int part = 0; part < parts; part++)
			cell->starts[cell->cluster_count++] = start + size * part / parts;
		next[label] = start;
		start += size;
	}
	cell->starts[cell->cluster_count] = start;
	for (int row = 0; row < cell->count; row++)
		cell->members[next[labels[row]]++] = row;
	pfree(next);
}

typedef struct Placed
{
	float position;
	int row;
} Placed;

#define ST_SORT sort_placed
#define ST_ELEMENT_TYPE Placed
#define ST_COMPARE(a, b) (((a)->position > (b)->position) - ((a)->position < (b)->position))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* Sorts rows along their widest direction, as a short power iteration finds it. */
static void
sort_along_spread(const ScanCell *cell, const ScanBasis *basis, Placed *rows, int count)
{
	size_t stride = scan_basis_width(basis);
	int dims = basis->head.level_axes[0];
	float middle = 0;

	for (int i = 0; i < count; i++)
		rows[i].position = i == 0 ? (float) (count - 1) : -1;
	for (int round = 0; round < 3; round++)
	{
		float direction[KNN_LEVEL_MAX_WIDTH] = {0};
		float weight = 0;

		for (int i = 0; i < count; i++)
			weight += fabsf(rows[i].position - middle);
		for (int i = 0; i < count && weight > 0; i++)
		{
			const float *values = cell->projected + rows[i].row * stride;
			float share = (rows[i].position - middle) / weight;

			for (int j = 0; j < dims; j++)
				direction[j] += share * values[j];
		}
		middle = 0;
		for (int i = 0; i < count; i++)
		{
			rows[i].position =
				(float) knn_kernels->dot(direction, cell->projected + rows[i].row * stride, dims);
			middle += rows[i].position / (float) count;
		}
	}
	sort_placed(rows, count);
}

/* Halves a cluster down to its groups, so that rows that survive a level together share few. */
static void
arrange_in_groups(const ScanCell *cell, const ScanBasis *basis, int *members, int count)
{
	Placed rows[SCAN_MAX_CLUSTER_ROWS];

	for (int i = 0; i < count; i++)
		rows[i].row = members[i];
	for (int span = (int) pg_nextpower2_32(count); span > KNN_GROUP_ROWS; span /= 2)
		for (int first = 0; first + span / 2 < count; first += span)
			sort_along_spread(cell, basis, rows + first, Min(span, count - first));
	for (int i = 0; i < count; i++)
		members[i] = rows[i].row;
}

void
scan_cell_cluster(ScanCell *cell, const ScanJob *job, const ScanBasis *basis)
{
	int *labels = palloc0(sizeof(int) * cell->count);
	int filtered_labels = 0;

	if (basis != NULL)
	{
		project_rows(cell, job, basis);
		filtered_labels = label_filtered_rows(cell, basis, labels);
	}
	for (int row = 0; row < cell->count; row++)
		if (!scan_cell_is_filtered(cell, row))
			labels[row] = filtered_labels + cell->rows[row].kind;
	group_by_label(cell, labels, filtered_labels + KNN_VALUE_KINDS);
	pfree(labels);
	for (int c = 0; c < cell->cluster_count; c++)
		if (scan_cell_is_filtered(cell, cell->members[cell->starts[c]]))
			arrange_in_groups(cell, basis, cell->members + cell->starts[c],
							  cell->starts[c + 1] - cell->starts[c]);
}
