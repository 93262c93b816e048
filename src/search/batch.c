/*
 * batch.c
 *	  The paper's heap of the k best, over bounds rather than distances.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "search/batch.h"

#define FIRST_CAPACITY 128
#define MEASURED_TOGETHER 2048

static inline int
compare_addresses(const KnnCandidate *a, const KnnCandidate *b)
{
	int64 x = (int64) ItemPointerGetBlockNumberNoCheck(&a->tid) << 16 | a->tid.ip_posid;
	int64 y = (int64) ItemPointerGetBlockNumberNoCheck(&b->tid) << 16 | b->tid.ip_posid;

	return (x > y) - (x < y);
}

static inline int
compare_candidates(const KnnCandidate *a, const KnnCandidate *b)
{
	if (a->lower != b->lower)
		return a->lower < b->lower ? -1 : 1;
	return compare_addresses(a, b);
}

#define ST_SORT sort_candidates
#define ST_ELEMENT_TYPE KnnCandidate
#define ST_COMPARE(a, b) compare_candidates(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

#define ST_SORT sort_by_address
#define ST_ELEMENT_TYPE KnnCandidate
#define ST_COMPARE(a, b) compare_addresses(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

void
knn_batch_begin(KnnBatch *batch)
{
	batch->limit = batch->radius;
	batch->partial = batch->has_late = batch->unfit = false;
	batch->workers = 0;
	batch->count = 0;
	batch->capacity = batch->crowd = FIRST_CAPACITY;
	batch->rows = palloc(sizeof(KnnCandidate) * batch->capacity);
	if (batch->nearest > 0)
		batch->uppers = knn_top_create(batch->nearest);
}

static void
lower_limit(KnnBatch *batch, double limit)
{
	if (limit <= batch->limit && limit < INFINITY)
	{
		batch->limit = limit;
		batch->partial = true;
	}
}

/* A row at the limit would be left out. */
void
knn_batch_take_limit(KnnBatch *batch, const KnnBatch *other)
{
	if (other->nearest >= batch->nearest && other->nearest > 0)
		lower_limit(batch, nextafter(other->uppers.bound, INFINITY));
}

static void
drop_far_rows(KnnBatch *batch)
{
	int64 kept = 0;

	for (int64 i = 0; i < batch->count; i++)
		if (batch->rows[i].lower <= batch->limit)
			batch->rows[kept++] = batch->rows[i];
	batch->count = kept;
}

/* Replaces all bounds by true distances, reading the table in its own order. */
static void
measure_rows(KnnBatch *batch)
{
	int64 kept = 0;

	sort_by_address(batch->rows, batch->count);
	for (int64 i = 0; i < batch->count; i++)
		if (batch->measure(batch->context, &batch->rows[i]))
			batch->rows[kept++] = batch->rows[i];
	batch->count = kept;
	drop_far_rows(batch);
}

/*
 * Among a mass of rows whose bounds overlap, as those of duplicates do, no row could be returned
 * before all had been seen.  Their true distances tell which to keep.
 */
void
knn_batch_trim(KnnBatch *batch)
{
	drop_far_rows(batch);
	if (batch->count > batch->most && batch->measure != NULL)
		measure_rows(batch);
	if (batch->count > batch->most)
	{
		sort_candidates(batch->rows, batch->count);
		batch->count = batch->most;
		lower_limit(batch, batch->rows[batch->count].lower);
	}
	batch->crowd = Max(batch->crowd, 2 * batch->count);
}

void
knn_batch_offer(KnnBatch *batch, ItemPointerData tid, KnnBounds bounds)
{
	KnnCandidate row = {bounds.lower, bounds.upper, tid, false};

	/* Damaged pages may give anything, and the sort needs a total order. */
	if (batch->unbounded || !(row.lower <= row.upper && row.lower < INFINITY))
		row = (KnnCandidate){-INFINITY, INFINITY, tid, false};
	if (row.upper < batch->floor)
	{
		batch->has_late = true;
		return;
	}
	/* Once a row has been left out, one more at the limit can wait too. */
	if (row.lower > batch->limit || (batch->partial && row.lower == batch->limit))
		return;
	if (batch->count == batch->capacity)
	{
		batch->capacity += batch->capacity / 2;
		batch->rows = repalloc_huge(batch->rows, sizeof(KnnCandidate) * batch->capacity);
	}
	batch->rows[batch->count++] = row;
	if (batch->nearest > 0 && knn_top_add(&batch->uppers, row.upper))
		lower_limit(batch, batch->uppers.bound);
}

void
knn_batch_finish(KnnBatch *batch)
{
	knn_batch_trim(batch);
	/* So many rows mostly overlap, and the table is far quicker to read in order. */
	if (batch->count >= MEASURED_TOGETHER && batch->measure != NULL && batch->all_wanted)
		measure_rows(batch);
	sort_candidates(batch->rows, batch->count);
}
