/*
 * call.h
 *	  Compares the calls of distances in an expression with an index's column.
 */
#ifndef KNN_EXPLAIN_CALL_H
#define KNN_EXPLAIN_CALL_H

#include "planner/explain/classes.h"
#include "planner/explain/obstacle.h"
#include "planner/match/column.h"

typedef struct KnnInquiry
{
	PlannerInfo *root;
	const KnnColumn *column;
	List *classes;
	KnnObstacle obstacle; /* the farthest so far */
	List *partners;		  /* see knn_find_obstacle() */
} KnnInquiry;

/* Its first obstacle is that the statement has no distance. */
extern KnnInquiry knn_begin_inquiry(PlannerInfo *root, const KnnColumn *column, List *classes);

static inline void
knn_note_obstacle(KnnInquiry *inquiry, KnnObstacleKind kind, const char *reason)
{
	if (kind > inquiry->obstacle.kind)
		inquiry->obstacle = (KnnObstacle){kind, reason};
}

/* An expression of the query's, as the column's own partition sees it. */
extern Node *knn_in_table_terms(const KnnInquiry *inquiry, Node *expression);

/* The column, and those of the table's other indexes that search by something else. */
extern List *knn_columns_beside(const KnnColumn *own);

/* Whether the column could serve some call.  Notes what is wrong with the others on its table. */
extern bool knn_judge_calls(KnnInquiry *inquiry, Node *expression);

#endif
