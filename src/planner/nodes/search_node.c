/*
 * search_node.c
 *	  Runs "Custom Scan (knn search)".
 *
 * An approximate search keeps its order by skipping any row that it finds too late.  That is only a
 * loss of recall, unless the rows run out before the LIMIT is full.  So the node holds its rows
 * back until it has enough.  If it has not, and some were skipped, it has the searches give those,
 * and sorts them into the page.  Pages by OFFSET are thus cut from one series: the rows in order,
 * then the skipped ones.  Where a node below relies on the order, the search is exact.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#define KNN_NEEDS_EXPLAIN
#include "compat.h"
#include "planner/nodes/held_rows.h"
#include "planner/nodes/search_node.h"
#include "planner/nodes/spine.h"
#include "planner/nodes/wrapper.h"

/* For LIMIT NULL, and more than any table has. */
#define ALL_ROWS (PG_INT64_MAX / 4)

typedef struct SearchState
{
	KnnWrapper base;
	int flags;
	int sort_from;
	int executor_flags;
	ExprState *offset;
	ExprState *count;
	List *keys;

	PlanState *searching;
	PlanState *sorting; /* once it has been needed */
	KnnSpine spine;
	bool omits_key; /* the first child gives NULL for the sort key */

	/* Of the current run. */
	PlanState *source; /* NULL before the first row */
	bool source_ended;
	bool replayed;
	KnnHeldRows *held; /* or NULL */
} SearchState;

static int
number_of(const CustomScan *plan, KnnSearchNumber which)
{
	return list_nth_int(list_nth(plan->custom_private, KNN_SEARCH_NUMBERS), which);
}

/*
 * PostgreSQL computes a sort key for each row even when it does not sort.  For a wide vector that
 * is a fetch from TOAST, and can be a quarter of the query's time.  So the child starts from a copy
 * of its plan without the key, and is then given the true one to show.
 */
static PlanState *
begin_without_key(Plan *plan, int column, EState *executor, int flags)
{
	size_t bytes = IsA(plan, IndexScan) ? sizeof(IndexScan) : sizeof(CustomScan);
	Plan *copy = memcpy(palloc(bytes), plan, bytes);
	TargetEntry *key = flatCopyTargetEntry(list_nth(plan->targetlist, column - 1));
	PlanState *child;

	key->expr = (Expr *) makeNullConst(exprType((Node *) key->expr), -1, InvalidOid);
	copy->targetlist = list_copy(plan->targetlist);
	lfirst(list_nth_cell(copy->targetlist, column - 1)) = key;
	child = ExecInitNode(copy, executor, flags);
	child->plan = plan;
	return child;
}

static void
start_over(SearchState *state)
{
	if (state->held != NULL)
		knn_held_rows_clear(state->held);
	ExecReScan(state->source);
	state->source_ended = false;
}

static void
start_over_with_key(SearchState *state)
{
	PlanState *child = state->searching;
	MemoryContext before = MemoryContextSwitchTo(child->state->es_query_cxt);

	ExecAssignProjectionInfo(child, child->scandesc);
	MemoryContextSwitchTo(before);
	state->omits_key = false;
	start_over(state);
}

/* Makes the source's next row the node's.  False at its end. */
static bool
read_source(SearchState *state)
{
	TupleTableSlot *row;

	if (state->source_ended)
		return false;
	row = knn_wrapper_read(&state->base, state->source);
	state->source_ended = TupIsNull(row);
	if (state->source_ended)
		return false;

	/* Computing the key raises the error that the row would raise without an index. */
	if (state->omits_key && state->source == state->searching &&
		knn_spine_report(&state->spine).unfit)
	{
		start_over_with_key(state);
		return read_source(state);
	}
	knn_wrapper_store(&state->base, row);
	knn_wrapper_note_address(&state->base, state->source);
	return true;
}

/* Returns whether there were as many. */
static bool
hold_rows(SearchState *state, int64 rows)
{
	while (knn_held_rows_count(state->held) < rows && read_source(state))
		knn_held_rows_add(state->held, state->base.node.ss.ss_ScanTupleSlot);
	return knn_held_rows_count(state->held) == rows;
}

static void
replay_skipped_rows(SearchState *state)
{
	knn_spine_ask_for_skipped(&state->spine, true);
	ExecReScan(state->source);
	state->source_ended = false;
	state->replayed = true;
}

/*
 * Without keys the ORDER BY is a subquery's, and the node cannot sort.  And a row that is found
 * late cannot improve a group that has been given.
 */
static bool
may_start_over(const SearchState *state)
{
	return state->keys == NIL || state->spine.groupers != NIL;
}

/*
 * Nobody knows how many rows SKIP LOCKED will drop, so no page can be held for it.  Other locks
 * drop only rows that have just been changed, after which PostgreSQL does not promise the order
 * either.
 */
static bool
may_skip_rows(const SearchState *state)
{
	if (state->count == NULL || state->spine.needs_order ||
		(state->spine.aggregates && !(state->flags & KNN_SEARCH_WHOLE_GROUPS)) ||
		(state->flags & KNN_SEARCH_SKIPS_LOCKED))
		return false;
	return !may_start_over(state) ||
		   !(state->flags & (KNN_SEARCH_RUNS_ONCE | KNN_SEARCH_LOCKS_ROWS));
}

static void
fill_page(SearchState *state, int64 offset, int64 rows)
{
	CustomScanState *node = &state->base.node;

	if (state->held == NULL)
		state->held =
			knn_held_rows_create(node->ss.ps.state, node->ss.ss_ScanTupleSlot->tts_tupleDescriptor);
	if (hold_rows(state, rows) || !knn_spine_report(&state->spine).skipped)
		return;

	/* If even a first page would be short, all pages can be exact. */
	if ((may_start_over(state) && knn_held_rows_count(state->held) < rows - offset) ||
		!knn_spine_can_give_skipped(&state->spine))
	{
		knn_spine_aim(&state->spine, rows, 0);
		start_over(state);
		return;
	}
	if (state->omits_key)
	{
		start_over_with_key(state);
		fill_page(state, offset, rows);
		return;
	}
	replay_skipped_rows(state);
	hold_rows(state, rows);
	if (state->keys != NIL)
		knn_held_rows_sort(state->held, offset, state->keys);
}

/* The Limit above has refused a negative number by now. */
static int64
evaluate(SearchState *state, ExprState *expression, int64 if_null)
{
	bool isnull = true;
	Datum value = (Datum) 0;

	if (expression != NULL)
		value =
			ExecEvalExprSwitchContext(expression, state->base.node.ss.ps.ps_ExprContext, &isnull);
	return isnull ? if_null : Max(0, Min(DatumGetInt64(value), ALL_ROWS));
}

/* The size of the pages that have probably come before this one. */
static int64
page_size(int64 offset, int64 count)
{
	while (offset != 0)
	{
		int64 rest = count % offset;

		count = offset;
		offset = rest;
	}
	return Max(count, 1);
}

/* It is started only now, so that a plan shows it only if it has run. */
static PlanState *
sorting_child(SearchState *state)
{
	CustomScanState *node = &state->base.node;
	EState *executor = node->ss.ps.state;
	MemoryContext before;

	if (state->sorting != NULL)
		return state->sorting;
	before = MemoryContextSwitchTo(executor->es_query_cxt);
	state->sorting = ExecInitNode(lsecond(((CustomScan *) node->ss.ps.plan)->custom_plans),
								  executor, state->executor_flags);
	node->custom_ps = lappend(node->custom_ps, state->sorting);

	/* It has missed any rescans, and may share a stale CTE with the first child. */
	UpdateChangedParamSet(state->sorting, state->sorting->plan->extParam);
	MemoryContextSwitchTo(before);
	return state->sorting;
}

static void
start(SearchState *state)
{
	int64 offset;
	int64 count;
	bool may_miss;

	state->source = state->searching;
	if (state->count == NULL)
		return;
	offset = evaluate(state, state->offset, 0);
	count = evaluate(state, state->count, ALL_ROWS);

	/* The pages of an approximate search must all come from it. */
	if (state->sort_from > 0 &&
		(state->flags & KNN_SEARCH_APPROXIMATE ? 0 : offset) + count >= state->sort_from)
		state->source = sorting_child(state);
	knn_wrapper_show_address(&state->base, state->source);

	/* As the Limit would, if this node were not in its way. */
	if (!(state->flags & (KNN_SEARCH_LOCKS_ROWS | KNN_SEARCH_LOOKS_AHEAD)))
		ExecSetTupleBound(count < ALL_ROWS ? offset + count : -1, state->source);
	if (state->source != state->searching)
		return;

	may_miss = count < ALL_ROWS && may_skip_rows(state) && !knn_spine_reads_all(&state->spine);
	if (knn_spine_aim(&state->spine, offset + count, may_miss ? page_size(offset, count) : 0))
		fill_page(state, offset, offset + count);
}

/* Rows dropped above the node leave the LIMIT short, and skipped ones are all there is left. */
static bool
read_skipped_row(SearchState *state)
{
	if (!(state->flags & (KNN_SEARCH_LOCKS_ROWS | KNN_SEARCH_FEEDS_RANKS)) || state->replayed ||
		!knn_spine_can_give_skipped(&state->spine) || state->source != state->searching ||
		!knn_spine_report(&state->spine).skipped)
		return false;
	replay_skipped_rows(state);
	return read_source(state);
}

static TupleTableSlot *
execute(CustomScanState *node)
{
	SearchState *state = (SearchState *) node;

	if (state->source == NULL)
		start(state);
	if (!(state->held != NULL && knn_held_rows_take(state->held, node->ss.ss_ScanTupleSlot)) &&
		!read_source(state) && !read_skipped_row(state))
		return NULL;

	/* Else the columns are the child's, though the planner takes two calls of random() for one. */
	if (state->flags & KNN_SEARCH_OF_SCAN)
		return knn_wrapper_project(&state->base);
	return node->ss.ss_ScanTupleSlot;
}

static void
begin(CustomScanState *node, EState *executor, int flags)
{
	SearchState *state = (SearchState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	Plan *child = linitial(plan->custom_plans);
	int unread = number_of(plan, KNN_SEARCH_UNREAD);

	state->flags = number_of(plan, KNN_SEARCH_FLAGS);
	state->sort_from = number_of(plan, KNN_SEARCH_SORT_FROM);
	state->executor_flags = flags;
	state->offset = ExecInitExpr(list_nth(plan->custom_private, KNN_SEARCH_OFFSET), &node->ss.ps);
	state->count = ExecInitExpr(list_nth(plan->custom_private, KNN_SEARCH_COUNT), &node->ss.ps);
	state->keys = list_nth(plan->custom_private, KNN_SEARCH_KEYS);
	state->omits_key = unread > 0;
	state->searching = state->omits_key ? begin_without_key(child, unread, executor, flags)
										: ExecInitNode(child, executor, flags);
	node->custom_ps = list_make1(state->searching);
	knn_wrapper_adopt(&state->base, state->flags & KNN_SEARCH_OF_FRAMEWORK);
	knn_wrapper_show_address(&state->base, state->searching);
	if (state->sort_from > 0 && !(flags & EXEC_FLAG_EXPLAIN_ONLY))
		knn_wrapper_hold_indexes(&state->base, lsecond(plan->custom_plans));

	if (state->count != NULL)
		state->spine = knn_spine_of(state->searching, false);
	state->spine.looks_ahead |= (state->flags & KNN_SEARCH_LOOKS_AHEAD) != 0;
}

static void
rescan(CustomScanState *node)
{
	SearchState *state = (SearchState *) node;

	if (state->held != NULL)
		knn_held_rows_clear(state->held);
	knn_spine_ask_for_skipped(&state->spine, false);
	state->source = NULL;
	state->source_ended = state->replayed = false;
	knn_wrapper_rescan(node);
}

static void
end(CustomScanState *node)
{
	SearchState *state = (SearchState *) node;

	if (state->held != NULL)
		knn_held_rows_clear(state->held);
	knn_wrapper_end(node);
}

static void
explain(CustomScanState *node, List *ancestors, ExplainState *output)
{
	SearchState *state = (SearchState *) node;
	bool of_scan = (state->flags & KNN_SEARCH_OF_SCAN) != 0;
	KnnSpine spine = knn_spine_of(state->searching, of_scan);

	knn_spine_explain(&spine, of_scan || may_skip_rows(state), state->sorting != NULL, output);
	if (state->sort_from > 0 && output->costs)
		ExplainPropertyInteger("Sorts From", "rows", state->sort_from, output);
}

List *
knn_scans_that_may_miss(PlanState *node)
{
	const SearchState *state = (SearchState *) node;

	return ((CustomScan *) node->plan)->methods == &knn_search_plan_methods && may_skip_rows(state)
			   ? state->spine.filters
			   : NIL;
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "knn search",
											  .BeginCustomScan = begin,
											  .ExecCustomScan = execute,
											  .EndCustomScan = end,
											  .ReScanCustomScan = rescan,
											  .ExplainCustomScan = explain};
	SearchState *state = (SearchState *) newNode(sizeof(SearchState), T_CustomScanState);

	state->base.node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods knn_search_plan_methods = {.CustomName = "knn search",
												   .CreateCustomScanState = create_state};
