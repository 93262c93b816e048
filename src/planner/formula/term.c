/*
 * term.c
 *	  Reads a term's range from its type, its constraints, and the statement's own conditions.
 *
 * A plan depends on its tables, so a change of their constraints makes it anew.  A domain's are
 * recorded here.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "catalog/pg_constraint.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/planmain.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "compat.h"
#include "planner/formula/term.h"
#include "planner/match/column.h"

/* What is known of a value, given that a clause is true or (as for a CHECK) just not false. */
typedef struct Premise
{
	const Var *column; /* or NULL for a domain's VALUE */
	KnnNumberKind kind;
	bool is_true;
} Premise;

int
knn_outcomes_of(Oid comparison)
{
	const char *name = comparison < FirstGenbkiObjectId ? get_opname(comparison) : NULL;

	if (name == NULL || strspn(name, "<=>") != strlen(name) ||
		!(strlen(name) == 1 || strcmp(name, "<>") == 0 || strcmp(name + 1, "=") == 0))
		return 0;
	return (strchr(name, '<') ? KNN_LESS : 0) | (strchr(name, '=') ? KNN_EQUAL : 0) |
		   (strchr(name, '>') ? KNN_GREATER : 0);
}

double
knn_numeric_limit(int32 typmod, int *scale)
{
	/* As in numeric.c: 16 bits of precision, and 11 of a signed scale. */
	int bits = typmod - VARHDRSZ;

	*scale = ((bits & 0x7FF) ^ 1024) - 1024;
	return nextafter(pow(10, ((bits >> 16) & 0xFFFF) - *scale), INFINITY);
}

/* Also below a cast that changes no value. */
static bool
is_subject(const Premise *premise, Node *node)
{
	if (IsA(node, RelabelType))
		return is_subject(premise, (Node *) ((RelabelType *) node)->arg);
	if (IsA(node, FuncExpr))
	{
		Oid cast = ((FuncExpr *) node)->funcid;

		return (cast == F_NUMERIC_INT2 || cast == F_NUMERIC_INT4 || cast == F_NUMERIC_INT8 ||
				cast == F_FLOAT8_INT2 || cast == F_FLOAT8_INT4 || cast == F_FLOAT8_FLOAT4) &&
			   is_subject(premise, linitial(((FuncExpr *) node)->args));
	}
	if (premise->column == NULL)
		return IsA(node, CoerceToDomainValue);
	return IsA(node, Var) && ((Var *) node)->varno == premise->column->varno &&
		   ((Var *) node)->varattno == premise->column->varattno;
}

/* The values that have one of the outcomes when they are compared with a constant. */
static KnnRange
range_beside(const Premise *premise, KnnRange constant, int outcomes)
{
	KnnRange range = outcomes & KNN_EQUAL ? constant : KNN_NO_VALUE;
	double below = constant.nan ? INFINITY : constant.high;
	double above = constant.low;

	if (constant.null)
		return KNN_ANY_VALUE;
	if (premise->kind <= KNN_INT4)
	{
		below = ceil(below) - 1;
		above = floor(above) + 1;
	}
	if (outcomes & KNN_LESS)
		range = knn_range_union(range, knn_range(-INFINITY, below));
	if ((outcomes & KNN_GREATER) && !constant.nan)
		range = knn_range_union(range, (KnnRange){above, INFINITY, true, false, false});
	range.null = !premise->is_true;
	return range;
}

static KnnRange
range_by_comparison(const Premise *premise, const OpExpr *comparison)
{
	int outcomes = list_length(comparison->args) == 2 ? knn_outcomes_of(comparison->opno) : 0;

	for (int side = 0; side < 2 && outcomes != 0; side++)
	{
		Const *other = list_nth(comparison->args, 1 - side);

		if (IsA(other, Const) && knn_kind_of(other->consttype) != KNN_NO_NUMBER &&
			is_subject(premise, list_nth(comparison->args, side)))
			return range_beside(premise,
								knn_range_of_value(other->constvalue, other->constisnull,
												   knn_kind_of(other->consttype)),
								outcomes);
		outcomes = (outcomes & KNN_EQUAL) | (outcomes & KNN_LESS ? KNN_GREATER : 0) |
				   (outcomes & KNN_GREATER ? KNN_LESS : 0);
	}
	return KNN_ANY_VALUE;
}

static KnnRange
range_by_list(const Premise *premise, const ScalarArrayOpExpr *test)
{
	Const *list = lsecond(test->args);
	KnnRange range = KNN_NO_VALUE;
	KnnNumberKind kind;
	ArrayIterator values;
	Datum value;
	bool isnull;

	if (!test->useOr || knn_outcomes_of(test->opno) != KNN_EQUAL || !IsA(list, Const) ||
		list->constisnull || !is_subject(premise, linitial(test->args)) ||
		(kind = knn_kind_of(get_base_element_type(list->consttype))) == KNN_NO_NUMBER)
		return KNN_ANY_VALUE;
	values = array_create_iterator(DatumGetArrayTypeP(list->constvalue), 0, NULL);
	while (array_iterate(values, &value, &isnull))
		range = knn_range_union(
			range, range_beside(premise, knn_range_of_value(value, isnull, kind), KNN_EQUAL));
	return range;
}

static KnnRange
range_by(const Premise *premise, Node *clause)
{
	KnnRange range = is_orclause(clause) ? KNN_NO_VALUE : KNN_ANY_VALUE;
	ListCell *cell;

	check_stack_depth();
	if (IsA(clause, OpExpr))
		return range_by_comparison(premise, (OpExpr *) clause);
	if (IsA(clause, ScalarArrayOpExpr))
		return range_by_list(premise, (ScalarArrayOpExpr *) clause);
	if (IsA(clause, NullTest) && !((NullTest *) clause)->argisrow &&
		is_subject(premise, (Node *) ((NullTest *) clause)->arg))
	{
		range.null = false;
		return ((NullTest *) clause)->nulltesttype == IS_NULL ? KNN_ONLY_NULL : range;
	}
	if (!is_orclause(clause) && !is_andclause(clause))
		return range;
	foreach (cell, ((BoolExpr *) clause)->args)
		range = (is_orclause(clause) ? knn_range_union : knn_range_intersection)(
			range, range_by(premise, lfirst(cell)));
	return range;
}

/* The server folds a constraint's constants in the same way before it tests a row. */
static KnnRange
range_by_check(const Premise *premise, const char *stored)
{
	return range_by(premise, eval_const_expressions(NULL, stringToNode(stored)));
}

/* A domain's value can be NULL whatever it declares. */
static KnnRange
range_of_domain(PlannerInfo *root, Oid domain, KnnNumberKind kind)
{
	Relation catalog = table_open(ConstraintRelationId, AccessShareLock);
	KnnRange range = KNN_ANY_VALUE;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	record_plan_type_dependency(root, domain);
	ScanKeyInit(&key, Anum_pg_constraint_contypid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(domain));
	scan = systable_beginscan(catalog, ConstraintTypidIndexId, true, NULL, 1, &key);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		bool isnull;
		Datum stored =
			heap_getattr(tuple, Anum_pg_constraint_conbin, RelationGetDescr(catalog), &isnull);

		if (!isnull && ((Form_pg_constraint) GETSTRUCT(tuple))->convalidated)
			range = knn_range_intersection(
				range, range_by_check(&(Premise){NULL, kind, false}, TextDatumGetCString(stored)));
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	range.null = true;
	return range;
}

static KnnRange
range_of_type(PlannerInfo *root, Oid type, int32 typmod)
{
	KnnNumberKind kind = knn_kind_of(type);
	KnnRange range = knn_range_of_kind(kind);
	HeapTuple tuple;
	int scale;

	if (type == NUMERICOID && typmod >= (int32) VARHDRSZ)
	{
		range.high = knn_numeric_limit(typmod, &scale);
		range.low = -range.high;
	}
	if (kind == KNN_NO_NUMBER || type < FirstGenbkiObjectId ||
		!HeapTupleIsValid(tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type))))
		return range;
	range = range_of_type(root, ((Form_pg_type) GETSTRUCT(tuple))->typbasetype,
						  ((Form_pg_type) GETSTRUCT(tuple))->typtypmod);
	ReleaseSysCache(tuple);
	return knn_range_intersection(range, range_of_domain(root, type, kind));
}

static KnnRange
range_by_constraints(PlannerInfo *root, const Var *column)
{
	const RangeTblEntry *entry = planner_rt_fetch(column->varno, root);
	KnnRange range = KNN_ANY_VALUE;
	Var stored = *column;
	Premise premise = {&stored, knn_kind_of(column->vartype), false};
	const TupleConstr *constraints;
	Relation table;

	/* Nothing enforces a foreign table's. */
	if (entry->rtekind != RTE_RELATION || entry->relkind == RELKIND_FOREIGN_TABLE)
		return range;
	stored.varno = 1;
	table = table_open(entry->relid, NoLock);
	constraints = RelationGetDescr(table)->constr;
	for (int i = 0; constraints != NULL && i < constraints->num_check; i++)
		if (constraints->check[i].ccvalid && !(entry->inh && constraints->check[i].ccnoinherit))
			range = knn_range_intersection(range,
										   range_by_check(&premise, constraints->check[i].ccbin));

	/* A table that inherits may have dropped a NOT NULL, but a partition may not. */
	if ((!entry->inh || entry->relkind == RELKIND_PARTITIONED_TABLE) &&
		knn_is_declared_not_null(root->simple_rel_array[column->varno], entry->relid,
								 column->varattno))
		range.null = false;
	table_close(table, NoLock);
	return range;
}

static bool
has_outer_join(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->join_info_list)
		if (lfirst_node(SpecialJoinInfo, cell)->jointype != JOIN_SEMI)
			return true;
	return false;
}

static KnnRange
range_of_column(PlannerInfo *root, const RelOptInfo *rel, const Var *column)
{
	const RelOptInfo *table = root->simple_rel_array[column->varno];
	Premise premise = {column, knn_kind_of(column->vartype), true};
	KnnRange range;
	ListCell *cell;

	if (column->varattno <= 0 || table == NULL)
		return KNN_ANY_VALUE;
	range = range_by_constraints(root, column);

	foreach (cell, table->baserestrictinfo)
		range = knn_range_intersection(
			range, range_by(&premise, (Node *) lfirst_node(RestrictInfo, cell)->clause));
	range.null |= table != rel && has_outer_join(root);
	return range;
}

static bool
is_field(Node *field, const char *name)
{
	return IsA(field, Const) && !((Const *) field)->constisnull &&
		   pg_strcasecmp(TextDatumGetCString(((Const *) field)->constvalue), name) == 0;
}

/* What a function gives for arguments that are not NULL. */
static KnnRange
range_of_function(Oid function, List *arguments)
{
	const char *name = get_func_name(function);
	const char *symbol = function < FirstGenbkiObjectId ? "" : knn_symbol_of(function);

	if (strcmp(symbol, "knn_cosine_distance") == 0 || strcmp(symbol, "cosine_distance") == 0)
		return (KnnRange){0, 2, true, false, false};
	if (strcmp(symbol, "knn_l2_distance") == 0 || strcmp(symbol, "l2_distance") == 0)
		return knn_range(0, INFINITY);
	if (function >= FirstGenbkiObjectId)
		return KNN_ANY_VALUE;
	switch (function)
	{
		case F_NOW:
		case F_TRANSACTION_TIMESTAMP:
		case F_STATEMENT_TIMESTAMP:
		case F_TIMESTAMPTZ_MI:
		case F_TIMESTAMPTZ_MI_INTERVAL:
		case F_TIMESTAMPTZ_TIMESTAMP:
		case F_TIMESTAMPTZ_DATE:
		case F_TIMESTAMP_MI:
		case F_TIMESTAMP_MI_INTERVAL:
		case F_DATE_TIMESTAMPTZ:
		case F_DATE_TIMESTAMP:
		case F_DATE_MI:
		case F_DATE_MII:
			return knn_range(-INFINITY, INFINITY);
		case F_LENGTH_TEXT:
		case F_CHAR_LENGTH_TEXT:
		case F_CARDINALITY:
			return knn_range(0, INFINITY);
		default:
			break;
	}
	if (strcmp(name, "extract") == 0 || strcmp(name, "date_part") == 0)
		return (KnnRange){-INFINITY, INFINITY, false, !is_field(linitial(arguments), "epoch"),
						  false};
	return KNN_ANY_VALUE;
}

static KnnRange
range_of_call(PlannerInfo *root, const RelOptInfo *rel, KnnRange range, List *arguments)
{
	ListCell *cell;

	foreach (cell, arguments)
		range.null = range.null || knn_range_of_term(root, rel, lfirst(cell)).null;
	return range;
}

static KnnRange
range_of_form(PlannerInfo *root, const RelOptInfo *rel, Expr *term)
{
	KnnRange present = {-INFINITY, INFINITY, true, false, false};
	OpExpr *operation = (OpExpr *) term;
	FuncExpr *call = (FuncExpr *) term;

	check_stack_depth();
	switch (nodeTag(term))
	{
		case T_Var:
			return range_of_column(root, rel, (Var *) term);
		case T_RelabelType:
			return knn_range_of_term(root, rel, ((RelabelType *) term)->arg);
		case T_Const:
			return ((Const *) term)->constisnull ? KNN_ONLY_NULL : present;
		case T_SQLValueFunction:
			return ((SQLValueFunction *) term)->op == SVFOP_CURRENT_SCHEMA ? KNN_ANY_VALUE
																		   : present;
		case T_NullTest:
		case T_BooleanTest:
		case T_DistinctExpr:
			return present;
		case T_FuncExpr:
			return range_of_call(root, rel, range_of_function(call->funcid, call->args),
								 call->args);
		case T_OpExpr:
			return range_of_call(
				root, rel,
				knn_outcomes_of(operation->opno) != 0
					? present
					: range_of_function(get_opcode(operation->opno), operation->args),
				operation->args);
		default:
			return KNN_ANY_VALUE;
	}
}

KnnRange
knn_range_of_term(PlannerInfo *root, const RelOptInfo *rel, Expr *term)
{
	return knn_range_intersection(
		range_of_type(root, exprType((Node *) term), exprTypmod((Node *) term)),
		range_of_form(root, rel, term));
}
