/*
 * conditions.h
 *	  Shows the planner index conditions that it would not find itself.
 */
#ifndef KNN_CONDITIONS_H
#define KNN_CONDITIONS_H

#include "nodes/pathnodes.h"

typedef struct KnnConditions KnnConditions;

/*
 * Derives conditions for the columns from the table's clauses, corrects its row counts, and adds
 * the paths that use them.  Until knn_withdraw_conditions(), new index paths get them too.
 */
extern KnnConditions *knn_offer_conditions(PlannerInfo *root, RelOptInfo *rel, List *columns);
extern void knn_withdraw_conditions(KnnConditions *conditions);

#endif
