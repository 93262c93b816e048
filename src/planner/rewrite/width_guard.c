/*
 * width_guard.c
 *	  Turns a merge's sort key into CASE WHEN the widths differ THEN first ELSE the key END.
 *
 * This changes finished plans, before setrefs.c has matched their columns.  It relies on
 * prepare_sort_from_pathkeys() adding the key to the merge and to each member as a resjunk column
 * of one number.  t/009_mixed_widths.pl fails if that changes.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/float.h"
#include "utils/fmgroids.h"

#include "planner/match/column.h"
#include "planner/match/number.h"
#include "planner/nodes/guard_node.h"
#include "planner/nodes/wrapper.h"
#include "planner/rewrite/width_guard.h"

typedef struct Guard
{
	Oid type;
	AttrNumber column;
	Expr *first;	 /* a key that sorts before any other */
	List *arguments; /* of the distance in the key at hand */
} Guard;

static inline bool
is_bit_string(Oid type)
{
	return type == BITOID || type == VARBITOID;
}

static bool
find_distance(Node *node, void *argument)
{
	Guard *guard = argument;
	List *arguments = NIL;

	if (node == NULL)
		return false;
	if (IsA(node, OpExpr))
		arguments = ((OpExpr *) node)->args;
	else if (IsA(node, FuncExpr))
		arguments = ((FuncExpr *) node)->args;
	if (arguments == NIL || list_length(arguments) != 2 || exprType(node) != FLOAT8OID ||
		!(exprType(linitial(arguments)) == guard->type ||
		  (is_bit_string(guard->type) && is_bit_string(exprType(linitial(arguments))))))
		return expression_tree_walker(node, find_distance, guard);
	guard->arguments = arguments;
	return true;
}

/* Any other value's size tells its width, and takes no fetch from TOAST. */
static Expr *
make_width(Expr *value)
{
	bool bits = is_bit_string(exprType((Node *) value));
	RelabelType *relabelled = makeRelabelType(copyObject(value), bits ? BITOID : BYTEAOID, -1,
											  InvalidOid, COERCE_IMPLICIT_CAST);

	return (Expr *) makeFuncExpr(bits ? F_LENGTH_BIT : F_OCTET_LENGTH_BYTEA, INT4OID,
								 list_make1(relabelled), InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

static Expr *
make_guarded(const Guard *guard, Expr *key)
{
	CaseWhen *unfit = makeNode(CaseWhen);
	CaseExpr *guarded = makeNode(CaseExpr);
	Expr *same =
		make_opclause(Int4EqualOperator, BOOLOID, false, make_width(linitial(guard->arguments)),
					  make_width(lsecond(guard->arguments)), InvalidOid, InvalidOid);

	unfit->expr = make_notclause(same);
	unfit->result = guard->first;
	guarded->casetype = FLOAT8OID;
	guarded->args = list_make1(unfit);
	guarded->defresult = key;
	unfit->location = guarded->location = -1;
	return (Expr *) guarded;
}

Expr *
knn_guard_distance(Expr *distance)
{
	return make_guarded(&(Guard){.first = knn_make_float8(-INFINITY),
								 .arguments = castNode(OpExpr, distance)->args},
						distance);
}

static List *
members_of(Plan *plan)
{
	if (IsA(plan, MergeAppend))
		return ((MergeAppend *) plan)->mergeplans;
	return IsA(plan, Append) ? ((Append *) plan)->appendplans : NIL;
}

static void
guard_key(Guard *guard, Plan *plan)
{
	TargetEntry *key = get_tle_by_resno(plan->targetlist, guard->column);
	ListCell *cell;

	check_stack_depth();
	/* A sort shares its columns with its input. */
	if (key != NULL && key->resjunk && !IsA(key->expr, CaseExpr) &&
		exprType((Node *) key->expr) == FLOAT8OID && find_distance((Node *) key->expr, guard))
		key->expr = make_guarded(guard, key->expr);
	if (IsA(plan, Sort) || IsA(plan, IncrementalSort))
		guard_key(guard, outerPlan(plan));
	foreach (cell, members_of(plan))
		guard_key(guard, lfirst(cell));
}

static Expr *
make_first_key(const MergeAppend *merge)
{
	if (merge->nullsFirst[0])
		return (Expr *) makeNullConst(FLOAT8OID, -1, InvalidOid);
	return knn_make_float8(merge->sortOperators[0] == Float8LessOperator ? -INFINITY
																		 : get_float8_nan());
}

/* PostgreSQL puts a Result above a merge whose key is not among its outputs. */
static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *outputs, List *clauses,
		  List *children)
{
	Plan *child = linitial(children);
	const MergeAppend *merge;

	while (IsA(child, Result) && outerPlan(child) != NULL)
		child = outerPlan(child);
	merge = castNode(MergeAppend, child);
	guard_key(&(Guard){linitial_oid(path->custom_private), merge->sortColIdx[0],
					   make_first_key(merge), NIL},
			  child);
	return &knn_make_wrapper_plan(path, outputs, children, &knn_guard_plan_methods)->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = "knn widths",
											   .PlanCustomPath = make_plan};

/* The column of a search in the path that may be given a query of another width, or NULL. */
static const KnnColumn *
find_column_at_risk(Path *path)
{
	IndexPath *scan = (IndexPath *) path;
	const KnnColumn *column = NULL;
	List *inputs = NIL;
	ListCell *cell;

	check_stack_depth();
	if (IsA(path, MergeAppendPath))
		inputs = ((MergeAppendPath *) path)->subpaths;
	else if (IsA(path, CustomPath))
		inputs = ((CustomPath *) path)->custom_paths;
	foreach (cell, inputs)
		if ((column = find_column_at_risk(lfirst(cell))) != NULL)
			return column;
	if (IsA(path, IndexPath) && scan->indexorderbys != NIL)
		column = knn_column_of(scan->indexinfo, linitial_int(scan->indexorderbycols));
	if (column == NULL ||
		knn_column_takes_width_of(column, (Expr *) get_rightop(linitial(scan->indexorderbys))))
		return NULL;
	return column;
}

void
knn_guard_merges(PlannerInfo *root, RelOptInfo *parent)
{
	ListCell *cell;

	if (parent->reloptkind != RELOPT_BASEREL || bms_membership(root->all_baserels) != BMS_MULTIPLE)
		return;
	foreach (cell, parent->pathlist)
	{
		Path *merge = lfirst(cell);
		const KnnColumn *column = IsA(merge, MergeAppendPath) ? find_column_at_risk(merge) : NULL;
		CustomPath *path;

		if (column == NULL)
			continue;
		path = knn_make_wrapper_path(merge, &path_methods);
		path->custom_private = list_make1_oid(column->distance->type);
		lfirst(cell) = path;
	}
}
