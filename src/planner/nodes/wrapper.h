/*
 * wrapper.h
 *	  What the plan nodes share that only pass on or reorder the rows of their children.
 */
#ifndef KNN_WRAPPER_H
#define KNN_WRAPPER_H

#include "nodes/extensible.h"

/* It has the child's costs, order and columns.  The child gets a list of columns of its own. */
extern CustomPath *knn_make_wrapper_path(Path *child, const CustomPathMethods *methods);
extern CustomScan *knn_make_wrapper_plan(CustomPath *path, List *outputs, List *children,
										 const CustomScanMethods *methods);

/* A node's state begins with this. */
typedef struct KnnWrapper
{
	CustomScanState node;
	bool conceals; /* its children's work is kept out of knn_stats() */
	List *indexes; /* that knn_wrapper_hold_indexes() has opened */
} KnnWrapper;

/*
 * Once the children are in custom_ps.  For GiST and SP-GiST, does for their scans what our own
 * access methods do themselves: keeps each row's ctid, and hides work on hidden rows.
 */
extern void knn_wrapper_adopt(KnnWrapper *wrapper, bool of_framework);

/* For a child that is started late.  Or its indexes could be dropped under a cursor before then. */
extern void knn_wrapper_hold_indexes(KnnWrapper *wrapper, const Plan *child);

extern void knn_wrapper_rescan(CustomScanState *node);
extern void knn_wrapper_end(CustomScanState *node);

/* A condition without a column puts a Result above a scan. */
extern PlanState *knn_without_results(PlanState *scan);

/*
 * Whether the range table's entry stands for one row, because the query is being rechecked after
 * another transaction's change.  A subquery's tables are read in full even then.
 */
extern bool knn_rechecks_one_row(const EState *executor, int table);

/* ExecProcNode(). */
extern TupleTableSlot *knn_wrapper_read(const KnnWrapper *wrapper, PlanState *child);

/* Makes a row of the child's the one that the node's expressions see, and computes its output. */
extern void knn_wrapper_store(KnnWrapper *wrapper, TupleTableSlot *row);
extern TupleTableSlot *knn_wrapper_project(KnnWrapper *wrapper);

/*
 * Lets WHERE CURRENT OF see through the node, if the child that it reads is one table's scan.  The
 * second follows each knn_wrapper_store().
 */
extern void knn_wrapper_show_address(KnnWrapper *wrapper, PlanState *child);
extern void knn_wrapper_note_address(KnnWrapper *wrapper, PlanState *child);

#endif
