/*
 * batch.c
 *	  The paper's heap of the k best, over bounds rather than distances.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "search/batch.h"

#define FIRST_CAPACITY 128

static inline int
compare_candidates(const KnnCandidate *a, const KnnCandidate *b)
{
	if (a->lower != b->lower)
		return a->lower < b->lower ? -1 : 1;
	return ItemPointerCompare((ItemPointer) &a->tid, (ItemPointer) &b->tid);
}

#define ST_SORT sort_candidates
#define ST_ELEMENT_TYPE KnnCandidate
#define ST_COMPARE(a, b) compare_candidates(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

void
knn_batch_begin(KnnBatch *batch)
{
	batch->limit = batch->radius;
	batch->partial = false;
	batch->count = 0;
	batch->capacity = batch->crowd = FIRST_CAPACITY;
	batch->rows = palloc(sizeof(KnnCandidate) * batch->capacity);
	batch->uppers = palloc_extended(sizeof(double) * batch->nearest, MCXT_ALLOC_HUGE);
	batch->upper_count = 0;
	batch->spare = (KnnCandidate){.lower = INFINITY};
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

static void
note_upper(KnnBatch *batch, double upper)
{
	double *heap = batch->uppers;
	int64 at;

	if (batch->upper_count < batch->nearest)
	{
		for (at = batch->upper_count++; at > 0 && heap[(at - 1) / 2] < upper; at = (at - 1) / 2)
			heap[at] = heap[(at - 1) / 2];
	}
	else if (upper < heap[0])
	{
		at = 0;
		for (int64 child = 1; child < batch->nearest; at = child, child = 2 * at + 1)
		{
			if (child + 1 < batch->nearest && heap[child + 1] > heap[child])
				child++;
			if (heap[child] <= upper)
				break;
			heap[at] = heap[child];
		}
	}
	else
		return;
	heap[at] = upper;
	if (batch->upper_count == batch->nearest)
		lower_limit(batch, heap[0]);
}

static void
turn_away(KnnBatch *batch, const KnnCandidate *row)
{
	if (row->lower < batch->spare.lower && row->lower <= batch->radius)
		batch->spare = *row;
}

static void
drop_far_rows(KnnBatch *batch)
{
	int64 kept = 0;

	for (int64 i = 0; i < batch->count; i++)
	{
		if (batch->rows[i].lower <= batch->limit)
			batch->rows[kept++] = batch->rows[i];
		else
			turn_away(batch, &batch->rows[i]);
	}
	batch->count = kept;
}

void
knn_batch_trim(KnnBatch *batch)
{
	drop_far_rows(batch);
	if (batch->count > batch->most)
	{
		sort_candidates(batch->rows, batch->count);
		batch->count = batch->most;
		lower_limit(batch, batch->rows[batch->count].lower);
	}
	batch->crowd = Max(batch->crowd, 2 * batch->count);
}

static void
append(KnnBatch *batch, const KnnCandidate *row)
{
	if (batch->count == batch->capacity)
	{
		batch->capacity += batch->capacity / 2;
		batch->rows = repalloc_huge(batch->rows, sizeof(KnnCandidate) * batch->capacity);
	}
	batch->rows[batch->count++] = *row;
}

void
knn_batch_offer(KnnBatch *batch, ItemPointerData tid, KnnBounds bounds)
{
	KnnCandidate row = {bounds.lower, bounds.upper, tid};

	/* Only damaged pages give anything else, and the sort needs a total order. */
	if (!(row.lower <= row.upper && row.lower < INFINITY))
		row = (KnnCandidate){-INFINITY, INFINITY, tid};

	if (row.upper < batch->floor)
	{
		batch->held_back = true;
		return;
	}

	/* Once a row has been left out, one more at the limit can wait too. */
	if (row.lower > batch->limit || (batch->partial && row.lower == batch->limit))
	{
		turn_away(batch, &row);
		return;
	}
	append(batch, &row);
	if (batch->nearest > 0)
		note_upper(batch, row.upper);
}

void
knn_batch_finish(KnnBatch *batch)
{
	knn_batch_trim(batch);
	sort_candidates(batch->rows, batch->count);

	/*
	 * The executor holds a row back until it sees a lower bound past that row's distance.  One
	 * more row, put at the limit, releases the whole batch without another pass.
	 */
	if (batch->partial && batch->spare.lower < INFINITY)
	{
		batch->spare.lower = batch->limit;
		append(batch, &batch->spare);
	}
}
