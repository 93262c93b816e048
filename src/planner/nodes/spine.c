/*
 * spine.c
 *	  Finds the searches in a plan that is being run, and shares its rows out among them.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "nodes/extensible.h"
#include "utils/rel.h"

#define KNN_NEEDS_EXPLAIN
#include "compat.h"
#include "index/method.h"
#include "planner/nodes/groups_node.h"
#include "planner/nodes/search_node.h"
#include "planner/nodes/seed_node.h"
#include "planner/nodes/rerank_node.h"
#include "planner/nodes/spine.h"
#include "search/request.h"

/*
 * How far to trust an estimate that rows will be dropped.  A search that was told too few goes on,
 * at a small factor of the cost; one that was told too many has wasted any amount.
 */
#define MOST_ROWS_PER_ROW 32
#define MOST_WALKED_PER_ROW 4

/* The planner knows nothing of groups by an expression, and takes each row for one. */
#define LEAST_ROWS_PER_GROUP 2

/* A partition's share of the nearest rows is only a mean. */
#define SHARE_MARGIN 1.5
#define SPARE_ROWS 4

/* An incremental sort that has no bound reads this many rows at once (nodeIncrementalSort.c). */
#define SORT_BATCH 32

typedef struct SpineScan
{
	PlanState *node;
	Oid index;
	double share;	/* of the top's rows that come from it */
	double per_row; /* the rows that it reads for each of those */
	double passing; /* of those, the ones that pass its own filter */
	KnnGoal goal;
} SpineScan;

typedef struct OtherMember
{
	PlanState *node;
	ExecProcNodeMtd silenced; /* its own function, while it has ours */
} OtherMember;

static IndexScanDesc
descriptor_of(const SpineScan *scan)
{
	return IsA(scan->node, IndexScanState) ? ((IndexScanState *) scan->node)->iss_ScanDesc
										   : ((BitmapIndexScanState *) scan->node)->biss_ScanDesc;
}

/* EXPLAIN alone neither opens nor locks a scan's index. */
static bool
is_ours(Oid index, Relation opened)
{
	Relation relation = opened != NULL ? opened : index_open(index, AccessShareLock);
	bool ours = knn_method_of(relation) != NULL;

	if (opened == NULL)
		index_close(relation, NoLock);
	return ours;
}

static void
add_scan(KnnSpine *spine, PlanState *node, Oid index, Relation opened, double share, double per_row)
{
	double passing = per_row;
	SpineScan *scan;

	if (!is_ours(index, opened))
		return;
	if (opened != NULL && node->plan->qual != NIL)
		per_row *= Max(1, opened->rd_rel->reltuples / Max(node->plan->plan_rows, 1));
	scan = palloc(sizeof(SpineScan));
	*scan = (SpineScan){
		.node = node, .index = index, .share = share, .per_row = per_row, .passing = passing};
	spine->scans = lappend(spine->scans, scan);
	if (IsA(node, IndexScanState))
		spine->filters = lappend(spine->filters, node);
}

static PlanState *
input_of_custom_scan(KnnSpine *spine, CustomScanState *node)
{
	const CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	if (strncmp(node->methods->CustomName, "knn ", 4) != 0 ||
		(plan->methods == &knn_search_plan_methods &&
		 list_nth(plan->custom_private, KNN_SEARCH_COUNT) != NULL))
		return NULL;
	spine->looks_ahead = true;
	if (plan->methods == &knn_groups_plan_methods)
	{
		spine->groupers = lappend(spine->groupers, node);
	}
	if (plan->methods != &knn_seed_plan_methods)
		return linitial(node->custom_ps);
	spine->seeds = lappend(spine->seeds, node);
	return knn_seed_search(&node->ss.ps);
}

/* The input whose order a node keeps, if it has just one such. */
static PlanState *
ordered_input(KnnSpine *spine, PlanState *node)
{
	switch (nodeTag(node))
	{
		case T_AggState:
			if (((Agg *) node->plan)->aggstrategy != AGG_SORTED)
				return NULL;
			/* FALLTHROUGH */
		case T_GroupState:
			spine->aggregates = spine->looks_ahead = true;
			return outerPlanState(node);
		case T_UniqueState:
		case T_WindowAggState:
			spine->needs_order = true;
			/* FALLTHROUGH */
		case T_IncrementalSortState:
			if (IsA(node, IncrementalSortState))
			{
				spine->sorts = lappend(spine->sorts, node);
				spine->breaks_ties |= spine->groupers == NIL;
			}
			spine->looks_ahead = true;
			/* FALLTHROUGH */
		case T_ResultState:
		case T_ProjectSetState:
		case T_NestLoopState:
		case T_BitmapHeapScanState:
			return outerPlanState(node);
		case T_SubqueryScanState:
			return ((SubqueryScanState *) node)->subplan;
		case T_CustomScanState:
			return input_of_custom_scan(spine, (CustomScanState *) node);
		default:
			return NULL;
	}
}

/* Only if each group's rows come together does it take all of them to pass a group. */
static double
rows_per_row(const KnnSpine *spine, const PlanState *node, const PlanState *input)
{
	double rows = Max(1, input->plan->plan_rows / Max(node->plan->plan_rows, 1));

	return list_member_ptr(spine->groupers, node) ? Max(LEAST_ROWS_PER_GROUP, rows / 2) : rows;
}

static void descend(KnnSpine *spine, PlanState *node, bool any_scan, double share, double per_row);

static void
descend_member(KnnSpine *spine, PlanState *member, bool any_scan, double share, double per_row)
{
	int scans = list_length(spine->scans);
	OtherMember *other;

	descend(spine, member, any_scan, share, per_row);
	if (list_length(spine->scans) > scans)
		return;
	other = palloc0(sizeof(OtherMember));
	other->node = member;
	spine->others = lappend(spine->others, other);
}

static void
descend_members(KnnSpine *spine, PlanState **members, int count, bool any_scan, double share,
				double per_row)
{
	double rows = 0;

	for (int i = 0; i < count; i++)
		rows += members[i]->plan->plan_rows;
	for (int i = 0; i < count; i++)
		descend_member(spine, members[i], any_scan,
					   share * members[i]->plan->plan_rows / Max(rows, 1), per_row);
}

static void
descend(KnnSpine *spine, PlanState *node, bool any_scan, double share, double per_row)
{
	PlanState *input = ordered_input(spine, node);

	check_stack_depth();
	if (IsA(node, BitmapHeapScanState) && any_scan)
		spine->filters = lappend(spine->filters, node);
	if (knn_rerank_reads(node->plan) > 0)
		for (int i = 0; i < list_length(((CustomScanState *) node)->custom_ps); i++)
			descend(spine, list_nth(((CustomScanState *) node)->custom_ps, i), any_scan, share,
					per_row * knn_rerank_reads(node->plan));
	else if (input != NULL)
		descend(spine, input, any_scan, share, per_row * rows_per_row(spine, node, input));
	else if (IsA(node, IndexScanState) &&
			 (any_scan || ((IndexScan *) node->plan)->indexorderby != NIL))
		add_scan(spine, node, ((IndexScan *) node->plan)->indexid,
				 ((IndexScanState *) node)->iss_RelationDesc, share, per_row);
	else if (IsA(node, BitmapIndexScanState) && any_scan)
		add_scan(spine, node, ((BitmapIndexScan *) node->plan)->indexid,
				 ((BitmapIndexScanState *) node)->biss_RelationDesc, share, per_row);
	else if (IsA(node, MergeAppendState))
		descend_members(spine, ((MergeAppendState *) node)->mergeplans,
						((MergeAppendState *) node)->ms_nplans, any_scan, share, per_row);
	else if (IsA(node, AppendState))
		for (int i = 0; i < ((AppendState *) node)->as_nplans; i++)
			descend_member(spine, ((AppendState *) node)->appendplans[i], any_scan, share, per_row);
	else if (IsA(node, BitmapAndState))
		descend_members(spine, ((BitmapAndState *) node)->bitmapplans,
						((BitmapAndState *) node)->nplans, any_scan, share, per_row);
	else if (IsA(node, BitmapOrState))
		descend_members(spine, ((BitmapOrState *) node)->bitmapplans,
						((BitmapOrState *) node)->nplans, any_scan, share, per_row);
}

KnnSpine
knn_spine_of(PlanState *top, bool any_scan)
{
	KnnSpine spine = {0};

	descend(&spine, top, any_scan, 1, 1);
	return spine;
}

static int64
whole_rows(double rows)
{
	return (int64) Max(1, Min(rint(rows), PG_INT32_MAX));
}

static double
rows_read_for(const KnnSpine *spine, int64 rows)
{
	ListCell *cell;

	foreach (cell, spine->sorts)
		if (!((IncrementalSortState *) lfirst(cell))->bounded)
			return SORT_BATCH * ceil((double) rows / SORT_BATCH);
	return (double) rows;
}

bool
knn_spine_aim(KnnSpine *spine, int64 rows, int64 page)
{
	bool approximate = false;
	ListCell *cell;

	foreach (cell, spine->scans)
	{
		SpineScan *scan = lfirst(cell);
		IndexScanState *node = (IndexScanState *) scan->node;
		double share = Min(1, SHARE_MARGIN * scan->share);
		double expected = (double) rows * share * Min(scan->per_row, MOST_ROWS_PER_ROW);
		bool is_estimate = scan->share < 1 || node->ss.ps.qual != NULL || scan->per_row > 1;

		if (scan->per_row > SHARE_MARGIN)
			expected *= SHARE_MARGIN;
		scan->goal = (KnnGoal){
			.rows = whole_rows(expected + (is_estimate ? SPARE_ROWS : 0) + spine->looks_ahead)};
		scan->goal.rows = Max(scan->goal.rows,
							  whole_rows(share * rows_read_for(spine, rows) + spine->looks_ahead));
		scan->goal.wanted =
			whole_rows((double) rows * share * Min(scan->passing, MOST_ROWS_PER_ROW));
		scan->goal.page = whole_rows((double) page * share * Min(scan->passing, MOST_ROWS_PER_ROW));
		if (page > 0 && !knn_effort_of(node->iss_RelationDesc).exact)
		{
			scan->goal.first_rows =
				whole_rows((double) page * share * Min(scan->per_row, MOST_WALKED_PER_ROW));
			scan->goal.may_be_paged = spine->breaks_ties;
			approximate = true;
		}
		knn_goal_attach(node->iss_OrderByKeys, &scan->goal);

		/* A scan that was rescanned before it first had a goal has its own copy of the key. */
		if (node->iss_ScanDesc != NULL)
			knn_goal_attach(node->iss_ScanDesc->orderByData, &scan->goal);
	}
	return approximate;
}

static TupleTableSlot *
give_no_row(PlanState *node)
{
	return NULL;
}

/*
 * A merge cannot be told to leave a member out.  This relies on ExecProcNode() reading the function
 * from the node for each row; t/047_search_node_corners.pl fails if that changes.
 */
static void
silence(OtherMember *other, bool silent)
{
	if (silent == (other->silenced != NULL))
		return;
	if (silent)
	{
		other->silenced = other->node->ExecProcNode;
		other->node->ExecProcNode = give_no_row;
	}
	else
	{
		other->node->ExecProcNode = other->silenced;
		other->silenced = NULL;
	}
}

bool
knn_spine_reads_all(const KnnSpine *spine)
{
	ListCell *cell;

	foreach (cell, spine->seeds)
		if (knn_seed_has_rivals(lfirst(cell)))
			return true;
	return false;
}

bool
knn_spine_can_give_skipped(const KnnSpine *spine)
{
	ListCell *cell;

	foreach (cell, spine->groupers)
		if (knn_groups_were_lost(lfirst(cell)))
			return false;
	return true;
}

void
knn_spine_ask_for_skipped(KnnSpine *spine, bool asking)
{
	ListCell *cell;

	foreach (cell, spine->scans)
		((SpineScan *) lfirst(cell))->goal.only_skipped = asking;
	foreach (cell, spine->others)
		silence(lfirst(cell), asking);
	foreach (cell, spine->groupers)
		knn_groups_remember(lfirst(cell), asking);
}

KnnReport
knn_spine_report(const KnnSpine *spine)
{
	KnnReport sum = {0};
	ListCell *cell;

	foreach (cell, spine->scans)
	{
		IndexScanDesc descriptor = descriptor_of(lfirst(cell));
		const KnnReport *report;

		if (descriptor == NULL)
			continue;
		report = knn_search_report(descriptor);
		sum.ended |= report->ended && report->skipped;
		sum.skipped |= report->skipped;
		sum.unfit |= report->unfit;
		sum.concealed |= report->concealed;
		sum.walks += report->walks;
		sum.passes += report->passes;
		sum.workers += report->workers;
		sum.masks += report->masks;
		sum.filters_first += report->filters_first;
		sum.distances += report->distances;
		sum.pages += report->pages;
		sum.rows += report->rows;
	}
	return sum;
}

/* Partitions may differ, and then the least is shown. */
static KnnEffort
least_effort(const KnnSpine *spine)
{
	KnnEffort least = {.exact = true};
	ListCell *cell;

	foreach (cell, spine->scans)
	{
		Relation index = index_open(((SpineScan *) lfirst(cell))->index, NoLock);
		KnnEffort effort = knn_effort_of(index);

		index_close(index, NoLock);
		if (!effort.exact && (least.exact || effort.recall < least.recall))
			least = effort;
	}
	return least;
}

static int64
dropped_rows(const KnnSpine *spine)
{
	double rows = 0;
	ListCell *cell;

	foreach (cell, spine->filters)
	{
		const Instrumentation *counts = ((PlanState *) lfirst(cell))->instrument;

		rows += counts != NULL ? counts->nfiltered1 : 0;
	}
	return (int64) rows;
}

static void
explain_work(const KnnSpine *spine, bool sorted, ExplainState *output)
{
	KnnReport report = knn_spine_report(spine);
	List *ways = NIL;

	if (report.masks > 0)
		ways = lappend(ways, "bitmap mask");
	if (report.walks > 0)
		ways = lappend(ways, "walk");
	if (report.passes > 0)
		ways = lappend(ways, "exact pass");
	if (report.filters_first > 0)
		ways = lappend(ways, "filter first");
	if (sorted)
		ways = lappend(ways, "sort");
	if (ways != NIL)
		ExplainPropertyList("Ways", ways, output);
	if (report.concealed || report.walks + report.passes + report.filters_first == 0)
		return;
	if (report.walks > 0)
		ExplainPropertyInteger("Walks", NULL, report.walks, output);
	if (report.passes > 0)
		ExplainPropertyInteger("Exact Passes", NULL, report.passes, output);
	if (report.workers > 0)
		ExplainPropertyInteger("Search Workers", NULL, report.workers, output);
	ExplainPropertyInteger("Distances Computed", NULL, report.distances, output);
	ExplainPropertyInteger("Index Pages Read", NULL, report.pages, output);
	ExplainPropertyInteger("Rows Found", NULL, report.rows, output);
	ExplainPropertyInteger("Rows Dropped by Filter", NULL, dropped_rows(spine), output);
}

void
knn_spine_explain(const KnnSpine *spine, bool may_miss, bool sorted, ExplainState *output)
{
	KnnEffort effort = may_miss ? least_effort(spine) : (KnnEffort){.exact = true};

	ExplainPropertyText("Search", effort.exact ? "exact" : "approximate", output);
	if (!effort.exact && effort.width > 0)
		ExplainPropertyInteger("Search Width", NULL, effort.width, output);
	else if (!effort.exact)
		ExplainPropertyFloat("Target Recall", NULL, effort.recall, 3, output);
	if (output->analyze)
		explain_work(spine, sorted, output);
}
