/*
 * column.c
 *	  Reads from the catalog what an index column can do.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/htup_details.h"
#include "catalog/pg_attribute.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "compat.h"
#include "planner/match/column.h"
#include "types/vector.h"

KnnColumn *
knn_column_of(IndexOptInfo *index, int position)
{
	const KnnDistance *distance = knn_distance_of(index, position);
	KnnColumn *column;
	Expr *key;

	if (distance == NULL)
		return NULL;
	key = list_nth_node(TargetEntry, index->indextlist, position)->expr;
	if (exprType((Node *) key) != distance->type)
		key = (Expr *) makeRelabelType(key, distance->type, -1, exprCollation((Node *) key),
									   COERCE_IMPLICIT_CAST);
	column = palloc(sizeof(KnnColumn));
	*column = (KnnColumn){index, position, key, index->indexcollations[position], distance};
	return column;
}

double
knn_declared_bytes(const KnnColumn *column)
{
	int32 dims = exprTypmod((Node *) column->key);
	int element_bytes = column->distance->element_bytes;

	/* pgvector's types have the same header as ours. */
	return dims > 0 && element_bytes > 0 ? (double) KNN_VECTOR_SIZE(0) + dims * element_bytes : 0;
}

bool
knn_column_takes_width_of(const KnnColumn *column, Expr *query)
{
	const Const *constant = (Const *) query;
	double bytes = knn_declared_bytes(column);

	if (!column->distance->has_width || (IsA(query, Const) && constant->constisnull))
		return true;
	if (bytes > 0 && IsA(query, Const))
		return (double) toast_raw_datum_size(constant->constvalue) == bytes;
	return bytes > 0 && exprTypmod((Node *) query) == exprTypmod((Node *) column->key);
}

List *
knn_columns_of(RelOptInfo *rel)
{
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		for (int i = 0; index->amcanorderbyop && i < index->nkeycolumns; i++)
		{
			KnnColumn *column = knn_column_of(index, i);

			if (column != NULL)
				columns = lappend(columns, column);
		}
	}
	return columns;
}

/* Only a superuser can install C, and an index's expression has already succeeded on each row. */
static bool
function_can_leak(Oid function, void *unused)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	const FormData_pg_proc *row;
	bool trusted;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	row = (Form_pg_proc) GETSTRUCT(tuple);
	trusted =
		row->proleakproof || row->prolang == INTERNALlanguageId || row->prolang == ClanguageId;
	ReleaseSysCache(tuple);
	return !trusted;
}

/* A domain's constraints may call any function. */
static bool
expression_can_leak(Node *node, void *unused)
{
	return node != NULL &&
		   (IsA(node, CoerceToDomain) || check_functions_in_node(node, function_can_leak, NULL) ||
			expression_tree_walker(node, expression_can_leak, NULL));
}

/* Our distances are not LEAKPROOF only for their error about two widths, and an index has just one.
 */
bool
knn_column_can_leak(const KnnColumn *column)
{
	return (column->distance->registered && !get_func_leakproof(column->distance->function)) ||
		   expression_can_leak((Node *) column->key, NULL);
}

static bool
is_tested_not_null(const RelOptInfo *rel, Expr *key)
{
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		NullTest *test = (NullTest *) lfirst_node(RestrictInfo, cell)->clause;

		if (IsA(test, NullTest) && test->nulltesttype == IS_NOT_NULL && equal(test->arg, key))
			return true;
	}
	return false;
}

bool
knn_is_declared_not_null(const RelOptInfo *rel, Oid table, int number)
{
	HeapTuple tuple;
	bool declared;

	if (number <= 0)
		return false;
	tuple = SearchSysCache2(ATTNUM, ObjectIdGetDatum(table), Int16GetDatum(number));
	if (!HeapTupleIsValid(tuple))
		return false;
	declared = ((Form_pg_attribute) GETSTRUCT(tuple))->attnotnull;
	ReleaseSysCache(tuple);
	return declared && knn_not_null_is_valid(rel, number);
}

bool
knn_column_has_nulls(PlannerInfo *root, const KnnColumn *column)
{
	RelOptInfo *rel = column->index->rel;

	return !is_tested_not_null(rel, column->key) &&
		   !knn_is_declared_not_null(rel, root->simple_rte_array[rel->relid]->relid,
									 column->index->indexkeys[column->position]);
}
