/*
 * scans.c
 *	  Starts a plan as EXPLAIN does, since only our nodes know whether their searches are exact.
 */
#include "postgres.h"

#include "access/genam.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/snapmgr.h"

#define KNN_NEEDS_GENERIC_PLANS
#include "compat.h"
#include "index/method.h"
#include "planner/explain/scans.h"
#include "planner/match/radius.h"
#include "planner/nodes/search_node.h"
#include "search/request.h"

typedef struct Walk
{
	List *scans;
	List *may_miss; /* the ordered scans that a node above them allows to be approximate */
} Walk;

static bool
aims_below_exact(Oid index)
{
	Relation relation = index_open(index, AccessShareLock);
	bool approximate = knn_method_of(relation) != NULL && !knn_effort_of(relation).exact;

	index_close(relation, NoLock);
	return approximate;
}

static void
add_scan(Walk *walk, PlanState *node, Oid index, List *conditions, List *orderings)
{
	KnnScan *scan = palloc(sizeof(KnnScan));
	ListCell *cell;

	*scan = (KnnScan){.table = exec_rt_fetch(((Scan *) node->plan)->scanrelid, node->state)->relid,
					  .index = index,
					  .ordered = orderings != NIL};
	foreach (cell, conditions)
		scan->has_radius |= knn_is_ball_clause(lfirst(cell));
	if (scan->ordered ? list_member_ptr(walk->may_miss, node) : scan->has_radius)
		scan->approximate = aims_below_exact(index);
	walk->scans = lappend(walk->scans, scan);
}

static bool
visit(PlanState *node, void *context)
{
	Walk *walk = context;
	const Plan *plan = node->plan;

	if (IsA(plan, IndexScan))
		add_scan(walk, node, ((IndexScan *) plan)->indexid, ((IndexScan *) plan)->indexqual,
				 ((IndexScan *) plan)->indexorderby);
	else if (IsA(plan, IndexOnlyScan))
		add_scan(walk, node, ((IndexOnlyScan *) plan)->indexid, ((IndexOnlyScan *) plan)->indexqual,
				 ((IndexOnlyScan *) plan)->indexorderby);
	else if (IsA(plan, BitmapIndexScan))
		add_scan(walk, node, ((BitmapIndexScan *) plan)->indexid,
				 ((BitmapIndexScan *) plan)->indexqual, NIL);
	else if (IsA(plan, SeqScan) || IsA(plan, SampleScan) || IsA(plan, TidScan) ||
			 IsA(plan, TidRangeScan))
		add_scan(walk, node, InvalidOid, NIL, NIL);
	else if (IsA(plan, CustomScan))
		walk->may_miss = list_concat(walk->may_miss, knn_scans_that_may_miss(node));
	return planstate_tree_walker(node, visit, walk);
}

List *
knn_scans_of(PlannedStmt *statement, const char *text, bool has_parameters)
{
	QueryDesc *query = CreateQueryDesc(statement, text, GetActiveSnapshot(), InvalidSnapshot,
									   None_Receiver, NULL, NULL, 0);
	Walk walk = {0};

	ExecutorStart(query,
				  EXEC_FLAG_EXPLAIN_ONLY | (has_parameters ? knn_make_generic(statement) : 0));
	visit(query->planstate, &walk);
	ExecutorEnd(query);
	FreeQueryDesc(query);
	return walk.scans;
}

KnnScan
knn_use_of(List *scans, Oid index)
{
	KnnScan use = {0};
	ListCell *cell;

	foreach (cell, scans)
	{
		const KnnScan *scan = lfirst(cell);

		if (scan->index != index)
			continue;
		use.table = scan->table;
		use.index = index;
		use.ordered |= scan->ordered;
		use.has_radius |= scan->has_radius;
		use.approximate |= scan->approximate;
	}
	return use;
}
