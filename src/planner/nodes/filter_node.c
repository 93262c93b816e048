/*
 * filter_node.c
 *	  Passes its first child's rows on, and runs the second for the search when that asks.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/parallel.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"

#include "compat.h"
#include "planner/nodes/bitmap_mask.h"
#include "planner/nodes/filter_node.h"
#include "planner/nodes/wrapper.h"
#include "search/goal.h"
#include "search/search.h"

typedef struct FilterState
{
	KnnWrapper base;
	KnnPrefilter prefilter;
	int executor_flags;
	bool started;
	KnnGoal own_goal; /* unless a search node gives one */

	PlanState *ordered;
	IndexScanState *scan;
	PlanState *unordered; /* once it has been needed */

	BlockNumber roots_block;
	OffsetNumber roots[MaxHeapTuplesPerPage];
} FilterState;

static inline FilterState *
state_of(KnnPrefilter *prefilter)
{
	return (FilterState *) ((char *) prefilter - offsetof(FilterState, prefilter));
}

/* Most searches never need it, so it is started late. */
static PlanState *
unordered_child(FilterState *state)
{
	CustomScanState *node = &state->base.node;
	EState *executor = node->ss.ps.state;
	MemoryContext before;

	if (state->unordered != NULL)
		return state->unordered;
	before = MemoryContextSwitchTo(executor->es_query_cxt);
	state->unordered = ExecInitNode(lsecond(((CustomScan *) node->ss.ps.plan)->custom_plans),
									executor, state->executor_flags);
	node->custom_ps = lappend(node->custom_ps, state->unordered);
	MemoryContextSwitchTo(before);
	return state->unordered;
}

/* The search calls these three in its own memory contexts, and plan nodes expect the query's. */
static void
begin_rows(KnnPrefilter *prefilter)
{
	FilterState *state = state_of(prefilter);
	PlanState *child = unordered_child(state);
	MemoryContext before = MemoryContextSwitchTo(child->state->es_query_cxt);

	ExecReScan(child);
	state->roots_block = InvalidBlockNumber;
	MemoryContextSwitchTo(before);
}

/* An index has the address at which a row's chain of heap-only versions begins. */
static ItemPointerData
root_address(FilterState *state, TupleTableSlot *row)
{
	const BufferHeapTupleTableSlot *stored = (BufferHeapTupleTableSlot *) row;
	ItemPointerData tid = row->tts_tid;

	if (!HeapTupleIsHeapOnly(stored->base.tuple))
		return tid;
	if (state->roots_block != ItemPointerGetBlockNumber(&tid))
	{
		/* Something may have made the slot copy its tuple and let go of the buffer. */
		Buffer buffer = ReadBuffer(state->scan->ss.ss_currentRelation,
								   state->roots_block = ItemPointerGetBlockNumber(&tid));

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		heap_get_root_tuples(BufferGetPage(buffer), state->roots);
		UnlockReleaseBuffer(buffer);
	}
	if (!OffsetNumberIsValid(state->roots[tid.ip_posid - 1]))
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
						errmsg("the heap-only row (%u,%u) of table \"%s\" has no root",
							   state->roots_block, tid.ip_posid,
							   RelationGetRelationName(state->scan->ss.ss_currentRelation))));
	tid.ip_posid = state->roots[tid.ip_posid - 1];
	return tid;
}

static bool
next_row(KnnPrefilter *prefilter, ItemPointer tid)
{
	FilterState *state = state_of(prefilter);
	MemoryContext before = MemoryContextSwitchTo(state->unordered->state->es_query_cxt);
	TupleTableSlot *row = ExecProcNode(state->unordered);

	MemoryContextSwitchTo(before);
	if (TupIsNull(row))
		return false;
	*tid = root_address(state,
						((ScanState *) knn_without_results(state->unordered))->ss_ScanTupleSlot);
	return true;
}

static const KnnMask *
collect(KnnPrefilter *prefilter, double most)
{
	PlanState *child = knn_without_results(unordered_child(state_of(prefilter)));

	return knn_mask_of_bitmap(castNode(BitmapHeapScanState, child), &prefilter->forecast, most);
}

/* By now a search node above has given the scan its goal, if it ever will. */
static void
start(FilterState *state)
{
	IndexScanState *scan = state->scan;
	KnnGoal *goal = (KnnGoal *) knn_goal_of(scan->iss_OrderByKeys);

	if (goal == NULL)
	{
		goal = &state->own_goal;
		*goal = (KnnGoal){.wanted = KNN_NEIGHBOURS};
		knn_goal_attach(scan->iss_OrderByKeys, goal);
		if (scan->iss_ScanDesc != NULL)
			knn_goal_attach(scan->iss_ScanDesc->orderByData, goal);
	}
	goal->prefilter = &state->prefilter;
	state->prefilter.passed = 0;
	state->started = true;
}

static TupleTableSlot *
execute(CustomScanState *node)
{
	FilterState *state = (FilterState *) node;
	TupleTableSlot *row;

	if (!state->started)
		start(state);
	row = ExecProcNode(state->ordered);
	if (TupIsNull(row))
		return NULL;
	state->prefilter.passed++;
	knn_wrapper_store(&state->base, row);
	knn_wrapper_note_address(&state->base, state->ordered);
	return knn_wrapper_project(&state->base);
}

static IndexScanState *
index_scan_in(PlanState *node)
{
	while (IsA(node = knn_without_results(node), CustomScanState))
		node = linitial(((CustomScanState *) node)->custom_ps);
	return castNode(IndexScanState, node);
}

static void
begin(CustomScanState *node, EState *executor, int flags)
{
	FilterState *state = (FilterState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	KnnFilterPlan settings;

	memcpy(&settings,
		   VARDATA(DatumGetPointer(linitial_node(Const, plan->custom_private)->constvalue)),
		   sizeof(settings));
	state->executor_flags = flags;
	state->ordered = ExecInitNode(linitial(plan->custom_plans), executor, flags);
	state->scan = index_scan_in(state->ordered);
	node->custom_ps = list_make1(state->ordered);
	knn_wrapper_show_address(&state->base, state->ordered);
	state->prefilter = (KnnPrefilter){
		.forecast = settings.forecast,
		.can_stop = knn_bitmap_can_stop(lsecond(plan->custom_plans)),
		.may_go_first = settings.may_go_first &&
						state->scan->ss.ss_currentRelation->rd_tableam == GetHeapamTableAmRoutine(),
		.collect = collect,
		.begin = begin_rows,
		.next = next_row,
	};

	/* A worker and its leader must start the same nodes.  EXPLAIN shows which indexes can help. */
	if (executor->es_plannedstmt->parallelModeNeeded || IsParallelWorker() ||
		((flags & EXEC_FLAG_EXPLAIN_ONLY) && settings.forecast.bitmap_rows >= 0))
		unordered_child(state);
	else if (!(flags & EXEC_FLAG_EXPLAIN_ONLY))
		knn_wrapper_hold_indexes(&state->base, lsecond(plan->custom_plans));
}

static void
rescan(CustomScanState *node)
{
	((FilterState *) node)->started = false;
	knn_wrapper_rescan(node);
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "knn filter",
											  .BeginCustomScan = begin,
											  .ExecCustomScan = execute,
											  .EndCustomScan = knn_wrapper_end,
											  .ReScanCustomScan = rescan};
	FilterState *state = (FilterState *) newNode(sizeof(FilterState), T_CustomScanState);

	state->base.node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods knn_filter_plan_methods = {.CustomName = "knn filter",
												   .CreateCustomScanState = create_state};
