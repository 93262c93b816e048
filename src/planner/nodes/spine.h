/*
 * spine.h
 *	  The searches below a plan node, which it gives their goals and reports on.
 *
 * A plan's spine is the part that passes rows up in the order in which they were found: the outer
 * side of a nested loop, the members of a merge, and so on.  It ends at a sort or another LIMIT.
 */
#ifndef KNN_SPINE_H
#define KNN_SPINE_H

#include "nodes/execnodes.h"

#include "search/goal.h"

struct ExplainState;

typedef struct KnnSpine
{
	List *scans;
	List *others;	  /* the members of a merge that have no search in them */
	List *filters;	  /* the nodes that fetch the scans' rows from their tables */
	List *groupers;	  /* the "knn groups" nodes */
	List *seeds;	  /* the "knn seed" nodes */
	List *sorts;	  /* the incremental ones */
	bool aggregates;  /* a node takes adjacent rows for a group */
	bool looks_ahead; /* a node reads past a row to see whether the next one ties */
	bool breaks_ties; /* by a further sort key, as pages by key must */
	bool needs_order; /* a node gives wrong rows if its input is out of order, as Unique does */
} KnnSpine;

/* The ordered scans of our access methods; or with `any_scan`, those that a radius feeds too. */
extern KnnSpine knn_spine_of(PlanState *top, bool any_scan);

/*
 * Tells each scan its part of the `rows` that will be taken from the top.  With a `page` above 0,
 * they may be approximate, with the effort for that many rows.  Returns whether any will be.
 */
extern bool knn_spine_aim(KnnSpine *spine, int64 rows, int64 page);

/* Whether a node is to sort all that its search gives.  It may start the plan. */
extern bool knn_spine_reads_all(const KnnSpine *spine);

/* False if a node has lost track of the groups that it has given. */
extern bool knn_spine_can_give_skipped(const KnnSpine *spine);

/* Whether rescans are to give only the rows that were skipped, and the other members none. */
extern void knn_spine_ask_for_skipped(KnnSpine *spine, bool asking);

/* The sum of the scans' reports.  `ended` is set if one that skipped rows has ended. */
extern KnnReport knn_spine_report(const KnnSpine *spine);

/* `sorted` tells that the node has also sorted the table instead. */
extern void knn_spine_explain(const KnnSpine *spine, bool may_miss, bool sorted,
							  struct ExplainState *output);

#endif
