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

/*
 * A tenant with this many rows has clusters of its own.  With fewer, those would be so loose that
 * searches over all tenants would lose more than the tenant's own gain.
 */
#define OWN_CLUSTER_ROWS (3 * CLUSTER_ROWS)

#define CENTRING_BYTES (256 * 1024)

/* A row with more slack than this would overflow its cluster's limit. */
#define LARGEST_SLACK 1.0e12f

size_t
scan_cell_row_bytes(const ScanJob *job, const ScanBasis *basis)
{
	size_t bytes =
		sizeof(ScanRow) + sizeof(float) * job->dims + job->layout->bytes + 3 * sizeof(int);

	if (basis != NULL)
		bytes += sizeof(ScanRemainder) +
				 sizeof(float) * (scan_basis_width(basis) + basis->head.level_axes[0]);
	return bytes;
}

ScanCell *
scan_cell_create(int capacity, const ScanJob *job, const ScanBasis *basis)
{
	ScanCell *cell = palloc0(sizeof(ScanCell));

	cell->capacity = capacity;
	cell->rows = palloc(sizeof(ScanRow) * capacity);
	cell->values = palloc(sizeof(float) * job->dims * capacity);
	cell->attributes = palloc((size_t) job->layout->bytes * capacity);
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

/* Gives the same label to rows that belong in one cluster. */
typedef struct Labeller
{
	const ScanCell *cell;
	const ScanBasis *basis; /* or NULL */
	const KnnLayout *layout;
	int *labels;
	int count; /* of labels so far */
} Labeller;

static void
label_by_nearness(Labeller *labeller, const int *rows, int count)
{
	const ScanBasis *basis = labeller->basis;
	int k = basis != NULL ? (count + CLUSTER_ROWS / 2) / CLUSTER_ROWS : 1;
	int *labels = palloc0(sizeof(int) * count);

	if (k > 1)
	{
		size_t dims = basis->head.level_axes[0];
		float *heads = palloc(sizeof(float) * dims * count);

		for (int i = 0; i < count; i++)
			memcpy(heads + dims * i,
				   labeller->cell->projected + (size_t) rows[i] * scan_basis_width(basis),
				   sizeof(float) * dims);
		pfree(knn_kmeans(&(KnnPoints){heads, count, (int) dims, (int) dims}, k, labels));
		pfree(heads);
	}
	for (int i = 0; i < count; i++)
		labeller->labels[rows[i]] = labeller->count + labels[i];
	labeller->count += Max(1, k);
	pfree(labels);
}

static int
compare_groups(const Labeller *labeller, int a, int b)
{
	return knn_compare_groups(labeller->layout,
							  scan_cell_attributes(labeller->cell, labeller->layout, a),
							  scan_cell_attributes(labeller->cell, labeller->layout, b));
}

static int
compare_rows(const void *left, const void *right, void *labeller)
{
	int a = *(const int *) left;
	int b = *(const int *) right;
	int order = compare_groups(labeller, a, b);

	return order != 0 ? order : a - b;
}

static bool
have_same_group(const Labeller *labeller, int a, int b)
{
	return compare_groups(labeller, a, b) == 0;
}

static bool
have_same_key(const Labeller *labeller, int a, int b)
{
	const KnnLayout *layout = labeller->layout;

	return knn_attributes_key(layout, scan_cell_attributes(labeller->cell, layout, a)) ==
		   knn_attributes_key(layout, scan_cell_attributes(labeller->cell, layout, b));
}

/* Labels each long run of alike rows by itself.  Leaves the other rows, and returns how many. */
static int
label_long_runs(Labeller *labeller, int *rows, int count, bool (*alike)(const Labeller *, int, int))
{
	int left = 0;

	for (int start = 0, end = 0; start < count; start = end)
	{
		while (end < count && (end == start || alike(labeller, rows[start], rows[end])))
			end++;
		if (end - start >= OWN_CLUSTER_ROWS)
			label_by_nearness(labeller, rows + start, end - start);
		else
		{
			memmove(rows + left, rows + start, sizeof(int) * (end - start));
			left += end - start;
		}
	}
	return left;
}

/* Labels every row, and returns how many labels there may be. */
static int
label_rows(Labeller *labeller)
{
	const ScanCell *cell = labeller->cell;
	int *rows = palloc(sizeof(int) * cell->count);
	int count = 0;

	for (int row = 0; row < cell->count; row++)
	{
		labeller->labels[row] = -1;
		if (labeller->basis != NULL
				? scan_cell_is_filtered(cell, row)
				: labeller->layout->leading > 0 && cell->rows[row].kind == KNN_VALUE_POINT)
			rows[count++] = row;
	}
	if (labeller->layout->leading > 0)
	{
		qsort_arg(rows, count, sizeof(int), compare_rows, labeller);
		count = label_long_runs(labeller, rows, count, have_same_group);
		count = label_long_runs(labeller, rows, count, have_same_key);
	}
	label_by_nearness(labeller, rows, count);
	pfree(rows);

	for (int row = 0; row < cell->count; row++)
		if (labeller->labels[row] < 0)
			labeller->labels[row] = labeller->count + cell->rows[row].kind;
	return labeller->count + KNN_VALUE_KINDS;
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
	Labeller labeller = {cell, basis, job->layout, palloc(sizeof(int) * cell->count), 0};

	if (basis != NULL)
		project_rows(cell, job, basis);
	group_by_label(cell, labeller.labels, label_rows(&labeller));
	pfree(labeller.labels);
	for (int c = 0; c < cell->cluster_count; c++)
		if (scan_cell_is_filtered(cell, cell->members[cell->starts[c]]))
			arrange_in_groups(cell, basis, cell->members + cell->starts[c],
							  cell->starts[c + 1] - cell->starts[c]);
}
