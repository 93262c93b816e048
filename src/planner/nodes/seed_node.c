/*
 * seed_node.c
 *	  Runs "Custom Scan (knn seed)".
 *
 * A nested loop with one outer row has the order of its inner side.  The planner only expects one
 * row, so the node counts them before it starts the loop.  They come from a Materialize, which
 * gives the same rows again.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "planner/nodes/held_rows.h"
#include "planner/nodes/seed_node.h"
#include "planner/nodes/wrapper.h"

typedef struct SeedState
{
	KnnWrapper base;
	KnnHeldRows *held;

	/* Of the current run. */
	bool counted;
	bool has_rivals;
	bool sorted;
} SeedState;

static PlanState *
loop_of(PlanState *node)
{
	return knn_without_results(linitial(((CustomScanState *) node)->custom_ps));
}

PlanState *
knn_seed_search(PlanState *node)
{
	return innerPlanState(loop_of(node));
}

bool
knn_seed_has_rivals(PlanState *node)
{
	SeedState *state = (SeedState *) node;
	PlanState *seeds = outerPlanState(loop_of(node));
	int count = 0;

	if (state->counted)
		return state->has_rivals;

	/* A rescan that is put off until a node is read would not reach the seeds in time. */
	for (PlanState *above = linitial(state->base.node.custom_ps); above != seeds;
		 above = outerPlanState(above))
		if (above->chgParam != NULL)
			ExecReScan(above);
	while (count < 2)
	{
		const TupleTableSlot *seed = ExecProcNode(seeds);

		if (TupIsNull(seed))
			break;
		count++;
	}
	ExecReScan(seeds);
	state->counted = true;
	state->has_rivals = count > 1;
	return state->has_rivals;
}

static bool
read_loop(SeedState *state)
{
	TupleTableSlot *row = ExecProcNode(linitial(state->base.node.custom_ps));

	if (TupIsNull(row))
		return false;
	knn_wrapper_store(&state->base, row);
	return true;
}

static bool
read_sorted(SeedState *state)
{
	CustomScanState *node = &state->base.node;

	if (!state->sorted)
	{
		while (read_loop(state))
			knn_held_rows_add(state->held, node->ss.ss_ScanTupleSlot);
		knn_held_rows_sort(state->held, 0, ((CustomScan *) node->ss.ps.plan)->custom_private);
		state->sorted = true;
	}
	ResetExprContext(node->ss.ps.ps_ExprContext);
	return knn_held_rows_take(state->held, node->ss.ss_ScanTupleSlot);
}

static TupleTableSlot *
execute(CustomScanState *node)
{
	SeedState *state = (SeedState *) node;

	if (!(knn_seed_has_rivals(&node->ss.ps) ? read_sorted(state) : read_loop(state)))
		return NULL;
	return knn_wrapper_project(&state->base);
}

/* A Materialize keeps its rows only if it is told that it will be rewound. */
static void
begin(CustomScanState *node, EState *executor, int flags)
{
	Plan *loop = linitial(((CustomScan *) node->ss.ps.plan)->custom_plans);

	node->custom_ps = list_make1(ExecInitNode(loop, executor, flags | EXEC_FLAG_REWIND));
	((SeedState *) node)->held =
		knn_held_rows_create(executor, node->ss.ss_ScanTupleSlot->tts_tupleDescriptor);
}

static void
rescan(CustomScanState *node)
{
	SeedState *state = (SeedState *) node;

	knn_held_rows_clear(state->held);
	state->counted = state->sorted = false;
	knn_wrapper_rescan(node);
}

static void
end(CustomScanState *node)
{
	knn_held_rows_clear(((SeedState *) node)->held);
	knn_wrapper_end(node);
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "knn seed",
											  .BeginCustomScan = begin,
											  .ExecCustomScan = execute,
											  .EndCustomScan = end,
											  .ReScanCustomScan = rescan};
	SeedState *state = (SeedState *) newNode(sizeof(SeedState), T_CustomScanState);

	state->base.node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods knn_seed_plan_methods = {.CustomName = "knn seed",
												 .CreateCustomScanState = create_state};
