/*
 * filter_first.c
 *	  Measures each row that passes while its page is still at hand.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "search/filter_first.h"
#include "stats.h"

int
knn_filter_first(KnnPrefilter *prefilter, KnnRanker *ranker, KnnValueKind kind, KnnBatch *batch)
{
	ItemPointerData tid;
	int others = 0;

	prefilter->begin(prefilter);
	while (prefilter->next(prefilter, &tid))
	{
		KnnValueKind found;
		double rank = 0;

		CHECK_FOR_INTERRUPTS();
		if (!knn_batch_wants(batch, tid))
			continue;
		found = knn_rank_classify(ranker, tid, &rank);
		knn_counters.distance_calls += found != KNN_VALUE_NULL;
		if (found == kind)
			knn_batch_add(batch, tid, (KnnBounds){rank, rank});
		else
			others |= 1 << found;
	}
	return others;
}
