/*
 * recall.c
 *	  knn_recall(): searches an index for some of its table's rows, and scores the answers.
 *
 * Each query's own row is hidden from the search.  Finding it would lead straight to its
 * neighbours, and flatter the index.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "search/search.h"
#include "index/heap_values.h"
#include "index/inspect.h"
#include "compat.h"
#include "util/sample.h"

#define MOST_NEIGHBOURS 1000
#define MOST_QUERIES 10000

typedef struct Trial
{
	ItemPointerData tid;
	Datum query;
	KnnTop truth;
} Trial;

typedef struct Survey
{
	Relation index;
	KnnHeapValues *heap;
	MemoryContext row_context;
	int k;
	int wanted;
	int count;
	Trial *trials;
	KnnGoal goal;
	KnnReservoir reservoir;
} Survey;

/* A copy in the current memory context, out of TOAST. */
static Datum
plain_copy(Relation index, Datum value)
{
	int16 length;
	bool by_value;

	get_typlenbyval(index->rd_opcintype[knn_searched_column(index)], &length, &by_value);
	return length == -1 ? PointerGetDatum(PG_DETOAST_DATUM_COPY(value))
						: datumCopy(value, by_value, length);
}

static void
sample_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool alive, void *argument)
{
	Survey *survey = argument;
	int place;

	if (nulls[knn_searched_column(index)] ||
		(place = knn_reservoir_place(&survey->reservoir, survey->count)) < 0)
		return;
	survey->count += place == survey->count;
	survey->trials[place].tid = *tid;
}

static void
measure_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool alive, void *argument)
{
	Survey *survey = argument;
	MemoryContext before;
	Datum value;

	if (nulls[knn_searched_column(index)])
		return;
	before = MemoryContextSwitchTo(survey->row_context);
	value = plain_copy(index, values[knn_searched_column(index)]);
	for (Trial *trial = survey->trials; trial < survey->trials + survey->count; trial++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!ItemPointerEquals(tid, &trial->tid))
			knn_top_add(&trial->truth, knn_index_distance(index, value, trial->query));
	}
	MemoryContextSwitchTo(before);
	MemoryContextReset(survey->row_context);
}

static void
prepare_trials(Survey *survey)
{
	survey->trials = palloc0(sizeof(Trial) * survey->wanted);
	survey->reservoir = knn_reservoir_create(survey->wanted, 1);
	knn_heap_values_scan(survey->heap, sample_row, survey);
	for (Trial *trial = survey->trials; trial < survey->trials + survey->count; trial++)
	{
		NullableDatum value;

		CHECK_FOR_INTERRUPTS();
		if (!knn_heap_values_fetch(survey->heap, trial->tid, &value) || value.isnull)
			elog(ERROR, "a sampled row has vanished");
		trial->query = plain_copy(survey->index, value.value);
		trial->truth = knn_top_create(survey->k);
	}
	knn_heap_values_scan(survey->heap, measure_row, survey);
}

/* Takes rows as a query with a LIMIT would. */
static int
count_hits(Survey *survey, IndexScanDesc scan, const Trial *trial)
{
	int left = (int) trial->truth.least.count;
	ScanKeyData ordering = {.sk_flags = SK_ORDER_BY, .sk_argument = trial->query};
	ItemPointer tid;
	int hits = 0;

	survey->goal = (KnnGoal){.rows = left + 1, .first_rows = left, .hidden = trial->tid};
	knn_goal_attach(&ordering, &survey->goal);
	index_rescan(scan, NULL, 0, &ordering, 1);
	while (left > 0 && (tid = index_getnext_tid(scan, ForwardScanDirection)) != NULL)
	{
		double distance;

		CHECK_FOR_INTERRUPTS();
		if (ItemPointerEquals(tid, (ItemPointer) &trial->tid) ||
			!knn_heap_values_distance(survey->heap, *tid, trial->query, &distance))
			continue;
		hits += distance <= knn_top_last(&trial->truth);
		left--;
	}
	return hits;
}

static int
argument_within(const char *name, int value, int most)
{
	if (value < 1 || value > most)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("%s must be between 1 and %d, not %d", name, most, value)));
	return value;
}

/* The mean of the shards' recalls, each weighted by its rows. */
static Datum
recall_of_shards(FunctionCallInfo fcinfo, KnnInspection *target, const Survey *survey)
{
	const char *schema = knn_schema_of_call(fcinfo);
	NullableDatum recall = knn_inspection_delegate(
		target,
		psprintf(
			"pg_catalog.jsonb_build_array(%s.knn_recall(index, %d, %d), %s.knn_index_info(index))",
			schema, survey->k, survey->wanted, schema),
		"(sum((result ->> 0)::numeric * (result #> '{1,rows}')::int8) / "
		"nullif(sum((result #> '{1,rows}')::int8) FILTER (WHERE result ->> 0 IS NOT NULL), 0))::float8");

	fcinfo->isnull = recall.isnull;
	return recall.value;
}

PG_FUNCTION_INFO_V1(knn_recall);
Datum
knn_recall(PG_FUNCTION_ARGS)
{
	Survey survey = {
		.k = argument_within("k", PG_GETARG_INT32(1), MOST_NEIGHBOURS),
		.wanted = argument_within("queries", PG_GETARG_INT32(2), MOST_QUERIES),
		.row_context =
			AllocSetContextCreate(CurrentMemoryContext, "knn row", ALLOCSET_DEFAULT_SIZES),
	};
	KnnInspection target = knn_inspection_open(PG_GETARG_OID(0));
	Snapshot snapshot = GetActiveSnapshot();
	IndexScanDesc scan;
	int64 hits = 0;
	int64 wanted = 0;

	if (target.is_distributed)
		return recall_of_shards(fcinfo, &target, &survey);
	knn_heap_values_check_snapshot(target.index, snapshot);
	survey.index = target.index;
	survey.heap = knn_heap_values_begin(target.heap, target.index, snapshot);
	prepare_trials(&survey);

	scan = knn_index_beginscan(target.heap, target.index, snapshot, 0, 1);
	for (const Trial *trial = survey.trials; trial < survey.trials + survey.count; trial++)
	{
		wanted += (int64) trial->truth.least.count;
		hits += trial->truth.least.count > 0 ? count_hits(&survey, scan, trial) : 0;
	}
	index_endscan(scan);
	knn_heap_values_end(survey.heap);
	MemoryContextDelete(survey.row_context);
	knn_inspection_close(&target);

	if (wanted == 0)
		PG_RETURN_NULL();
	PG_RETURN_FLOAT8((double) hits / (double) wanted);
}
