/*
 * divide.c
 *	  Trains a divider on a sample, and deals rows out by it.
 *
 * A row's key here is a word for each leading column.  A divider cuts the keys into ranges.
 * A large tenant has a range to itself, with centres from k-means: a part for each, and one
 * more for the rows that are not points.  Any other range is one part.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "linalg/kmeans.h"
#include "scan/divide.h"
#include "scan/draw.h"

/* The rows of the sample for each part. */
#define WANTED_SHARE 256
#define LEAST_SHARE 16

/* A tenant is large, and a range of small ones is full, at this many times a part's rows. */
#define LARGE 1.5

#define BATCH_BYTES ((size_t) 1024 * 1024)
#define FEWEST_IN_BATCH 16

/* Smaller writes cost more than dividing again. */
#define LEAST_CHUNK_BYTES ((size_t) 8192)

typedef struct Range
{
	int first_part;
	KnnCentreRange centres;
} Range;

/* A divider is followed by these: its ranges, the least key of each, and all the centres. */
typedef struct Tables
{
	Range *ranges;
	uint64 *keys;
	float *centres;
} Tables;

/* Rows on their way to level 0's axes. */
typedef struct Batch
{
	const ScanBasis *basis;
	size_t dims;
	int axes;
	int capacity;
	int count;
	float *centred;
} Batch;

typedef struct Trainer
{
	ScanDivider *divider;
	Tables tables;
	int axes;
	double share; /* the rows of the sample that stand for one part */

	int count;
	uint64 *keys;
	int *heads_at; /* for each row, its place in `heads`, or -1 */
	float *heads;
} Trainer;

static size_t
centres_offset(int key_words)
{
	return sizeof(ScanDivider) + MAXALIGN(sizeof(Range) * SCAN_MAX_PARTS) +
		   sizeof(uint64) * key_words * SCAN_MAX_PARTS;
}

static Tables
tables_of(const ScanDivider *divider)
{
	char *start = (char *) unconstify(ScanDivider *, divider);
	char *ranges = start + sizeof(ScanDivider);

	return (Tables){(Range *) ranges,
					(uint64 *) (ranges + MAXALIGN(sizeof(Range) * SCAN_MAX_PARTS)),
					(float *) (start + centres_offset(divider->key_words))};
}

size_t
scan_divider_most_bytes(const KnnLayout *layout)
{
	return centres_offset(layout->leading) + sizeof(float) * KNN_LEVEL_MAX_WIDTH * 2 * SCAN_FAN_OUT;
}

static void
find_key(const KnnLayout *layout, int words, const char *attributes, uint64 *key)
{
	union
	{
		KnnLayout layout;
		char room[sizeof(KnnLayout) + sizeof(KnnFilterColumn)];
	} one = {.layout = {.count = 1, .leading = 1}};

	for (int i = 0; i < words; i++)
	{
		memcpy(one.room + offsetof(KnnLayout, columns), &layout->columns[i],
			   sizeof(KnnFilterColumn));
		key[i] = knn_attributes_key(&one.layout, attributes + layout->columns[i].offset);
	}
}

static int
compare_keys(const uint64 *a, const uint64 *b, int words)
{
	for (int i = 0; i < words; i++)
		if (a[i] != b[i])
			return a[i] < b[i] ? -1 : 1;
	return 0;
}

static Batch
create_batch(const ScanJob *job, const ScanBasis *basis)
{
	int axes = basis != NULL ? basis->head.level_axes[0] : 0;
	size_t row_bytes = sizeof(float) * (2 * job->dims + axes) + job->layout->bytes + 32;
	int capacity = (int) Max(FEWEST_IN_BATCH, Min(BATCH_BYTES, job->memory / 16) / row_bytes);

	return (Batch){basis,	 job->dims, axes,
				   capacity, 0,			palloc(sizeof(float) * job->dims * capacity)};
}

/* False if the point is too large, and then the mean stands in for it. */
static bool
centre_next(const Batch *batch, const float *values)
{
	return !isinf(scan_basis_centre(batch->basis, KNN_SUM_L2, values,
									batch->centred + batch->dims * batch->count));
}

/* Empties the batch, and returns how many rows it had. */
static int
project(Batch *batch, float *heads)
{
	int count = batch->count;

	if (count > 0)
		scan_basis_rotate(batch->basis, batch->centred, count, batch->axes, heads);
	batch->count = 0;
	return count;
}

static void
draw_sample(Trainer *trainer, const ScanJob *job, const ScanBasis *basis, ScanSource *source,
			int wanted)
{
	int words = trainer->divider->key_words;
	ScanDraw draw = scan_draw_begin(source, wanted);
	Batch batch = create_batch(job, basis);
	float *values = palloc(sizeof(float) * job->dims);
	size_t projected = 0;
	ScanRow row;

	trainer->keys = palloc(sizeof(uint64) * words * wanted);
	trainer->heads_at = palloc(sizeof(int) * wanted);
	trainer->heads = palloc(sizeof(float) * batch.axes * wanted);
	for (; scan_draw_next(&draw, &row, values); trainer->count++)
	{
		bool usable = basis != NULL && row.kind == KNN_VALUE_POINT && !isinf(row.error) &&
					  centre_next(&batch, values);

		find_key(job->layout, words, source->attributes,
				 trainer->keys + (size_t) words * trainer->count);
		trainer->heads_at[trainer->count] = usable ? (int) projected + batch.count++ : -1;
		if (batch.count == batch.capacity)
			projected += project(&batch, trainer->heads + batch.axes * projected);
	}
	project(&batch, trainer->heads + batch.axes * projected);
}

static const uint64 *
key_of(const Trainer *trainer, int row)
{
	return trainer->keys + (size_t) trainer->divider->key_words * row;
}

static int
compare_rows(const void *left, const void *right, void *argument)
{
	const Trainer *trainer = argument;
	int a = *(const int *) left;
	int b = *(const int *) right;
	int order = compare_keys(key_of(trainer, a), key_of(trainer, b), trainer->divider->key_words);

	return order != 0 ? order : a - b;
}

/* Adds a range of one part.  It takes the place of the last, if that starts at the same key. */
static Range *
start_range(Trainer *trainer, const uint64 *key)
{
	ScanDivider *divider = trainer->divider;
	size_t words = divider->key_words;

	if (divider->ranges == 0 ||
		compare_keys(trainer->tables.keys + words * (divider->ranges - 1), key, (int) words) != 0)
	{
		memcpy(trainer->tables.keys + words * divider->ranges, key, sizeof(uint64) * words);
		trainer->tables.ranges[divider->ranges++] = (Range){divider->parts++, {0, 0}};
	}
	return &trainer->tables.ranges[divider->ranges - 1];
}

/* Gives the last range its centres, from these rows of the sample. */
static void
find_centres(Trainer *trainer, Range *range, const int *rows, int count)
{
	ScanDivider *divider = trainer->divider;
	size_t axes = trainer->axes;
	bool is_all = count == trainer->count;
	float *heads = is_all ? trainer->heads : palloc(sizeof(float) * axes * count);
	KnnPoints points = {heads, 0, (int) axes, (int) axes};
	int k;

	for (int i = 0; i < count; i++)
	{
		int at = trainer->heads_at[rows[i]];

		if (at >= 0 && !is_all)
			memcpy(heads + axes * points.count, trainer->heads + axes * at, sizeof(float) * axes);
		points.count += at >= 0;
	}
	k = Min(points.count, (int) rint(points.count / trainer->share));
	if (k >= 2)
	{
		int *labels = palloc(sizeof(int) * points.count);
		float *centres = knn_kmeans(&points, k, labels);

		knn_order_centres(centres, k, (int) axes, labels, points.count,
						  trainer->tables.centres + axes * divider->centres);
		range->centres = (KnnCentreRange){divider->centres, k};
		divider->centres += k;
		divider->parts += k;
		pfree(centres);
		pfree(labels);
	}
	if (!is_all)
		pfree(heads);
}

/* The keys before and after it get other ranges, though the sample may have none of them. */
static void
add_large_tenant(Trainer *trainer, const int *rows, int count)
{
	ScanDivider *divider = trainer->divider;
	Range *range = start_range(trainer, key_of(trainer, rows[0]));
	uint64 next[INDEX_MAX_KEYS];

	find_centres(trainer, range, rows, count);
	for (int part = range->first_part; part < divider->parts; part++)
		divider->one_tenant[part] = true;
	memcpy(next, key_of(trainer, rows[0]), sizeof(uint64) * divider->key_words);
	for (int i = divider->key_words - 1; i >= 0; i--)
	{
		if (++next[i] != 0)
		{
			start_range(trainer, next);
			break;
		}
	}
}

/* No rule here adds more than three parts for each share of the sample. */
static void
cut_ranges(Trainer *trainer)
{
	static const uint64 least[INDEX_MAX_KEYS];
	int words = trainer->divider->key_words;
	int *rows = palloc(sizeof(int) * trainer->count);
	int in_range = 0;

	for (int i = 0; i < trainer->count; i++)
		rows[i] = i;
	qsort_arg(rows, trainer->count, sizeof(int), compare_rows, trainer);
	start_range(trainer, least);
	for (int start = 0, end = 0; start < trainer->count; start = end)
	{
		const uint64 *key = key_of(trainer, rows[start]);

		while (end < trainer->count && compare_keys(key, key_of(trainer, rows[end]), words) == 0)
			end++;
		if (end - start >= LARGE * trainer->share)
		{
			add_large_tenant(trainer, rows + start, end - start);
			in_range = 0;
			continue;
		}
		if (in_range >= trainer->share || in_range + end - start > LARGE * trainer->share)
		{
			start_range(trainer, key);
			in_range = 0;
		}
		in_range += end - start;
	}
	Assert(trainer->divider->parts <= SCAN_MAX_PARTS);
}

static size_t
chunk_memory(const ScanJob *job)
{
	return job->memory / 4;
}

ScanDivider *
scan_divider_train(const ScanJob *job, const ScanBasis *basis, ScanSource *source, bool one_tenant,
				   int part_rows, size_t sample_bytes)
{
	int words = one_tenant ? 0 : job->layout->leading;
	Trainer trainer = {.axes = basis != NULL ? basis->head.level_axes[0] : 0};
	size_t row_bytes = sizeof(float) * trainer.axes * (words > 0 ? 2 : 1) + sizeof(uint64) * words +
					   3 * sizeof(int);
	size_t chunk = Max(LEAST_CHUNK_BYTES, scan_pile_least_chunk(job->dims, job->layout->bytes));
	size_t room = Max((size_t) 2 * LEAST_SHARE, sample_bytes / row_bytes);
	size_t parts = Min(source->rows / part_rows + 1, SCAN_FAN_OUT);
	MemoryContext before;

	if (words == 0 && (basis == NULL || source->non_points == source->rows))
		return NULL;
	parts = Max(2, Min(parts, Min(room / LEAST_SHARE, chunk_memory(job) / chunk)));
	trainer.divider = palloc0(centres_offset(words) + sizeof(float) * trainer.axes * 2 * parts);
	trainer.divider->key_words = words;
	trainer.tables = tables_of(trainer.divider);

	before = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "knn scan sample", ALLOCSET_DEFAULT_SIZES));
	draw_sample(&trainer, job, basis, source, (int) Min(room, parts * WANTED_SHARE));
	trainer.share = (double) trainer.count / (double) parts;
	cut_ranges(&trainer);
	MemoryContextDelete(MemoryContextSwitchTo(before));

	trainer.divider->bytes =
		centres_offset(words) + sizeof(float) * trainer.axes * trainer.divider->centres;
	if (words > 0 || trainer.divider->centres > 0)
		return trainer.divider;
	pfree(trainer.divider);
	return NULL;
}

/* Rows wait here until a batch of them can be compared with the centres. */
typedef struct Dealer
{
	const ScanJob *job;
	const ScanDivider *divider;
	Tables tables;
	ScanPiler *piler;
	Batch batch;
	ScanRow *rows;
	char *attributes;
	float *values;
	float *heads;
	KnnCentreRange *choices;
	int *parts_less_centres;
	int *labels;
} Dealer;

static const Range *
find_range(const Dealer *dealer, const char *attributes)
{
	int words = dealer->divider->key_words;
	uint64 key[INDEX_MAX_KEYS];
	int low = 0;

	find_key(dealer->job->layout, words, attributes, key);
	for (int high = dealer->divider->ranges; high - low > 1;)
	{
		int middle = (low + high) / 2;

		if (compare_keys(dealer->tables.keys + (size_t) words * middle, key, words) <= 0)
			low = middle;
		else
			high = middle;
	}
	return &dealer->tables.ranges[low];
}

static void
deal_batch(Dealer *dealer)
{
	const ScanJob *job = dealer->job;
	int axes = dealer->batch.axes;
	KnnPoints heads = {dealer->heads, project(&dealer->batch, dealer->heads), axes, axes};

	if (heads.count == 0)
		return;
	knn_nearest_among(&heads, dealer->tables.centres, dealer->divider->centres, dealer->choices,
					  dealer->labels);
	for (size_t i = 0; i < (size_t) heads.count; i++)
		scan_piler_add(dealer->piler, dealer->parts_less_centres[i] + dealer->labels[i],
					   &dealer->rows[i], dealer->attributes + job->layout->bytes * i,
					   dealer->values + job->dims * i, job->dims);
}

/* False at the source's end. */
static bool
deal_row(Dealer *dealer, ScanSource *source)
{
	const ScanJob *job = dealer->job;
	size_t at = dealer->batch.count;
	ScanRow *row = &dealer->rows[at];
	float *values = dealer->values + job->dims * at;
	const Range *range;

	if (!source->next(source, row, values))
		return false;
	range = find_range(dealer, source->attributes);
	if (range->centres.count == 0 || row->kind != KNN_VALUE_POINT)
	{
		scan_piler_add(dealer->piler, range->first_part + range->centres.count, row,
					   source->attributes, values, job->dims);
		return true;
	}
	memcpy(dealer->attributes + job->layout->bytes * at, source->attributes, job->layout->bytes);
	dealer->choices[at] = range->centres;
	dealer->parts_less_centres[at] = range->first_part - range->centres.first;
	centre_next(&dealer->batch, values);
	if (++dealer->batch.count == dealer->batch.capacity)
		deal_batch(dealer);
	return true;
}

void
scan_divide(ScanJob *job, const ScanBasis *basis, const ScanDivider *divider, ScanSource *source,
			File file, ScanPile *piles, bool reports_rows)
{
	MemoryContext before = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "knn scan division", ALLOCSET_DEFAULT_SIZES));
	size_t attribute_bytes = job->layout->bytes;
	size_t chunk = Max(Min(SCAN_CHUNK_BYTES, chunk_memory(job) / divider->parts),
					   scan_pile_least_chunk(job->dims, attribute_bytes));
	Batch batch = create_batch(job, basis);
	size_t capacity = batch.capacity;
	Dealer dealer = {
		.job = job,
		.divider = divider,
		.tables = tables_of(divider),
		.piler = scan_piler_begin(file, piles, divider->parts, chunk, attribute_bytes),
		.batch = batch,
		.rows = palloc(sizeof(ScanRow) * capacity),
		.attributes = palloc(attribute_bytes * capacity),
		.values = palloc(sizeof(float) * job->dims * capacity),
		.heads = palloc(sizeof(float) * batch.axes * capacity),
		.choices = palloc(sizeof(KnnCentreRange) * capacity),
		.parts_less_centres = palloc(sizeof(int) * capacity),
		.labels = palloc(sizeof(int) * capacity),
	};

	source->rewind(source);
	for (uint64 done = 1; deal_row(&dealer, source); done++)
		if (reports_rows && done % capacity == 0)
			scan_job_report_rows(job, done);
	deal_batch(&dealer);
	scan_piler_finish(dealer.piler);
	MemoryContextDelete(MemoryContextSwitchTo(before));
}
