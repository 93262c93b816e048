/*
 * column.c
 *	  Reads from the catalog what an index column can do.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "index/method.h"
#include "compat.h"
#include "planner/column.h"
#include "space/space.h"

/* The symbol of a C function, which outlasts a change of its name; else the empty string. */
static const char *
symbol_of(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	const char *symbol = "";
	bool isnull;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	if (((Form_pg_proc) GETSTRUCT(tuple))->prolang == ClanguageId)
		symbol = TextDatumGetCString(SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosrc, &isnull));
	ReleaseSysCache(tuple);
	return symbol;
}

/* Only a superuser can make a C function, so no other user can plant one in any schema. */
static Oid
find_by_symbol(const char *name, const char *symbol, Oid first_type)
{
	CatCList *candidates = SearchSysCacheList1(PROCNAMEARGSNSP, CStringGetDatum(name));
	Oid found = InvalidOid;

	for (int i = 0; i < candidates->n_members; i++)
	{
		Form_pg_proc function = (Form_pg_proc) GETSTRUCT(&candidates->members[i]->tuple);

		if (function->pronargs > 0 && function->proargtypes.values[0] == first_type &&
			strcmp(symbol_of(function->oid), symbol) == 0)
			found = function->oid;
	}
	ReleaseCatCacheList(candidates);
	return found;
}

Oid
knn_find_function(const char *name, Oid first_type)
{
	return find_by_symbol(name, name, first_type);
}

/* Functions, ours or pgvector's, whose result is that of an operator's function or its negation. */
static const struct
{
	const char *own_symbol;
	const char *name;
	const char *symbol;
	Oid type; /* if it is not the column's */
	bool falls;
} synonyms[] = {
	{"knn_negative_inner_product", "knn_inner_product", "knn_inner_product", InvalidOid, true},
	{"vector_negative_inner_product", "inner_product", "inner_product", InvalidOid, true},
	{"halfvec_negative_inner_product", "inner_product", "halfvec_inner_product", InvalidOid, true},
	{"knn_bit_hamming_distance", "hamming_distance", "hamming_distance", BITOID, false},
	{"hamming_distance", "knn_hamming_distance", "knn_bit_hamming_distance", VARBITOID, false},
};

static KnnSpelling
find_synonym(const char *own_symbol, Oid type)
{
	for (size_t i = 0; i < lengthof(synonyms); i++)
		if (strcmp(own_symbol, synonyms[i].own_symbol) == 0)
			return (KnnSpelling){
				find_by_symbol(synonyms[i].name, synonyms[i].symbol,
							   OidIsValid(synonyms[i].type) ? synonyms[i].type : type),
				synonyms[i].falls, 0};
	return (KnnSpelling){InvalidOid, false, 0};
}

static bool
is_similarity(Oid index)
{
	Relation relation = index_open(index, NoLock);
	const KnnOpaque *opaque = knn_space_of(relation)->opaque;
	bool similarity = opaque != NULL && opaque->similarity;

	index_close(relation, NoLock);
	return similarity;
}

static void
find_spellings(KnnColumn *column)
{
	Oid own = get_opcode(column->distance);
	const char *symbol = symbol_of(own);

	column->spellings[0].function = column->function = own;

	/* pgvector's products can overflow both ways in one sum. */
	column->has_nan =
		strstr(symbol, "cosine") != NULL || strcmp(symbol, "vector_negative_inner_product") == 0;
	if (column->native)
		column->function = get_opfamily_proc(column->index->opfamily[column->position],
											 column->type, column->type, KNN_PROC_DISTANCE);
	column->registered = OidIsValid(column->function) && column->function != own;
	if (column->registered)
		column->spellings[1] =
			(KnnSpelling){column->function, is_similarity(column->index->indexoid), 1};
	else
		column->spellings[1] = find_synonym(symbol, column->type);
}

KnnColumn *
knn_column_of(IndexOptInfo *index, int position)
{
	Oid family = index->opfamily[position];
	Oid type = index->opcintype[position];
	Oid within = get_opfamily_member(family, type, RECORDOID, KNN_STRATEGY_WITHIN);
	Oid distance = get_opfamily_member(family, type, type, KNN_STRATEGY_DISTANCE);
	Expr *key = list_nth_node(TargetEntry, index->indextlist, position)->expr;
	KnnColumn *column;

	if (!OidIsValid(within) || !OidIsValid(distance) ||
		!OidIsValid(get_op_opfamily_sortfamily(distance, family)) ||
		strncmp(symbol_of(get_opcode(within)), "knn_", strlen("knn_")) != 0)
		return NULL;
	if (exprType((Node *) key) != type)
		key = (Expr *) makeRelabelType(key, type, -1, exprCollation((Node *) key),
									   COERCE_IMPLICIT_CAST);

	column = palloc(sizeof(KnnColumn));
	*column = (KnnColumn){.index = index,
						  .position = position,
						  .key = key,
						  .type = type,
						  .collation = index->indexcollations[position],
						  .distance = distance,
						  .within = within,
						  .native = knn_is_our_index(index->indexoid)};
	find_spellings(column);
	return column;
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

/* Ours are not LEAKPROOF only for their error about two widths, and an index has just one. */
bool
knn_column_can_leak(const KnnColumn *column)
{
	return column->registered && !get_func_leakproof(column->function);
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
knn_column_has_nulls(PlannerInfo *root, const KnnColumn *column)
{
	RelOptInfo *rel = column->index->rel;
	int number = column->index->indexkeys[column->position];
	HeapTuple tuple;
	bool declared;

	if (is_tested_not_null(rel, column->key))
		return false;
	if (number <= 0)
		return true;
	tuple = SearchSysCache2(ATTNUM, ObjectIdGetDatum(root->simple_rte_array[rel->relid]->relid),
							Int16GetDatum(number));
	if (!HeapTupleIsValid(tuple))
		return true;
	declared = ((Form_pg_attribute) GETSTRUCT(tuple))->attnotnull;
	ReleaseSysCache(tuple);
	return !(declared && knn_not_null_is_valid(rel, number));
}
