/*
 * obstacle.h
 *	  What in a statement's text keeps it from searching an index.
 */
#ifndef KNN_EXPLAIN_OBSTACLE_H
#define KNN_EXPLAIN_OBSTACLE_H

#include "nodes/pathnodes.h"

/* How far a statement gets towards a search.  Of several obstacles, the farthest is told. */
typedef enum KnnObstacleKind
{
	KNN_OBSTACLE_NO_DISTANCE,
	KNN_OBSTACLE_PLACE,		 /* the distance is neither a sort key nor a condition of the scan's */
	KNN_OBSTACLE_COLUMN,	 /* it measures something other than the index holds */
	KNN_OBSTACLE_DISTANCE,	 /* it is not the class's */
	KNN_OBSTACLE_QUERY,		 /* its query is not one value for the scan */
	KNN_OBSTACLE_EXPRESSION, /* what is made of it does not want the nearest rows */
	KNN_OBSTACLE_STATEMENT,	 /* it does, but the rest of the statement is in the way */
	KNN_OBSTACLE_TABLE,		 /* the search would do, but not on this table or index */
	KNN_OBSTACLE_LIMIT,		 /* it would do, but all rows are wanted */
	KNN_OBSTACLE_UNKNOWN,	 /* nothing is known to be in the way */
} KnnObstacleKind;

typedef struct KnnObstacle
{
	KnnObstacleKind kind;
	const char *reason;
} KnnObstacle;

/*
 * For set_rel_pathlist_hook; some obstacles show only after ours has run.  `classes` are from
 * knn_list_classes().  Adds to `partners` the OIDs of the indexes that an expression with several
 * distances needs.
 */
extern KnnObstacle knn_find_obstacle(PlannerInfo *root, IndexOptInfo *index, List *classes,
									 List **partners);

#endif
