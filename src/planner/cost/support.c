/*
 * support.c
 *	  The planner support function of the distances, which says what a call costs.
 *
 * The planner calls it while it simplifies a query.  That loads the library in time for the hooks,
 * even if the table's only index is of an access method that is not ours.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "access/heaptoast.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "nodes/pathnodes.h"
#include "nodes/supportnodes.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "storage/bufmgr.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "planner/cost/sample.h"
#include "planner/cost/support.h"
#include "types/vector.h"

/* The widths at which a call costs twice its declared COST.  Edit distance is quadratic. */
#define DOUBLING_BYTES 4096.0
#define DOUBLING_TEXT_BYTES 64.0

/* Opening the TOAST table and descending its index. */
#define TOAST_LOOKUP_OPERATORS 100

/* The entry of the table that the argument is a column of, or NULL. */
static RangeTblEntry *
table_of(PlannerInfo *root, Node *argument)
{
	Var *column = (Var *) argument;
	RangeTblEntry *table;

	if (root == NULL || !IsA(argument, Var) || column->varlevelsup != 0 || column->varattno <= 0 ||
		column->varno <= 0 || column->varno > list_length(root->parse->rtable))
		return NULL;
	table = rt_fetch(column->varno, root->parse->rtable);
	return table->rtekind == RTE_RELATION ? table : NULL;
}

/* The size of a table's TOAST for each of its rows; or 0. */
static double
toast_bytes_per_row(Oid table)
{
	Relation heap = table_open(table, NoLock);
	double bytes = 0;

	if (OidIsValid(heap->rd_rel->reltoastrelid) && heap->rd_rel->reltuples >= 1)
	{
		Relation toast = table_open(heap->rd_rel->reltoastrelid, AccessShareLock);

		bytes = (double) RelationGetNumberOfBlocks(toast) * BLCKSZ / heap->rd_rel->reltuples;
		table_close(toast, AccessShareLock);
	}
	table_close(heap, NoLock);
	return bytes;
}

/* PostgreSQL's own mean width counts a value in TOAST as its pointer. */
static double
analyzed_bytes(const RangeTblEntry *table, AttrNumber column)
{
	HeapTuple statistics = SearchSysCache3(STATRELATTINH, ObjectIdGetDatum(table->relid),
										   Int16GetDatum(column), BoolGetDatum(table->inh));
	AttStatsSlot sample;
	double bytes;

	if (!HeapTupleIsValid(statistics))
		return 0;
	bytes = ((Form_pg_statistic) GETSTRUCT(statistics))->stawidth;
	if (get_attstatsslot(&sample, statistics, KNN_STATISTIC_SAMPLE, InvalidOid,
						 ATTSTATSSLOT_NUMBERS))
		bytes = sample.numbers[0];
	else if (bytes == TOAST_POINTER_SIZE)
		bytes =
			Max(bytes, toast_bytes_per_row(table->relid) /
						   Max(0.01, 1 - ((Form_pg_statistic) GETSTRUCT(statistics))->stanullfrac));
	free_attstatsslot(&sample);
	ReleaseSysCache(statistics);
	return bytes;
}

/* For a value of one of our own types, or of PostgreSQL's. */
static double
bytes_of(PlannerInfo *root, Node *argument)
{
	Const *constant = (Const *) argument;
	Oid type = exprType(argument);
	int32 declared = exprTypmod(argument);
	RangeTblEntry *table = table_of(root, argument);

	if (IsA(argument, Const) && !constant->constisnull && constant->constlen == -1)
		return (double) toast_raw_datum_size(constant->constvalue);
	if (declared > 0 && (type == BITOID || type == VARBITOID))
		return (double) declared / BITS_PER_BYTE;
	if (declared > 0 && declared <= KNN_MAX_DIMS && type >= FirstNormalObjectId)
		return (double) KNN_VECTOR_SIZE(declared);
	return table != NULL ? analyzed_bytes(table, ((Var *) argument)->varattno) : 0;
}

static Node *
indexed_value(const KnnColumn *column)
{
	return (Node *) list_nth_node(TargetEntry, column->index->indextlist, column->position)->expr;
}

double
knn_column_bytes(PlannerInfo *root, const KnnColumn *column)
{
	double declared = knn_declared_bytes(column);

	return declared > 0 ? declared : bytes_of(root, indexed_value(column));
}

static bool
is_in_toast(Oid table, AttrNumber column, double bytes)
{
	HeapTuple tuple = SearchSysCache2(ATTNUM, ObjectIdGetDatum(table), Int16GetDatum(column));
	char storage;

	if (!HeapTupleIsValid(tuple))
		return false;
	storage = ((Form_pg_attribute) GETSTRUCT(tuple))->attstorage;
	ReleaseSysCache(tuple);
	return storage != TYPSTORAGE_PLAIN &&
		   (storage != TYPSTORAGE_MAIN || bytes > TOAST_TUPLE_TARGET_MAIN);
}

/* The planner counts only a table's own pages, of which a table of wide values has few. */
static Cost
detoasting_cost(PlannerInfo *root, Node *argument, double bytes)
{
	RangeTblEntry *table = table_of(root, argument);

	if (bytes <= TOAST_TUPLE_THRESHOLD || table == NULL ||
		!is_in_toast(table->relid, ((Var *) argument)->varattno, bytes))
		return 0;
	return TOAST_LOOKUP_OPERATORS * cpu_operator_cost + bytes / BLCKSZ * seq_page_cost +
		   ceil(bytes / TOAST_MAX_CHUNK_SIZE) * (cpu_index_tuple_cost + cpu_tuple_cost);
}

Cost
knn_unpriced_cost(PlannerInfo *root, const KnnColumn *column)
{
	if (OidIsValid(get_func_support(column->distance->spellings[0].function)))
		return 0;
	return detoasting_cost(root, indexed_value(column), knn_column_bytes(root, column));
}

static double
declared_cost(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	double cost;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	cost = ((Form_pg_proc) GETSTRUCT(tuple))->procost;
	ReleaseSysCache(tuple);
	return cost;
}

static Node *
without_relabeling(Node *argument)
{
	return IsA(argument, RelabelType) ? (Node *) ((RelabelType *) argument)->arg : argument;
}

/* Other than texts, the two values have one width, so it is enough to know either's. */
static Cost
call_cost(PlannerInfo *root, Oid function, List *arguments)
{
	Node *a = without_relabeling(linitial(arguments));
	Node *b = without_relabeling(lsecond(arguments));
	double a_bytes = bytes_of(root, a);
	double b_bytes = bytes_of(root, b);
	double work = a_bytes * b_bytes / (DOUBLING_TEXT_BYTES * DOUBLING_TEXT_BYTES);

	if (exprType(linitial(arguments)) != TEXTOID)
	{
		a_bytes = b_bytes = Max(a_bytes, b_bytes);
		work = a_bytes / DOUBLING_BYTES;
	}
	return declared_cost(function) * cpu_operator_cost * (1 + work) +
		   detoasting_cost(root, a, a_bytes) + detoasting_cost(root, b, b_bytes);
}

PG_FUNCTION_INFO_V1(knn_distance_support);
Datum
knn_distance_support(PG_FUNCTION_ARGS)
{
	SupportRequestCost *request = (SupportRequestCost *) PG_GETARG_POINTER(0);
	List *arguments = NIL;

	if (!IsA(request, SupportRequestCost) || request->node == NULL)
		PG_RETURN_POINTER(NULL);
	if (IsA(request->node, FuncExpr))
		arguments = ((FuncExpr *) request->node)->args;
	else if (IsA(request->node, OpExpr))
		arguments = ((OpExpr *) request->node)->args;
	if (list_length(arguments) < 2)
		PG_RETURN_POINTER(NULL);

	request->startup = 0;
	request->per_tuple = call_cost(request->root, request->funcid, arguments);
	PG_RETURN_POINTER(request);
}
