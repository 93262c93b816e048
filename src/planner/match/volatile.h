/*
 * volatile.h
 *	  Whether an expression or a query may give another result when it is run again.
 */
#ifndef KNN_VOLATILE_H
#define KNN_VOLATILE_H

#include "nodes/pathnodes.h"

/* Unlike contain_volatile_functions(), it sees into a subquery that has become a SubPlan. */
extern bool knn_is_volatile(PlannerInfo *root, Node *node);

#endif
