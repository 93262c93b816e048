/*
 * stats.h
 *	  This connection's counters, which knn_stats() shows.
 */
#ifndef KNN_STATS_H
#define KNN_STATS_H

#include "utils/relcache.h"

typedef struct KnnStats
{
	int64 searches;		  /* passes over an index; a long scan takes several */
	int64 distance_calls; /* distances over a whole value or its whole code */
	int64 pages_read;
	int64 rows_returned; /* to the executor, which may check and drop some */
	int64 restarts;		 /* of searches that met a reused page */
} KnnStats;

extern KnnStats knn_counters;

/*
 * Whether the session's user may read all the values in an index.  If not, counting its work would
 * tell of rows that a policy, a view or a SECURITY DEFINER function hides.
 */
extern bool knn_stats_may_count(Relation index);

/* Runs `work` so that knn_stats() shows nothing of it, then or later, even if it fails. */
extern void knn_stats_conceal(void (*work)(void *argument), void *argument);

/* Runs `work`, and conceals it unless `may_count`. */
static inline void
knn_stats_run(bool may_count, void (*work)(void *argument), void *argument)
{
	if (may_count)
		work(argument);
	else
		knn_stats_conceal(work, argument);
}

#endif
