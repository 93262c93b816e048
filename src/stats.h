/*
 * stats.h
 *	  This connection's counters, which knn_stats() shows.
 */
#ifndef KNN_STATS_H
#define KNN_STATS_H

typedef struct KnnStats
{
	int64 searches;		  /* passes over an index; a long scan takes several */
	int64 distance_calls; /* distances over a whole value or its whole code */
	int64 pages_read;
	int64 rows_returned; /* to the executor, which may check and drop some */
	int64 restarts;		 /* of searches that met a reused page */
} KnnStats;

extern KnnStats knn_counters;

#endif
