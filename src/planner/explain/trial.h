/*
 * trial.h
 *	  Plans a statement, to watch the planner or to force its hand.
 */
#ifndef KNN_EXPLAIN_TRIAL_H
#define KNN_EXPLAIN_TRIAL_H

#include "planner/explain/obstacle.h"

typedef struct KnnStatement
{
	Query *query;
	const char *text;
	bool has_parameters;
	List *classes;
} KnnStatement;

/* An index at one of the places where the statement names its table. */
typedef struct KnnSite
{
	Oid index;
	Oid top_index; /* the partitioned index that it is part of, or itself */
	Index level;   /* of the subquery */
	int table;	   /* in that one's range table; for a partition, its top parent's */
	KnnObstacle obstacle;
} KnnSite;

typedef struct KnnOutcome
{
	Cost cost;
	List *scans;  /* each a KnnScan */
	List *tables; /* the OIDs of all that the planner has looked at, which are locked */
	List *sites;  /* of all our indexes on those, unless the plan was forced */
} KnnOutcome;

/* With `forced`, the plan searches that site's index, on each partition, if any plan can. */
extern KnnOutcome knn_try_planning(const KnnStatement *statement, const KnnSite *forced);

/* Two subqueries may number a table alike.  One that only fetches the query value is left free. */
static inline bool
knn_sites_go_together(const KnnSite *a, const KnnSite *b)
{
	return a->top_index == b->top_index && a->level == b->level && a->table == b->table &&
		   (a->obstacle.kind == KNN_OBSTACLE_NO_DISTANCE) ==
			   (b->obstacle.kind == KNN_OBSTACLE_NO_DISTANCE);
}

#endif
