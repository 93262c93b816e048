/*
 * order_node.c
 *	  Runs "Custom Scan (knn order)".
 *
 * Mostly the node only tells the index which rows to give first, and passes them on.  It sorts in
 * two cases.  Rows at one distance are sorted if their calls can differ, as tiny similarities do
 * although 1 less each is 1.  And if the function is not strict, the rows that give it a NULL
 * come first from the index, and are sorted and merged with the rest.
 *
 * GiST and SP-GiST cannot be told which rows to give first.  There the node has further children,
 * which find those rows.  It reads them first, and drops the same rows from the ordered scan.
 */
#include "postgres.h"

#include "access/skey.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/sortsupport.h"
#include "utils/tuplesort.h"

#include "planner/match/number.h"
#include "planner/nodes/order_node.h"
#include "planner/nodes/wrapper.h"

/* Rows that are sorted by the measure. */
typedef struct Run
{
	Tuplesortstate *sort; /* or NULL */
	TupleTableSlot *slot;
} Run;

typedef struct OrderState
{
	KnnWrapper base;
	int settings[KNN_ORDER_SETTINGS];
	SortSupportData comparison;
	PlanState *scan;
	int others_read;	   /* how many of the other children have ended */
	TupleTableSlot *ahead; /* a row that was read and not yet taken, or NULL */
	bool scan_ended;
	bool started;
	Run ties;
	Run nulls;

	/* The next row of each side of the merge, or NULL if it has to be read. */
	TupleTableSlot *measured;
	TupleTableSlot *unmeasured;
} OrderState;

static bool
came_from_other(const OrderState *state, TupleTableSlot *row)
{
	int column = state->settings[KNN_ORDER_FROM_OTHER];
	bool isnull = false;

	return column != 0 && DatumGetBool(slot_getattr(row, column, &isnull)) && !isnull;
}

static bool
rechecks_one_row(const OrderState *state)
{
	return knn_rechecks_one_row(state->base.node.ss.ps.state,
								(int) ((Scan *) knn_without_results(state->scan)->plan)->scanrelid);
}

static TupleTableSlot *
read_children(OrderState *state)
{
	List *children = state->base.node.custom_ps;
	TupleTableSlot *row;

	/* That row is offered to one scan only. */
	if (rechecks_one_row(state))
		return knn_wrapper_read(&state->base, state->scan);
	for (; state->others_read + 1 < list_length(children); state->others_read++)
	{
		row = knn_wrapper_read(&state->base, list_nth(children, state->others_read + 1));
		if (!TupIsNull(row))
			return row;
	}
	do
		row = knn_wrapper_read(&state->base, state->scan);
	while (!TupIsNull(row) && came_from_other(state, row));
	return row;
}

static TupleTableSlot *
peek(OrderState *state)
{
	CHECK_FOR_INTERRUPTS();
	if (state->ahead == NULL && !state->scan_ended)
	{
		TupleTableSlot *row = read_children(state);

		state->scan_ended = TupIsNull(row);
		state->ahead = state->scan_ended ? NULL : row;
	}
	return state->ahead;
}

static TupleTableSlot *
take(OrderState *state)
{
	TupleTableSlot *row = peek(state);

	state->ahead = NULL;
	return row;
}

static void
add_to_run(OrderState *state, Run *run, TupleTableSlot *row)
{
	AttrNumber column = (AttrNumber) state->settings[KNN_ORDER_MEASURE];
	Oid sort_operator = (Oid) state->settings[KNN_ORDER_OPERATOR];
	Oid collation = InvalidOid;
	bool nulls_first = state->settings[KNN_ORDER_NULLS_FIRST];

	if (run->sort == NULL)
		run->sort = tuplesort_begin_heap(row->tts_tupleDescriptor, 1, &column, &sort_operator,
										 &collation, &nulls_first, work_mem, NULL, TUPLESORT_NONE);
	tuplesort_puttupleslot(run->sort, row);
}

static void
end_run(Run *run)
{
	ExecClearTuple(run->slot);
	if (run->sort != NULL)
		tuplesort_end(run->sort);
	run->sort = NULL;
}

static TupleTableSlot *
next_of_run(Run *run)
{
	if (run->sort == NULL)
		return NULL;
	if (tuplesort_gettupleslot(run->sort, true, false, run->slot, NULL))
		return run->slot;
	end_run(run);
	return NULL;
}

/* As the index computes it.  False at the end of the scan, and for a NULL. */
static bool
peek_distance(OrderState *state, double *distance)
{
	int column = state->settings[KNN_ORDER_CALL];
	TupleTableSlot *row = peek(state);
	bool isnull = true;
	Datum call = row != NULL ? slot_getattr(row, column, &isnull) : (Datum) 0;

	if (isnull)
		return false;
	*distance =
		knn_number_value(call, TupleDescAttr(row->tts_tupleDescriptor, column - 1)->atttypid);
	if (state->settings[KNN_ORDER_SIMILARITY])
		*distance = 1 - *distance;
	return true;
}

static TupleTableSlot *
next_measured(OrderState *state)
{
	Run *ties = &state->ties;
	TupleTableSlot *row = next_of_run(ties);
	double distance;
	double next;

	if (row != NULL)
		return row;
	if (state->settings[KNN_ORDER_CALL] == 0 || !peek_distance(state, &distance))
		return take(state);

	ExecCopySlot(ties->slot, take(state));
	while (peek_distance(state, &next) && next == distance)
		add_to_run(state, ties, take(state));
	if (ties->sort == NULL)
		return ties->slot;
	add_to_run(state, ties, ties->slot);
	tuplesort_performsort(ties->sort);
	return next_of_run(ties);
}

static void
sort_unmeasured(OrderState *state)
{
	int column = state->settings[KNN_ORDER_NULL_ARGUMENT];
	bool isnull;

	while (column != 0 && peek(state) != NULL &&
		   DatumGetBool(slot_getattr(state->ahead, column, &isnull)))
		add_to_run(state, &state->nulls, take(state));
	if (state->nulls.sort != NULL)
		tuplesort_performsort(state->nulls.sort);
}

static bool
precedes(OrderState *state, TupleTableSlot *a, TupleTableSlot *b)
{
	bool a_null;
	bool b_null;
	Datum x = slot_getattr(a, state->settings[KNN_ORDER_MEASURE], &a_null);
	Datum y = slot_getattr(b, state->settings[KNN_ORDER_MEASURE], &b_null);

	return ApplySortComparator(x, a_null, y, b_null, &state->comparison) < 0;
}

static TupleTableSlot *
next_row(OrderState *state)
{
	TupleTableSlot **side = &state->measured;
	TupleTableSlot *row;

	if (!state->started)
		sort_unmeasured(state);
	state->started = true;
	if (state->unmeasured == NULL)
		state->unmeasured = next_of_run(&state->nulls);
	if (state->measured == NULL)
		state->measured = next_measured(state);
	if (state->unmeasured != NULL &&
		(state->measured == NULL || precedes(state, state->unmeasured, state->measured)))
		side = &state->unmeasured;
	row = *side;
	*side = NULL;
	return row;
}

static TupleTableSlot *
execute(CustomScanState *node)
{
	OrderState *state = (OrderState *) node;
	TupleTableSlot *row = next_row(state);

	if (row == NULL)
		return NULL;
	knn_wrapper_store(&state->base, row);
	return knn_wrapper_project(&state->base);
}

/* EXPLAIN alone makes no keys. */
static void
flag_ordering_key(PlanState *scan, int flags)
{
	if (IsA(scan, IndexScanState) && ((IndexScanState *) scan)->iss_NumOrderByKeys > 0)
		((IndexScanState *) scan)->iss_OrderByKeys[0].sk_flags |= flags;
}

static void
begin(CustomScanState *node, EState *executor, int flags)
{
	OrderState *state = (OrderState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	TupleDesc columns;
	ListCell *cell;

	for (int i = 0; i < KNN_ORDER_SETTINGS; i++)
		state->settings[i] = list_nth_int(plan->custom_private, i);
	foreach (cell, plan->custom_plans)
		node->custom_ps = lappend(node->custom_ps, ExecInitNode(lfirst(cell), executor, flags));
	state->scan = linitial(node->custom_ps);
	knn_wrapper_adopt(&state->base, state->settings[KNN_ORDER_OF_FRAMEWORK]);
	flag_ordering_key(knn_without_results(state->scan), state->settings[KNN_ORDER_KEY_FLAGS]);

	columns = ExecGetResultType(state->scan);
	state->ties.slot = ExecInitExtraTupleSlot(executor, columns, &TTSOpsMinimalTuple);
	state->nulls.slot = ExecInitExtraTupleSlot(executor, columns, &TTSOpsMinimalTuple);
	state->comparison.ssup_cxt = CurrentMemoryContext;
	state->comparison.ssup_nulls_first = state->settings[KNN_ORDER_NULLS_FIRST];
	PrepareSortSupportFromOrderingOp((Oid) state->settings[KNN_ORDER_OPERATOR], &state->comparison);
}

static void
rescan(CustomScanState *node)
{
	OrderState *state = (OrderState *) node;

	end_run(&state->ties);
	end_run(&state->nulls);
	state->ahead = state->measured = state->unmeasured = NULL;
	state->started = state->scan_ended = false;
	state->others_read = 0;
	knn_wrapper_rescan(node);
}

static void
end(CustomScanState *node)
{
	OrderState *state = (OrderState *) node;

	end_run(&state->ties);
	end_run(&state->nulls);
	knn_wrapper_end(node);
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "knn order",
											  .BeginCustomScan = begin,
											  .ExecCustomScan = execute,
											  .EndCustomScan = end,
											  .ReScanCustomScan = rescan};
	OrderState *state = (OrderState *) newNode(sizeof(OrderState), T_CustomScanState);

	state->base.node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods knn_order_plan_methods = {.CustomName = "knn order",
												  .CreateCustomScanState = create_state};
