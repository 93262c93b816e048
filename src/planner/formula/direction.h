/*
 * direction.h
 *	  Whether a formula only rises, or only falls, with one of its parts.
 */
#ifndef KNN_DIRECTION_H
#define KNN_DIRECTION_H

#include "nodes/pathnodes.h"

/*
 * Whether, with all else the same, no greater number for `part` makes the expression less; or with
 * `reversed`, greater.  The part has a distance of one of the columns.
 */
extern bool knn_follows_part(PlannerInfo *root, List *columns, Expr *expression, Expr *part,
							 bool reversed);

#endif
