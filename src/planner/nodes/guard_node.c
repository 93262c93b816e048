/*
 * guard_node.c
 *	  Runs "Custom Scan (knn widths)".
 */
#include "postgres.h"

#include "executor/executor.h"

#include "planner/nodes/guard_node.h"
#include "planner/nodes/wrapper.h"

static TupleTableSlot *
execute(CustomScanState *node)
{
	TupleTableSlot *row = ExecProcNode(linitial(node->custom_ps));

	if (TupIsNull(row))
		return NULL;
	knn_wrapper_store((KnnWrapper *) node, row);
	return knn_wrapper_project((KnnWrapper *) node);
}

static void
begin(CustomScanState *node, EState *executor, int flags)
{
	Plan *child = linitial(((CustomScan *) node->ss.ps.plan)->custom_plans);

	node->custom_ps = list_make1(ExecInitNode(child, executor, flags));
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "knn widths",
											  .BeginCustomScan = begin,
											  .ExecCustomScan = execute,
											  .EndCustomScan = knn_wrapper_end,
											  .ReScanCustomScan = knn_wrapper_rescan};
	KnnWrapper *state = (KnnWrapper *) newNode(sizeof(KnnWrapper), T_CustomScanState);

	state->node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods knn_guard_plan_methods = {.CustomName = "knn widths",
												  .CreateCustomScanState = create_state};
