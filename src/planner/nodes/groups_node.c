/*
 * groups_node.c
 *	  Runs "Custom Scan (knn groups)".
 *
 * The groups that have been met are kept in a search tree.  If that outgrows work_mem, or a row may
 * have come before a better one of its group, the node stops streaming.  It sorts the rest of its
 * input by group to number the rows, and sorts those back into the order in which they came.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "lib/rbtree.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/numeric.h"

#define KNN_NEEDS_EXPLAIN
#include "compat.h"
#include "planner/nodes/groups_node.h"
#include "planner/nodes/plan_keys.h"
#include "planner/nodes/wrapper.h"

/* Rows that tie in the order within groups are peers.  The input's sets of peers are numbered. */
typedef struct Tally
{
	int64 ranks[KNN_RANK_COLUMNS]; /* of the group's last row */
	int64 peers;
} Tally;

typedef struct KnownGroup
{
	RBTNode node;
	NullableDatum *key;
	Tally tally;
} KnownGroup;

/* A row that is being sorted has these after the node's own columns. */
typedef enum SortColumn
{
	PEERS_COLUMN,
	ARRIVAL_COLUMN,
	SORT_COLUMNS
} SortColumn;

typedef struct GroupsState
{
	KnnWrapper base;
	int flags;
	int columns; /* the child's */
	List *stops;
	KnnComparator by_group;
	KnnComparator by_best;
	NullableDatum *probe; /* a row's key */
	TupleTableSlot *previous;
	TupleTableSlot *sort_input;
	TupleTableSlot *sort_output;
	bool remembers;

	/* Of the current run. */
	MemoryContext memory;
	RBTree *groups; /* or NULL */
	int64 peers;
	bool ended;
	bool lost_groups;		/* some did not fit in the tree */
	Tuplesortstate *sorted; /* the rest of the output, or NULL */

	int64 sorted_rows; /* over all runs */
} GroupsState;

static void *
item_of(const GroupsState *state, KnnGroupsItem item)
{
	return list_nth(((CustomScan *) state->base.node.ss.ps.plan)->custom_private, item);
}

static int
compare_groups(const RBTNode *left, const RBTNode *right, void *argument)
{
	const KnnComparator *comparator = &((GroupsState *) argument)->by_group;
	const NullableDatum *a = ((const KnownGroup *) left)->key;
	const NullableDatum *b = ((const KnownGroup *) right)->key;
	int order = 0;

	for (int i = 0; order == 0 && i < comparator->count; i++)
		order = ApplySortComparator(a[i].value, a[i].isnull, b[i].value, b[i].isnull,
									&comparator->keys[i]);
	return order;
}

static void
keep_group(RBTNode *existing, const RBTNode *same, void *argument)
{
}

static RBTNode *
allocate_group(void *argument)
{
	return MemoryContextAlloc(((GroupsState *) argument)->memory, sizeof(KnownGroup));
}

/* Its key lasts until the next call. */
static KnownGroup
group_of(GroupsState *state, const TupleTableSlot *row)
{
	for (int i = 0; i < state->by_group.count; i++)
	{
		int column = state->by_group.keys[i].ssup_attno - 1;

		state->probe[i] = (NullableDatum){row->tts_values[column], row->tts_isnull[column]};
	}
	return (KnownGroup){.key = state->probe};
}

static KnownGroup *
find_group(GroupsState *state, const TupleTableSlot *row)
{
	KnownGroup probe = group_of(state, row);

	return state->groups != NULL ? (KnownGroup *) rbt_find(state->groups, &probe.node) : NULL;
}

static KnownGroup *
add_group(GroupsState *state, const TupleTableSlot *row)
{
	MemoryContext before = MemoryContextSwitchTo(state->memory);
	KnownGroup group = {.key = palloc(sizeof(NullableDatum) * state->by_group.count)};
	bool is_new;

	if (state->groups == NULL)
		state->groups =
			rbt_create(sizeof(KnownGroup), compare_groups, keep_group, allocate_group, NULL, state);
	for (int i = 0; i < state->by_group.count; i++)
	{
		int column = state->by_group.keys[i].ssup_attno - 1;
		const FormData_pg_attribute *type = TupleDescAttr(row->tts_tupleDescriptor, column);

		group.key[i] = (NullableDatum){.isnull = row->tts_isnull[column]};
		if (!group.key[i].isnull)
			group.key[i].value = datumCopy(row->tts_values[column], type->attbyval, type->attlen);
	}
	MemoryContextSwitchTo(before);
	return (KnownGroup *) rbt_insert(state->groups, &group.node, &is_new);
}

static bool
is_full(const GroupsState *state)
{
	return MemoryContextMemAllocated(state->memory, false) > (Size) work_mem * 1024;
}

/* Whether a row differs from the last one that did, which `last` keeps. */
static bool
differs(const KnnComparator *comparator, TupleTableSlot *row, TupleTableSlot *last)
{
	bool same = !TupIsNull(last);

	for (int i = 0; same && i < comparator->count; i++)
	{
		int column = comparator->keys[i].ssup_attno - 1;

		same = ApplySortComparator(row->tts_values[column], row->tts_isnull[column],
								   last->tts_values[column], last->tts_isnull[column],
								   &comparator->keys[i]) == 0;
	}
	if (!same)
		ExecCopySlot(last, row);
	return !same;
}

/* Makes the first `columns` of a virtual slot those of a row, and any others zero. */
static void
fill_slot(TupleTableSlot *slot, TupleTableSlot *row, int columns)
{
	ExecClearTuple(slot);
	slot_getallattrs(row);
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		slot->tts_values[i] = i < columns ? row->tts_values[i] : Int64GetDatum(0);
		slot->tts_isnull[i] = i < columns && row->tts_isnull[i];
	}
	ExecStoreVirtualTuple(slot);
}

/* Gives a row the next ranks of its group.  Returns whether it is kept. */
static bool
number_row(const GroupsState *state, TupleTableSlot *row, Tally *tally, int64 peers)
{
	if (++tally->ranks[KNN_ROW_NUMBER] == 1 || tally->peers != peers)
	{
		tally->ranks[KNN_RANK] = tally->ranks[KNN_ROW_NUMBER];
		tally->ranks[KNN_DENSE_RANK]++;
		tally->peers = peers;
	}
	for (int i = 0; i < KNN_RANK_COLUMNS; i++)
		row->tts_values[state->columns + i] = Int64GetDatum(tally->ranks[i]);
	return tally->ranks[KNN_ROW_NUMBER] == 1 || !(state->flags & KNN_GROUPS_FIRST_ONLY);
}

/*
 * Makes the child's next row the node's.  False at the end.  A comparator may leak memory, so the
 * caller is left in the row's own context.
 */
static bool
read_input(GroupsState *state)
{
	CustomScanState *node = &state->base.node;
	ExprContext *context = node->ss.ps.ps_ExprContext;
	TupleTableSlot *row;
	ListCell *cell;

	CHECK_FOR_INTERRUPTS();
	MemoryContextSwitchTo(context->ecxt_per_query_memory);
	row = state->ended ? NULL : ExecProcNode(linitial(node->custom_ps));
	state->ended = TupIsNull(row);
	if (state->ended)
		return false;
	ResetExprContext(context);
	MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	fill_slot(node->ss.ss_ScanTupleSlot, row, state->columns);
	foreach (cell, state->stops)
		state->ended |= !ExecCheck(lfirst(cell), context);
	if (!(state->flags & KNN_GROUPS_FIRST_ONLY) &&
		differs(&state->by_best, node->ss.ss_ScanTupleSlot, state->previous))
		state->peers++;
	return !state->ended;
}

static bool
is_in_doubt(const GroupsState *state, const TupleTableSlot *row)
{
	int column;
	Datum value;

	if (state->by_best.count == 0)
		return false;
	column = state->by_best.keys[0].ssup_attno - 1;
	value = row->tts_values[column];
	if (row->tts_isnull[column])
		return (state->flags & KNN_GROUPS_DOUBTS_NULLS) != 0;
	if (!(state->flags & KNN_GROUPS_DOUBTS_NANS))
		return false;
	switch (TupleDescAttr(row->tts_tupleDescriptor, column)->atttypid)
	{
		case FLOAT4OID:
			return isnan(DatumGetFloat4(value));
		case FLOAT8OID:
			return isnan(DatumGetFloat8(value));
		case NUMERICOID:
			return numeric_is_nan(DatumGetNumeric(value));
		default:
			return false;
	}
}

static Tuplesortstate *
begin_sort(GroupsState *state, bool by_group)
{
	MemoryContext before = MemoryContextSwitchTo(state->memory);
	List *keys = by_group ? list_concat_copy(item_of(state, KNN_GROUPS_KEYS),
											 item_of(state, KNN_GROUPS_BEST))
						  : NIL;
	int arrival = state->columns + KNN_RANK_COLUMNS + ARRIVAL_COLUMN + 1;
	Tuplesortstate *sort = knn_begin_sort(
		state->sort_input->tts_tupleDescriptor,
		list_concat(keys, knn_plan_key(arrival, Int8LessOperator, InvalidOid, false)));

	MemoryContextSwitchTo(before);
	return sort;
}

/* Takes the node's row and all that follow it. */
static Tuplesortstate *
sort_by_group(GroupsState *state)
{
	Tuplesortstate *sort = begin_sort(state, true);
	Datum *extra = state->sort_input->tts_values + state->columns + KNN_RANK_COLUMNS;

	do
	{
		fill_slot(state->sort_input, state->base.node.ss.ss_ScanTupleSlot, state->columns);
		extra[PEERS_COLUMN] = Int64GetDatum(state->peers);
		extra[ARRIVAL_COLUMN] = Int64GetDatum(state->sorted_rows++);
		tuplesort_puttupleslot(sort, state->sort_input);
	} while (read_input(state));
	tuplesort_performsort(sort);
	return sort;
}

static void
sort_the_rest(GroupsState *state)
{
	ExprContext *context = state->base.node.ss.ps.ps_ExprContext;
	TupleTableSlot *own = state->base.node.ss.ss_ScanTupleSlot;
	TupleTableSlot *row = state->sort_input;
	Tuplesortstate *by_group = sort_by_group(state);
	int peers = state->columns + KNN_RANK_COLUMNS + PEERS_COLUMN;
	Tally unlisted = {0};
	Tally *tally = &unlisted;

	state->sorted = begin_sort(state, false);
	ExecClearTuple(state->previous);
	MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	while (tuplesort_gettupleslot(by_group, true, false, state->sort_output, NULL))
	{
		CHECK_FOR_INTERRUPTS();
		ResetExprContext(context);
		fill_slot(row, state->sort_output, row->tts_tupleDescriptor->natts);
		fill_slot(own, row, state->columns);
		if (differs(&state->by_group, own, state->previous))
		{
			KnownGroup *group = find_group(state, own);

			if (group == NULL && !is_full(state))
				group = add_group(state, own);
			state->lost_groups |= group == NULL;
			unlisted = (Tally){0};
			tally = group != NULL ? &group->tally : &unlisted;
		}
		if (number_row(state, row, tally, DatumGetInt64(row->tts_values[peers])))
			tuplesort_puttupleslot(state->sorted, row);
	}
	tuplesort_end(by_group);
	tuplesort_performsort(state->sorted);
}

/* Makes the next row that is kept the node's.  False at the end. */
static bool
next_row(GroupsState *state)
{
	TupleTableSlot *row = state->base.node.ss.ss_ScanTupleSlot;

	while (state->sorted == NULL && read_input(state))
	{
		KnownGroup *group = find_group(state, row);

		if (group != NULL && (state->flags & KNN_GROUPS_FIRST_ONLY))
			continue;
		if (is_in_doubt(state, row) || (group == NULL && is_full(state)))
			sort_the_rest(state);
		else
			return number_row(state, row, &(group != NULL ? group : add_group(state, row))->tally,
							  state->peers);
	}
	if (state->sorted == NULL ||
		!tuplesort_gettupleslot(state->sorted, true, false, state->sort_output, NULL))
		return false;
	fill_slot(row, state->sort_output, state->columns + KNN_RANK_COLUMNS);
	return true;
}

static TupleTableSlot *
execute(CustomScanState *node)
{
	ExprContext *context = node->ss.ps.ps_ExprContext;
	MemoryContext before = CurrentMemoryContext;

	for (;;)
	{
		bool found;

		CHECK_FOR_INTERRUPTS();
		ResetExprContext(context);
		found = next_row((GroupsState *) node);
		MemoryContextSwitchTo(before);
		if (!found)
			return NULL;
		if (ExecQual(node->ss.ps.qual, context))
			return knn_wrapper_project((KnnWrapper *) node);
		InstrCountFiltered1(node, 1);
	}
}

static void
begin(CustomScanState *node, EState *executor, int flags)
{
	GroupsState *state = (GroupsState *) node;
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	TupleDesc own = node->ss.ss_ScanTupleSlot->tts_tupleDescriptor;
	TupleDesc sorted = CreateTemplateTupleDesc(own->natts + SORT_COLUMNS);
	ListCell *cell;

	for (int i = 1; i <= sorted->natts; i++)
		if (i <= own->natts)
			TupleDescCopyEntry(sorted, (AttrNumber) i, own, (AttrNumber) i);
		else
			TupleDescInitEntry(sorted, (AttrNumber) i, NULL, INT8OID, -1, 0);
	node->custom_ps = list_make1(ExecInitNode(linitial(plan->custom_plans), executor, flags));
	node->ss.ps.ps_ExprContext->ecxt_scantuple = node->ss.ss_ScanTupleSlot;
	state->flags = intVal(item_of(state, KNN_GROUPS_FLAGS));
	state->columns = own->natts - KNN_RANK_COLUMNS;
	foreach (cell, plan->custom_exprs)
		state->stops = lappend(state->stops, ExecInitCheck(list_make1(lfirst(cell)), &node->ss.ps));
	state->by_group = knn_comparator_of(item_of(state, KNN_GROUPS_KEYS));
	state->by_best = knn_comparator_of(item_of(state, KNN_GROUPS_BEST));
	state->probe = palloc(sizeof(NullableDatum) * state->by_group.count);
	state->previous = ExecInitExtraTupleSlot(executor, own, &TTSOpsVirtual);
	state->sort_input = ExecInitExtraTupleSlot(executor, sorted, &TTSOpsVirtual);
	state->sort_output = ExecInitExtraTupleSlot(executor, sorted, &TTSOpsMinimalTuple);
	state->memory = AllocSetContextCreate(CurrentMemoryContext, "knn groups", ALLOCSET_SMALL_SIZES);
}

static void
end_sort(GroupsState *state)
{
	ExecClearTuple(state->sort_output);
	if (state->sorted != NULL)
		tuplesort_end(state->sorted);
	state->sorted = NULL;
}

static void
rescan(CustomScanState *node)
{
	GroupsState *state = (GroupsState *) node;

	end_sort(state);
	if (!state->remembers)
	{
		MemoryContextReset(state->memory);
		state->groups = NULL;
		state->lost_groups = false;
	}
	ExecClearTuple(state->previous);
	state->ended = false;
	knn_wrapper_rescan(node);
}

static void
end(CustomScanState *node)
{
	end_sort((GroupsState *) node);
	knn_wrapper_end(node);
}

static void
explain(CustomScanState *node, List *ancestors, ExplainState *output)
{
	const GroupsState *state = (GroupsState *) node;

	if (output->analyze && state->sorted_rows > 0)
		ExplainPropertyInteger("Rows Sorted", NULL, state->sorted_rows, output);
}

void
knn_groups_remember(PlanState *node, bool remember)
{
	((GroupsState *) node)->remembers = remember;
}

bool
knn_groups_were_lost(const PlanState *node)
{
	return ((const GroupsState *) node)->lost_groups;
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "knn groups",
											  .BeginCustomScan = begin,
											  .ExecCustomScan = execute,
											  .EndCustomScan = end,
											  .ReScanCustomScan = rescan,
											  .ExplainCustomScan = explain};
	GroupsState *state = (GroupsState *) newNode(sizeof(GroupsState), T_CustomScanState);

	state->base.node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods knn_groups_plan_methods = {.CustomName = "knn groups",
												   .CreateCustomScanState = create_state};
