/*
 * rerank_node.c
 *	  Runs "Custom Scan (knn rerank)": Fagin's threshold algorithm.
 *
 * Rows wait in a heap until no row that is still to be read can sort before them.  Among several
 * children, a row belongs to the one that has it earliest, and the others drop it.  So no list of
 * the rows seen is needed, and all of an unread row's distances are past the earliest child.
 *
 * When the heap outgrows work_mem its worse half goes to a sort, as does any later row that is no
 * better.  Only if that sort's first row is ever wanted does the node read all the rest into it.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "lib/pairingheap.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/sortsupport.h"
#include "utils/tuplesort.h"

#include "planner/formula/ranking.h"
#include "planner/nodes/rerank_node.h"
#include "planner/nodes/wrapper.h"

typedef struct Child
{
	PlanState *node;
	int column;
	KnnNumberKind kind;
	const Const *origin;
	KnnPlace frontier; /* of its last row */
} Child;

typedef struct Waiting
{
	pairingheap_node link;
	KnnPlace place;
	Datum key;
	bool isnull;
	MinimalTuple row; /* with the key as a last column */
} Waiting;

typedef struct RerankState
{
	KnnWrapper base;
	KnnRanking ranking;
	ExprState *key;
	List *inputs;
	bool defers_errors;
	Oid sort_operator;
	SortSupportData comparison;
	int child_count;
	Child *children;
	TupleTableSlot *keyed;	/* a virtual row with its key */
	TupleTableSlot *stored; /* the same, from the heap or the sort */

	/* Of the current run. */
	MemoryContext context;
	bool has_inputs;
	KnnPlace best; /* that an unread row can have */
	pairingheap heap;
	int64 waiting;
	Size bytes;
	Tuplesortstate *sort; /* or NULL */
	Waiting *sort_first;  /* the first of its rows */
	bool sorted;
} RerankState;

static int
number_of(const CustomScan *plan, KnnRerankNumber which)
{
	return list_nth_int(list_nth(plan->custom_private, KNN_RERANK_NUMBERS), which);
}

double
knn_rerank_reads(const Plan *plan)
{
	if (!IsA(plan, CustomScan) || ((CustomScan *) plan)->methods != &knn_rerank_plan_methods)
		return 0;
	return number_of((CustomScan *) plan, KNN_RERANK_PERCENT_READ) / 100.0;
}

/* A pairing heap has its greatest member first. */
static int
compare_waiting(const pairingheap_node *a, const pairingheap_node *b, void *comparison)
{
	const Waiting *x = pairingheap_const_container(Waiting, link, a);
	const Waiting *y = pairingheap_const_container(Waiting, link, b);

	return ApplySortComparator(y->key, y->isnull, x->key, x->isnull, comparison);
}

static bool
has_key_by_reference(const RerankState *state, const Waiting *row)
{
	TupleDesc columns = state->keyed->tts_tupleDescriptor;

	return !row->isnull && !TupleDescAttr(columns, columns->natts - 1)->attbyval;
}

static Size
bytes_of(const RerankState *state, Waiting *row)
{
	return GetMemoryChunkSpace(row) + GetMemoryChunkSpace(row->row) +
		   (has_key_by_reference(state, row) ? GetMemoryChunkSpace(DatumGetPointer(row->key)) : 0);
}

static void
push(RerankState *state, Waiting *row)
{
	pairingheap_add(&state->heap, &row->link);
	state->waiting++;
	state->bytes += bytes_of(state, row);
}

static Waiting *
pop(RerankState *state)
{
	Waiting *row = (Waiting *) pairingheap_remove_first(&state->heap);

	state->waiting--;
	state->bytes -= bytes_of(state, row);
	return row;
}

/* But for its tuple, which a slot has taken over. */
static void
free_waiting(const RerankState *state, Waiting *row)
{
	if (has_key_by_reference(state, row))
		pfree(DatumGetPointer(row->key));
	pfree(row);
}

static void
spill_worse_half(RerankState *state)
{
	TupleDesc columns = state->keyed->tts_tupleDescriptor;
	AttrNumber column = (AttrNumber) columns->natts;
	Oid collation = InvalidOid;
	List *kept = NIL;
	ListCell *cell;

	if (state->sort == NULL)
		state->sort =
			tuplesort_begin_heap(columns, 1, &column, &state->sort_operator, &collation,
								 &state->ranking.nulls_first, work_mem, NULL, TUPLESORT_NONE);
	else
		free_waiting(state, state->sort_first);
	state->sort_first = NULL;
	while (list_length(kept) + 1 < state->waiting)
		kept = lappend(kept, pop(state));
	while (state->waiting > 0)
	{
		Waiting *row = pop(state);

		CHECK_FOR_INTERRUPTS();
		tuplesort_puttupleslot(state->sort, ExecStoreMinimalTuple(row->row, state->stored, true));
		if (state->sort_first == NULL)
			state->sort_first = row;
		else
			free_waiting(state, row);
	}
	foreach (cell, kept)
		push(state, lfirst(cell));
	list_free(kept);
}

static TupleTableSlot *
with_key(RerankState *state, const Waiting *row)
{
	const TupleTableSlot *current = state->base.node.ss.ss_ScanTupleSlot;
	TupleTableSlot *keyed = ExecClearTuple(state->keyed);
	int columns = current->tts_tupleDescriptor->natts;

	memcpy(keyed->tts_values, current->tts_values, sizeof(Datum) * columns);
	memcpy(keyed->tts_isnull, current->tts_isnull, sizeof(bool) * columns);
	keyed->tts_values[columns] = row->key;
	keyed->tts_isnull[columns] = row->isnull;
	return ExecStoreVirtualTuple(keyed);
}

/* Keeps the node's current row. */
static void
hold(RerankState *state, const Waiting *current)
{
	TupleTableSlot *keyed = with_key(state, current);
	MemoryContext before;
	Waiting *row;

	if (state->sort != NULL &&
		compare_waiting(&current->link, &state->sort_first->link, &state->comparison) <= 0)
	{
		tuplesort_puttupleslot(state->sort, keyed);
		return;
	}
	before = MemoryContextSwitchTo(state->context);
	row = memcpy(palloc(sizeof(Waiting)), current, sizeof(Waiting));
	row->row = ExecCopySlotMinimalTuple(keyed);
	if (has_key_by_reference(state, row))
		row->key = datumCopy(
			row->key, false,
			TupleDescAttr(keyed->tts_tupleDescriptor, keyed->tts_tupleDescriptor->natts - 1)
				->attlen);
	push(state, row);
	if (state->bytes > (Size) work_mem * 1024)
		spill_worse_half(state);
	MemoryContextSwitchTo(before);
}

/* The one that has got least far, or NULL if all have ended. */
static Child *
earliest_child(const RerankState *state)
{
	Child *earliest = &state->children[0];

	for (int i = 1; i < state->child_count; i++)
		if (knn_place_precedes(state->children[i].frontier, earliest->frontier))
			earliest = &state->children[i];
	return earliest->frontier.tier != KNN_TIER_END ? earliest : NULL;
}

static KnnPlace
place_in_child(const RerankState *state, const Child *child)
{
	bool isnull;
	Datum call = slot_getattr(state->base.node.ss.ss_ScanTupleSlot, child->column, &isnull);
	double distance = isnull ? 0 : knn_nearest_double(call, child->kind);

	if (!child->origin->constisnull)
		distance = DatumGetFloat8(child->origin->constvalue) - distance;
	return knn_place_in_search(&state->ranking, distance, isnull);
}

static bool
owns_row(const RerankState *state, const Child *child)
{
	for (const Child *other = state->children; other < state->children + state->child_count;
		 other++)
	{
		KnnPlace place = place_in_child(state, other);

		if (other < child ? !knn_place_precedes(child->frontier, place)
						  : knn_place_precedes(place, child->frontier))
			return false;
	}
	return true;
}

static void
read_inputs(RerankState *state)
{
	ListCell *cell;

	foreach (cell, state->inputs)
	{
		ExprState *input = lfirst(cell);
		bool isnull;
		Datum value = ExecEvalExpr(input, state->base.node.ss.ps.ps_ExprContext, &isnull);

		state->ranking.formula.inputs[foreach_current_index(cell)] =
			knn_range_of_value(value, isnull, knn_kind_of(exprType((Node *) input->expr)));
	}
	state->has_inputs = true;
}

/* Makes the child's next row the node's, and gives its key.  False if there is none to keep. */
static bool
read_child(RerankState *state, Child *child, Waiting *row)
{
	ExprContext *expressions = state->base.node.ss.ps.ps_ExprContext;
	TupleTableSlot *slot = ExecProcNode(child->node);
	MemoryContext before;
	bool owned;

	if (TupIsNull(slot))
	{
		child->frontier = (KnnPlace){KNN_TIER_END, 0};
		return false;
	}
	knn_wrapper_store(&state->base, slot);
	before = MemoryContextSwitchTo(expressions->ecxt_per_tuple_memory);
	child->frontier = place_in_child(state, child);
	if (!state->has_inputs)
		read_inputs(state);
	owned = state->child_count == 1 || owns_row(state, child);
	if (state->defers_errors && state->best.tier == KNN_TIER_ERROR &&
		knn_place_must_fail(&state->ranking, child->frontier))
		*row = (Waiting){.place = {KNN_TIER_ERROR, 0}, .isnull = true};
	else if (owned)
	{
		row->key = ExecEvalExpr(state->key, expressions, &row->isnull);
		row->place = knn_place_in_sort(
			&state->ranking, row->isnull ? 0 : knn_nearest_double(row->key, state->ranking.kind),
			row->isnull);
	}
	MemoryContextSwitchTo(before);
	return owned;
}

static bool
is_safe(const RerankState *state, const Waiting *row)
{
	return knn_place_is_safe(&state->ranking, row->place, state->best);
}

static void
sort_the_rest(RerankState *state)
{
	Child *child;
	Waiting row;

	while ((child = earliest_child(state)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		if (read_child(state, child, &row))
			tuplesort_puttupleslot(state->sort, with_key(state, &row));
	}
	tuplesort_performsort(state->sort);
	state->sorted = true;
}

/* Makes the next row in order the node's.  False at the end. */
static bool
advance(RerankState *state)
{
	while (!state->sorted)
	{
		Child *child = earliest_child(state);
		Waiting row;
		bool found;

		CHECK_FOR_INTERRUPTS();
		if (state->waiting > 0 && is_safe(state, (Waiting *) pairingheap_first(&state->heap)))
		{
			Waiting *first = pop(state);

			knn_wrapper_store(&state->base, ExecStoreMinimalTuple(first->row, state->stored, true));
			free_waiting(state, first);
			return true;
		}
		if (state->waiting == 0 && state->sort != NULL && is_safe(state, state->sort_first))
		{
			sort_the_rest(state);
			break;
		}
		if (child == NULL)
			return false;

		found = read_child(state, child, &row);
		child = earliest_child(state);
		if (child == NULL)
			state->best = (KnnPlace){KNN_TIER_END, 0};
		else if (state->has_inputs)
			state->best = knn_best_place_from(&state->ranking, child->frontier);
		if (found && (row.place.tier == KNN_TIER_ERROR ||
					  (state->waiting == 0 && state->sort == NULL && is_safe(state, &row))))
			return true;
		if (found)
			hold(state, &row);
	}
	if (!tuplesort_gettupleslot(state->sort, true, false, state->stored, NULL))
		return false;
	knn_wrapper_store(&state->base, state->stored);
	return true;
}

static TupleTableSlot *
execute(CustomScanState *node)
{
	RerankState *state = (RerankState *) node;
	int table;

	/* That row is offered to one scan only. */
	if (state->child_count > 1 &&
		bms_get_singleton_member(((CustomScan *) node->ss.ps.plan)->custom_relids, &table) &&
		knn_rechecks_one_row(node->ss.ps.state, table))
		state->child_count = 1;
	return advance(state) ? knn_wrapper_project(&state->base) : NULL;
}

static void
forget_rows(RerankState *state)
{
	ExecClearTuple(state->stored);
	if (state->sort != NULL)
		tuplesort_end(state->sort);
	MemoryContextReset(state->context);
	pairingheap_reset(&state->heap);
	state->sort = NULL;
	state->sort_first = NULL;
	state->waiting = 0;
	state->bytes = 0;
	state->has_inputs = state->sorted = false;
	state->best = (KnnPlace){KNN_TIER_ERROR, 0};
	state->child_count = list_length(state->base.node.custom_ps);
	for (int i = 0; i < state->child_count; i++)
		state->children[i].frontier = (KnnPlace){KNN_TIER_FIRST_NULL, 0};
}

static void
begin_children(RerankState *state, EState *executor, int flags)
{
	CustomScanState *node = &state->base.node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	TupleDesc columns = node->ss.ss_ScanTupleSlot->tts_tupleDescriptor;

	state->children = palloc(sizeof(Child) * list_length(plan->custom_plans));
	for (int i = 0; i < list_length(plan->custom_plans); i++)
	{
		Child *child = &state->children[i];

		child->node = ExecInitNode(list_nth(plan->custom_plans, i), executor, flags);
		child->column = list_nth_int(list_nth(plan->custom_private, KNN_RERANK_COLUMNS), i);
		child->kind = knn_kind_of(TupleDescAttr(columns, child->column - 1)->atttypid);
		child->origin = list_nth(list_nth(plan->custom_private, KNN_RERANK_ORIGINS), i);
		node->custom_ps = lappend(node->custom_ps, child->node);
	}
}

static void
begin_slots(RerankState *state, EState *executor, Oid key_type)
{
	TupleDesc columns = state->base.node.ss.ss_ScanTupleSlot->tts_tupleDescriptor;
	TupleDesc keyed = CreateTemplateTupleDesc(columns->natts + 1);

	for (int i = 1; i <= columns->natts; i++)
		TupleDescCopyEntry(keyed, (AttrNumber) i, columns, (AttrNumber) i);
	TupleDescInitEntry(keyed, (AttrNumber) keyed->natts, NULL, key_type, -1, 0);
	state->keyed = ExecInitExtraTupleSlot(executor, keyed, &TTSOpsVirtual);
	state->stored = ExecInitExtraTupleSlot(executor, keyed, &TTSOpsMinimalTuple);
}

static void
begin(CustomScanState *node, EState *executor, int flags)
{
	RerankState *state = (RerankState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	const Const *formula = list_nth(plan->custom_private, KNN_RERANK_FORMULA);
	Oid key_type = exprType(linitial(plan->custom_exprs));

	begin_children(state, executor, flags);
	begin_slots(state, executor, key_type);
	state->key = ExecInitExpr(linitial(plan->custom_exprs), &node->ss.ps);
	state->inputs = ExecInitExprList(list_copy_tail(plan->custom_exprs, 1), &node->ss.ps);
	state->ranking = (KnnRanking){
		.formula = knn_formula_read(formula->constvalue, list_length(state->inputs)),
		.kind = knn_kind_of(key_type),
		.decimals = number_of(plan, KNN_RERANK_DECIMALS),
		.descending = number_of(plan, KNN_RERANK_DESCENDING),
		.nulls_first = number_of(plan, KNN_RERANK_NULLS_FIRST),
		.nans_lead = number_of(plan, KNN_RERANK_NANS_LEAD),
		.nulls_lead = number_of(plan, KNN_RERANK_NULLS_LEAD),
	};
	state->defers_errors = number_of(plan, KNN_RERANK_DEFERS_ERRORS);
	state->sort_operator = (Oid) number_of(plan, KNN_RERANK_OPERATOR);
	state->comparison.ssup_cxt = CurrentMemoryContext;
	state->comparison.ssup_nulls_first = state->ranking.nulls_first;
	PrepareSortSupportFromOrderingOp(state->sort_operator, &state->comparison);
	state->heap = (pairingheap){compare_waiting, &state->comparison, NULL};
	state->context =
		AllocSetContextCreate(CurrentMemoryContext, "knn rerank", ALLOCSET_DEFAULT_SIZES);
	forget_rows(state);
}

static void
rescan(CustomScanState *node)
{
	forget_rows((RerankState *) node);
	knn_wrapper_rescan(node);
}

static void
end(CustomScanState *node)
{
	forget_rows((RerankState *) node);
	knn_wrapper_end(node);
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "knn rerank",
											  .BeginCustomScan = begin,
											  .ExecCustomScan = execute,
											  .EndCustomScan = end,
											  .ReScanCustomScan = rescan};
	RerankState *state = (RerankState *) newNode(sizeof(RerankState), T_CustomScanState);

	state->base.node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods knn_rerank_plan_methods = {.CustomName = "knn rerank",
												   .CreateCustomScanState = create_state};
