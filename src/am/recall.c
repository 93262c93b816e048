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
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "search/batch_scan.h"
#include "index/heap_values.h"
#include "index/inspect.h"
#include "compat.h"

#define MOST_NEIGHBOURS 1000
#define MOST_QUERIES 10000

/* The k least distances so far, ascending. */
typedef struct Nearest
{
	double *distances;
	int count;
} Nearest;

typedef struct Trial
{
	ItemPointerData tid;
	Datum query;
	Nearest truth;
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
	uint64 rows_seen;
	pg_prng_state random;
} Survey;

static void
note_distance(Nearest *nearest, int k, double distance)
{
	int at = nearest->count;

	if (isnan(distance) || (at == k && distance >= nearest->distances[--at]))
		return;
	nearest->count = at + 1;
	for (; at > 0 && nearest->distances[at - 1] > distance; at--)
		nearest->distances[at] = nearest->distances[at - 1];
	nearest->distances[at] = distance;
}

/* A copy in the current memory context, out of TOAST. */
static Datum
plain_copy(Relation index, Datum value)
{
	int16 length;
	bool by_value;

	get_typlenbyval(index->rd_opcintype[0], &length, &by_value);
	return length == -1 ? PointerGetDatum(PG_DETOAST_DATUM_COPY(value))
						: datumCopy(value, by_value, length);
}

static void
sample_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool alive, void *argument)
{
	Survey *survey = argument;
	uint64 place;

	if (nulls[0])
		return;
	place = survey->count < survey->wanted
				? (uint64) survey->count++
				: pg_prng_uint64_range(&survey->random, 0, survey->rows_seen);
	survey->rows_seen++;
	if (place < (uint64) survey->wanted)
		survey->trials[place].tid = *tid;
}

static void
measure_row(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool alive, void *argument)
{
	Survey *survey = argument;
	MemoryContext before;
	Datum value;

	if (nulls[0])
		return;
	before = MemoryContextSwitchTo(survey->row_context);
	value = plain_copy(index, values[0]);
	for (Trial *trial = survey->trials; trial < survey->trials + survey->count; trial++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!ItemPointerEquals(tid, &trial->tid))
			note_distance(&trial->truth, survey->k, knn_index_distance(index, value, trial->query));
	}
	MemoryContextSwitchTo(before);
	MemoryContextReset(survey->row_context);
}

static void
prepare_trials(Survey *survey)
{
	survey->trials = palloc0(sizeof(Trial) * survey->wanted);
	pg_prng_seed(&survey->random, 1);
	knn_heap_values_scan(survey->heap, sample_row, survey);
	for (Trial *trial = survey->trials; trial < survey->trials + survey->count; trial++)
	{
		NullableDatum value;

		CHECK_FOR_INTERRUPTS();
		if (!knn_heap_values_fetch(survey->heap, trial->tid, &value) || value.isnull)
			elog(ERROR, "a sampled row has vanished");
		trial->query = plain_copy(survey->index, value.value);
		trial->truth.distances = palloc(sizeof(double) * survey->k);
	}
	knn_heap_values_scan(survey->heap, measure_row, survey);
}

/* Takes rows as the executor would for a LIMIT: until no later one can come before them. */
static int
count_hits(Survey *survey, IndexScanDesc scan, const Trial *trial)
{
	int k = trial->truth.count;
	double distances[MOST_NEIGHBOURS];
	Nearest found = {distances, 0};
	ScanKeyData ordering = {.sk_flags = SK_ORDER_BY, .sk_argument = trial->query};
	ItemPointer tid;
	int hits = 0;

	index_rescan(scan, NULL, 0, &ordering, 1);
	knn_batch_scan_hide(scan, trial->tid);
	while ((tid = index_getnext_tid(scan, ForwardScanDirection)) != NULL)
	{
		double distance;

		CHECK_FOR_INTERRUPTS();
		if (ItemPointerEquals(tid, (ItemPointer) &trial->tid) ||
			!knn_heap_values_distance(survey->heap, *tid, trial->query, &distance))
			continue;
		note_distance(&found, k, distance);
		if (found.count == k && (!scan->xs_recheckorderby ||
								 distances[k - 1] <= DatumGetFloat8(scan->xs_orderbyvals[0])))
			break;
	}
	while (hits < found.count && distances[hits] <= trial->truth.distances[k - 1])
		hits++;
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

	knn_heap_values_check_snapshot(target.index, snapshot);
	survey.index = target.index;
	survey.heap = knn_heap_values_begin(target.heap, target.index, snapshot);
	prepare_trials(&survey);

	scan = knn_index_beginscan(target.heap, target.index, snapshot, 0, 1);
	for (const Trial *trial = survey.trials; trial < survey.trials + survey.count; trial++)
	{
		wanted += trial->truth.count;
		hits += trial->truth.count > 0 ? count_hits(&survey, scan, trial) : 0;
	}
	index_endscan(scan);
	knn_heap_values_end(survey.heap);
	MemoryContextDelete(survey.row_context);
	knn_inspection_close(&target);

	if (wanted == 0)
		PG_RETURN_NULL();
	PG_RETURN_FLOAT8((double) hits / (double) wanted);
}
