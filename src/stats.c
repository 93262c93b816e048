/*
 * stats.c
 *	  knn_stats() and knn_stats_reset().
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/partition.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "stats.h"

KnnStats knn_counters;

/* While work is concealed: the counters as they were before it. */
static KnnStats *shown;

/* `table` is the index's own or an ancestor of it, where the columns have the same names. */
static bool
reads_indexed_columns(Oid user, Oid table, Relation index)
{
	for (int i = 0; i < index->rd_index->indnatts; i++)
	{
		AttrNumber number = index->rd_index->indkey.values[i];

		if (number <= 0)
			return false;
		number = get_attnum(table, get_attname(index->rd_index->indrelid, number, false));
		if (pg_attribute_aclcheck(table, number, user, ACL_SELECT) != ACLCHECK_OK)
			return false;
	}
	return true;
}

static bool
reads_whole_table(Oid user, Oid table, Relation index)
{
	return (pg_class_aclcheck(table, user, ACL_SELECT) == ACLCHECK_OK ||
			reads_indexed_columns(user, table, index)) &&
		   check_enable_rls(table, user, true) != RLS_ENABLED;
}

bool
knn_stats_may_count(Relation index)
{
	Oid user = GetOuterUserId();
	Oid table = index->rd_index->indrelid;
	ListCell *cell;

	if (superuser_arg(user) || reads_whole_table(user, table, index))
		return true;
	foreach (cell, get_rel_relispartition(table) ? get_partition_ancestors(table) : NIL)
		if (reads_whole_table(user, lfirst_oid(cell), index))
			return true;
	return false;
}

void
knn_stats_conceal(void (*work)(void *argument), void *argument)
{
	KnnStats before = knn_counters;
	KnnStats *outer = shown;

	if (outer == NULL)
		shown = &before;
	PG_TRY();
	{
		work(argument);
	}
	PG_FINALLY();
	{
		knn_counters = *(volatile KnnStats *) &before;
		shown = outer;
	}
	PG_END_TRY();
}

PG_FUNCTION_INFO_V1(knn_stats);
Datum
knn_stats(PG_FUNCTION_ARGS)
{
	const KnnStats *counters = shown != NULL ? shown : &knn_counters;
	Datum values[] = {
		Int64GetDatum(counters->searches),	 Int64GetDatum(counters->distance_calls),
		Int64GetDatum(counters->pages_read), Int64GetDatum(counters->rows_returned),
		Int64GetDatum(counters->restarts),
	};
	bool nulls[lengthof(values)] = {0};
	TupleDesc columns;

	if (get_call_result_type(fcinfo, NULL, &columns) != TYPEFUNC_COMPOSITE ||
		columns->natts > (int) lengthof(values))
		elog(ERROR, "knn_stats() is declared with columns that this library does not have");
	PG_RETURN_DATUM(HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls)));
}

PG_FUNCTION_INFO_V1(knn_stats_reset);
Datum
knn_stats_reset(PG_FUNCTION_ARGS)
{
	*(shown != NULL ? shown : &knn_counters) = (KnnStats){0};
	PG_RETURN_VOID();
}
