/*
 * filter_first.h
 *	  A pass that does without the index: it measures the rows that a prefilter gives.
 */
#ifndef KNN_FILTER_FIRST_H
#define KNN_FILTER_FIRST_H

#include "search/prefilter.h"
#include "search/rank.h"

/*
 * Offers the rows of one kind, as an engine's pass does.  The query must fit the index.  Returns a
 * bit for each KnnValueKind among the rows that it did not offer.
 */
extern int knn_filter_first(KnnPrefilter *prefilter, KnnRanker *ranker, KnnValueKind kind,
							KnnBatch *batch);

#endif
