/*
 * state.h
 *	  A search, as search.c and fill.c share it.
 */
#ifndef KNN_SEARCH_STATE_H
#define KNN_SEARCH_STATE_H

#include "search/heap_ahead.h"
#include "search/rank.h"
#include "search/search.h"
#include "search/way.h"

/* NULLs, NaNs and points.  Erratic rows go with the points. */
#define KNN_STAGES 3

struct KnnSearch
{
	IndexScanDesc scan;
	const KnnSearcher *searcher;
	MemoryContext run_context;	 /* lasts until the next rescan */
	MemoryContext batch_context; /* within the first, while a batch is filled */
	MemoryContext walk_context;	 /* within the first, while there is a walk */
	KnnPool *pool;
	KnnHolding walk_holding;
	KnnCandidate *kept_rows; /* the batch's, once it is filled */
	size_t kept_bytes;
	KnnRanker ranker;
	KnnReport report;
	bool started;

	/* The rest is set when a run starts. */
	KnnRequest request;
	KnnValueKind stages[KNN_STAGES];
	int stages_left; /* the current one is stages[stages_left - 1] */
	KnnBatch batch;
	bool has_batch;
	bool has_erratics;
	bool ranked;	/* its rows come through the ranker */
	int64 position; /* otherwise */
	int64 taken;	/* of this stage's rows */
	KnnHeapAhead heap_ahead;

	bool walking;	   /* the batches come from a walk */
	void *walk;		   /* NULL if that was given up for its memory, and must begin again */
	int64 walked_rows; /* the count that it was last given */
	double last_upper; /* of the rows returned from it */

	KnnWay way;
	int passing_kinds; /* a bit for each KnnValueKind of which some row may still pass */
	bool replaying;	   /* this run gives the rows that the last one skipped */

	KnnTidSet *done; /* returned, invisible, or found late by measuring */
	KnnTidSet *late; /* the last of those */
};

static inline KnnValueKind
knn_search_kind(const KnnSearch *search)
{
	return search->stages[search->stages_left - 1];
}

/* Only the points of an ordered search have ways to choose from. */
static inline bool
knn_search_has_ways(const KnnSearch *search)
{
	return search->way.prefilter != NULL && search->ranked && !search->replaying;
}

/* Moves the filled batch out of batch_context, and starts on its rows. */
extern void knn_search_keep_batch(KnnSearch *search);

/* Free the kept rows and the walk, if there are any. */
extern void knn_search_drop_batch(KnnSearch *search);
extern void knn_search_drop_walk(KnnSearch *search);

/* Replaces the batch with the next, which may be empty; or leaves no stage. */
extern void knn_search_fill(KnnSearch *search);

/* Between two rows.  Returns whether the rest of the batch is given up for another way. */
extern bool knn_search_changes_way(KnnSearch *search);

#endif
