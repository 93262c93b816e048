/*
 * search.h
 *	  The search of an index: what an engine provides for it, and the rows that it yields.
 */
#ifndef KNN_SEARCH_H
#define KNN_SEARCH_H

#include "search/batch.h"
#include "search/request.h"

/*
 * An exact pass: offers the index's rows of one kind.  Unless the rows and the query are both
 * points, all bounds are zero.  Returns false to be called again, if pages were reused under it.
 */
typedef bool (*KnnPass)(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch);

/* An approximate search for points.  Its functions return with nothing pinned. */
typedef struct KnnWalker
{
	/* By the index's options alone. */
	KnnEffort (*own_effort)(Relation index);

	/* NULL if a pass would do better, or the query does not fit.  It has a memory context alone. */
	void *(*begin)(Relation index, const KnnRequest *request);

	/*
	 * Goes on until it has probably met the `count` nearest rows within the radius, and offers
	 * those that it has met, again if need be.  False if passes must take over.
	 */
	bool (*advance)(void *walk, int64 count, KnnBatch *batch);
} KnnWalker;

typedef struct KnnSearcher
{
	KnnPass pass;
	const KnnWalker *walker; /* NULL if the engine is exact */

	/* What each row costs a pass that tests the batch's mask before all else; 0 if it does not. */
	double masked_row_operators;
} KnnSearcher;

/* The rows that an index's effort is measured for, and the least count that a walk is given. */
#define KNN_NEIGHBOURS 10

/* The rest is for the access method's callbacks. */

typedef struct KnnSearch KnnSearch;

extern KnnSearch *knn_search_create(IndexScanDesc scan);

/* Forgets the search so far.  The next row starts one from the scan's keys. */
extern void knn_search_reset(KnnSearch *search);

/* False at the end.  Says whether the executor must test the scan's conditions on the row. */
extern bool knn_search_next(KnnSearch *search, ItemPointer tid, bool *recheck);

extern void knn_search_end(KnnSearch *search);

#endif
