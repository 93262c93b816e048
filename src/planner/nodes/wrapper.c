/*
 * wrapper.c
 *	  A custom scan with no table of its own, whose input is its children's output.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/relscan.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"
#include "utils/rel.h"

#include "planner/nodes/row_identity.h"
#include "planner/nodes/wrapper.h"
#include "stats.h"

CustomPath *
knn_make_wrapper_path(Path *child, const CustomPathMethods *methods)
{
	CustomPath *path = makeNode(CustomPath);

	path->path = *child;
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->path.parallel_aware = false;
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_paths = list_make1(child);
	path->methods = methods;
	child->pathtarget = copy_pathtarget(child->pathtarget);
	return path;
}

/* The children test all the clauses. */
CustomScan *
knn_make_wrapper_plan(CustomPath *path, List *outputs, List *children,
					  const CustomScanMethods *methods)
{
	CustomScan *plan = makeNode(CustomScan);

	plan->scan.plan.targetlist = outputs;
	plan->flags = path->flags;
	plan->custom_plans = children;
	plan->custom_scan_tlist = copyObject(((Plan *) linitial(children))->targetlist);
	plan->methods = methods;
	return plan;
}

PlanState *
knn_without_results(PlanState *scan)
{
	while (IsA(scan, ResultState) && outerPlanState(scan) != NULL)
		scan = outerPlanState(scan);
	return scan;
}

bool
knn_rechecks_one_row(const EState *executor, int table)
{
	const EPQState *recheck = executor->es_epq_active;

	return recheck != NULL && (recheck->relsubs_slot[table - 1] != NULL ||
							   recheck->relsubs_rowmark[table - 1] != NULL);
}

/* It does not look into the subqueries of a scan's filter, which have nodes of their own. */
static void
adopt_scans(KnnWrapper *wrapper, PlanState *node)
{
	Relation index = NULL; /* which EXPLAIN alone does not open */

	node = knn_without_results(node);
	if (IsA(node, IndexScanState))
		index = ((IndexScanState *) node)->iss_RelationDesc;
	else if (IsA(node, IndexOnlyScanState))
		index = ((IndexOnlyScanState *) node)->ioss_RelationDesc;
	else if (IsA(node, BitmapIndexScanState))
		index = ((BitmapIndexScanState *) node)->biss_RelationDesc;
	else if (IsA(node, BitmapHeapScanState))
		adopt_scans(wrapper, outerPlanState(node));
	for (int i = 0; IsA(node, BitmapAndState) && i < ((BitmapAndState *) node)->nplans; i++)
		adopt_scans(wrapper, ((BitmapAndState *) node)->bitmapplans[i]);
	for (int i = 0; IsA(node, BitmapOrState) && i < ((BitmapOrState *) node)->nplans; i++)
		adopt_scans(wrapper, ((BitmapOrState *) node)->bitmapplans[i]);

	wrapper->conceals |= index != NULL && !knn_stats_may_count(index);
	if (IsA(node, IndexScanState) && ((IndexScanState *) node)->iss_NumOrderByKeys > 0)
		knn_keep_row_identity((IndexScanState *) node);
}

void
knn_wrapper_adopt(KnnWrapper *wrapper, bool of_framework)
{
	if (of_framework)
		adopt_scans(wrapper, linitial(wrapper->node.custom_ps));
}

/* Those beside its outer and inner plans. */
static List *
further_children_of(const Plan *plan)
{
	switch (nodeTag(plan))
	{
		case T_Append:
			return ((Append *) plan)->appendplans;
		case T_MergeAppend:
			return ((MergeAppend *) plan)->mergeplans;
		case T_BitmapAnd:
			return ((BitmapAnd *) plan)->bitmapplans;
		case T_BitmapOr:
			return ((BitmapOr *) plan)->bitmapplans;
		case T_CustomScan:
			return ((CustomScan *) plan)->custom_plans;
		default:
			return NIL;
	}
}

void
knn_wrapper_hold_indexes(KnnWrapper *wrapper, const Plan *child)
{
	Oid index;
	ListCell *cell;

	check_stack_depth();
	if (child == NULL)
		return;
	index = IsA(child, IndexScan)		  ? ((IndexScan *) child)->indexid
			: IsA(child, IndexOnlyScan)	  ? ((IndexOnlyScan *) child)->indexid
			: IsA(child, BitmapIndexScan) ? ((BitmapIndexScan *) child)->indexid
										  : InvalidOid;

	/* The first child has opened every table but the partitions that are pruned. */
	if (OidIsValid(index) &&
		wrapper->node.ss.ps.state->es_relations[((Scan *) child)->scanrelid - 1] != NULL)
		wrapper->indexes = lappend(wrapper->indexes, index_open(index, AccessShareLock));
	knn_wrapper_hold_indexes(wrapper, outerPlan(child));
	knn_wrapper_hold_indexes(wrapper, innerPlan(child));
	foreach (cell, further_children_of(child))
		knn_wrapper_hold_indexes(wrapper, lfirst(cell));
}

typedef struct Reading
{
	PlanState *child;
	TupleTableSlot *row;
} Reading;

static void
read_child(void *argument)
{
	Reading *reading = argument;

	reading->row = ExecProcNode(reading->child);
}

TupleTableSlot *
knn_wrapper_read(const KnnWrapper *wrapper, PlanState *child)
{
	Reading reading = {child, NULL};

	if (!wrapper->conceals)
		return ExecProcNode(child);
	knn_stats_conceal(read_child, &reading);
	return reading.row;
}

void
knn_wrapper_rescan(CustomScanState *node)
{
	ListCell *cell;

	foreach (cell, node->custom_ps)
	{
		PlanState *child = lfirst(cell);

		if (node->ss.ps.chgParam != NULL)
			UpdateChangedParamSet(child, node->ss.ps.chgParam);

		/* With changed parameters, it rescans itself when it is next read. */
		if (child->chgParam == NULL)
			ExecReScan(child);
	}
}

void
knn_wrapper_end(CustomScanState *node)
{
	ListCell *cell;

	foreach (cell, node->custom_ps)
		ExecEndNode(lfirst(cell));
	foreach (cell, ((KnnWrapper *) node)->indexes)
		index_close(lfirst(cell), NoLock);
}

/* The expressions were compiled for the node's own slot, which is virtual. */
void
knn_wrapper_store(KnnWrapper *wrapper, TupleTableSlot *row)
{
	CustomScanState *node = &wrapper->node;
	TupleTableSlot *slot = ExecClearTuple(node->ss.ss_ScanTupleSlot);
	int columns = slot->tts_tupleDescriptor->natts;

	slot_getallattrs(row);
	memcpy(slot->tts_values, row->tts_values, sizeof(Datum) * columns);
	memcpy(slot->tts_isnull, row->tts_isnull, sizeof(bool) * columns);
	ResetExprContext(node->ss.ps.ps_ExprContext);
	node->ss.ps.ps_ExprContext->ecxt_scantuple = ExecStoreVirtualTuple(slot);
}

TupleTableSlot *
knn_wrapper_project(KnnWrapper *wrapper)
{
	CustomScanState *node = &wrapper->node;
	ProjectionInfo *projection = node->ss.ps.ps_ProjInfo;

	return projection != NULL ? ExecProject(projection) : node->ss.ss_ScanTupleSlot;
}

/* The scan of one table that a child is, or NULL. */
static ScanState *
scan_in(PlanState *child)
{
	child = knn_without_results(child);
	return IsA(child, IndexScanState) || IsA(child, IndexOnlyScanState) ||
				   IsA(child, BitmapHeapScanState) || IsA(child, CustomScanState)
			   ? (ScanState *) child
			   : NULL;
}

/* execCurrentOf() looks no deeper than a custom scan, and takes the address from its slot. */
void
knn_wrapper_show_address(KnnWrapper *wrapper, PlanState *child)
{
	ScanState *scan = scan_in(child);
	Relation table = scan != NULL ? scan->ss_currentRelation : NULL;

	wrapper->node.ss.ss_currentRelation = table;
	if (table != NULL)
		wrapper->node.ss.ss_ScanTupleSlot->tts_tableOid = RelationGetRelid(table);
}

void
knn_wrapper_note_address(KnnWrapper *wrapper, PlanState *child)
{
	ScanState *scan = scan_in(child);
	ItemPointer address = &wrapper->node.ss.ss_ScanTupleSlot->tts_tid;

	if (scan == NULL || wrapper->node.ss.ss_currentRelation == NULL)
		return;
	if (!IsA(scan, IndexOnlyScanState))
		*address = scan->ss_ScanTupleSlot->tts_tid;
	else if (((IndexOnlyScanState *) scan)->ioss_ScanDesc != NULL)
		*address = ((IndexOnlyScanState *) scan)->ioss_ScanDesc->xs_heaptid;
}
