/*
 * stats.c
 *	  knn_stats() and knn_stats_reset().
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"

#include "stats.h"

KnnStats knn_counters;

PG_FUNCTION_INFO_V1(knn_stats);
Datum
knn_stats(PG_FUNCTION_ARGS)
{
	Datum values[] = {
		Int64GetDatum(knn_counters.searches),	Int64GetDatum(knn_counters.distance_calls),
		Int64GetDatum(knn_counters.pages_read), Int64GetDatum(knn_counters.rows_returned),
		Int64GetDatum(knn_counters.restarts),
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
	knn_counters = (KnnStats){0};
	PG_RETURN_VOID();
}
