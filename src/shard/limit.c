/*
 * limit.c
 *	  Has postgres_fdw send a partition the query's LIMIT.
 *
 * The first n rows of a table are among the first n of its partitions.  The path claims no order,
 * so the coordinator sorts those few rows rather than merging them.  That lets it ask all shards at
 * once, which it does only under a plain Append.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "foreign/fdwapi.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"

#include "compat.h"
#include "shard/limit.h"

/* No real parameter has this number. */
#define BLANK_ID (-1)

/* More than any table has. */
#define ALL_ROWS (PG_INT64_MAX / 2)

/* For min() and max() the planner makes up a query with a LIMIT, served only by a sorted path. */
static bool
stands_for_aggregate(const Query *query)
{
	const char *name = linitial_node(TargetEntry, query->targetList)->resname;

	return name != NULL && strcmp(name, "agg_target") == 0;
}

static bool
can_be_computed_twice(Node *expression)
{
	return !contain_volatile_functions(expression) && !contain_subplans(expression);
}

/* Whether nothing but the sort comes between the table's rows and the LIMIT. */
static bool
takes_first_rows(PlannerInfo *root)
{
	const Query *query = root->parse;
	Node *count = query->limitCount;

	if (count == NULL || (IsA(count, Const) && ((Const *) count)->constisnull) ||
		query->limitOption != LIMIT_OPTION_COUNT)
		return false;
	return bms_membership(root->all_baserels) == BMS_SINGLETON && query->groupClause == NIL &&
		   query->groupingSets == NIL && query->distinctClause == NIL && !query->hasAggs &&
		   !root->hasHavingQual && !query->hasWindowFuncs && !query->hasTargetSRFs &&
		   root->rowMarks == NIL && !stands_for_aggregate(query) && can_be_computed_twice(count) &&
		   can_be_computed_twice(query->limitOffset);
}

/* LEAST or GREATEST, which take the constant if the other is NULL. */
static Node *
make_extreme(MinMaxOp which, Node *rows, int64 constant)
{
	MinMaxExpr *extreme = makeNode(MinMaxExpr);

	extreme->minmaxtype = INT8OID;
	extreme->op = which;
	extreme->args = list_make2(rows, makeConst(INT8OID, -1, InvalidOid, sizeof(int64),
											   Int64GetDatum(constant), false, FLOAT8PASSBYVAL));
	extreme->location = -1;
	return (Node *) extreme;
}

/* LIMIT plus OFFSET.  Either may be NULL, and their sum must not overflow. */
static Node *
make_bound(PlannerInfo *root)
{
	Node *count = copyObject(root->parse->limitCount);
	Node *offset = root->parse->limitOffset;

	if (offset == NULL)
		return count;
	count = make_extreme(IS_LEAST, count, ALL_ROWS);
	offset = make_extreme(IS_LEAST, make_extreme(IS_GREATEST, offset, 0), ALL_ROWS);
	return eval_const_expressions(root, (Node *) makeFuncExpr(F_INT8PL, INT8OID,
															  list_make2(count, offset), InvalidOid,
															  InvalidOid, COERCE_EXPLICIT_CALL));
}

static Node *
make_blank(void)
{
	Param *blank = makeNode(Param);

	blank->paramkind = PARAM_EXEC;
	blank->paramid = BLANK_ID;
	blank->paramtype = INT8OID;
	blank->paramtypmod = -1;
	blank->location = -1;
	return (Node *) blank;
}

/*
 * Stands in for GetForeignPlan, and shows postgres_fdw a sorted path and a query with the bound for
 * its LIMIT.  A bound that is not a constant is computed here and goes as a parameter, since the
 * shard may be unable to compute it.
 */
static ForeignScan *
plan_limited_scan(PlannerInfo *root, RelOptInfo *rel, Oid table, ForeignPath *path, List *outputs,
				  List *clauses, Plan *outer)
{
	Node *bound = make_bound(root);
	PlannerInfo shown_root = *root;
	Query shown_query = *root->parse;
	ForeignPath shown_path = *path;
	ForeignScan *scan;
	ListCell *cell;

	shown_root.parse = &shown_query;
	shown_query.limitCount = IsA(bound, Const) ? bound : make_blank();
	shown_query.limitOffset = NULL;
	shown_path.path.pathkeys = root->sort_pathkeys;
	shown_path.fdw_private = knn_fdw_limit_flags();
	scan = GetFdwRoutineByServerId(rel->serverid)
			   ->GetForeignPlan(&shown_root, rel, table, &shown_path, outputs, clauses, outer);

	foreach (cell, scan->fdw_exprs)
		if (lfirst(cell) == shown_query.limitCount)
			lfirst(cell) = bound;
	return scan;
}

/* Only a plan tells which conditions postgres_fdw keeps for itself. */
static bool
sends_all_conditions(PlannerInfo *root, RelOptInfo *rel, ForeignPath *path)
{
	Oid table = root->simple_rte_array[rel->relid]->relid;
	ForeignScan *scan =
		rel->fdwroutine->GetForeignPlan(root, rel, table, path, NIL, rel->baserestrictinfo, NULL);

	return scan->scan.plan.qual == NIL;
}

/* As the planner does, takes a tenth of the rows for a LIMIT that it does not know. */
static double
estimate_rows(PlannerInfo *root, const RelOptInfo *rel)
{
	return clamp_row_est(root->limit_tuples > 0 ? Min(root->limit_tuples, rel->rows)
												: 0.1 * rel->rows);
}

void
knn_limit_shard(PlannerInfo *root, RelOptInfo *rel, const ForeignPath *sorted)
{
	ForeignPath *limited = makeNode(ForeignPath);
	Path *path = &limited->path;
	FdwRoutine *routine;

	*limited = *sorted;
	if (!takes_first_rows(root) || !sends_all_conditions(root, rel, limited))
		return;

	path->pathkeys = NIL;
	path->rows = estimate_rows(root, rel);
	path->total_cost = path->startup_cost + (path->total_cost - path->startup_cost) * path->rows /
												clamp_row_est(rel->rows);
	rel->pathlist = list_make1(path);
	rel->rows = rel->tuples = path->rows;

	routine = makeNode(FdwRoutine);
	*routine = *rel->fdwroutine;
	routine->GetForeignPlan = plan_limited_scan;
	rel->fdwroutine = routine;
}
