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

/* `column` is the indexed one's name, or NULL. */
static bool
reads_whole_table(Oid user, Oid table, const char *column)
{
	return (pg_class_aclcheck(table, user, ACL_SELECT) == ACLCHECK_OK ||
			(column != NULL && pg_attribute_aclcheck(table, get_attnum(table, column), user,
													 ACL_SELECT) == ACLCHECK_OK)) &&
		   check_enable_rls(table, user, true) != RLS_ENABLED;
}

bool
knn_stats_may_count(Relation index)
{
	Oid user = GetOuterUserId();
	Oid table = index->rd_index->indrelid;
	AttrNumber number = index->rd_index->indkey.values[0];
	const char *column;
	ListCell *cell;

	if (superuser_arg(user) || reads_whole_table(user, table, NULL))
		return true;
	column =
		number > 0 && index->rd_index->indnatts == 1 ? get_attname(table, number, false) : NULL;
	foreach (cell,
			 lcons_oid(table, get_rel_relispartition(table) ? get_partition_ancestors(table) : NIL))
		if (reads_whole_table(user, lfirst_oid(cell), column))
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
