/*
 * trial.c
 *	  Makes as many calls as planning can afford.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"
#include "utils/syscache.h"

#include "index/catch.h"
#include "planner/cost/trial.h"

/* A user's function may be slow, and planning must stay far cheaper than a scan. */
#define FEWEST_USER_CALLS 20
#define MOST_USER_CALLS 100
#define ROWS_PER_USER_CALL 500

/* pg_upgrade and pg_dump carry only PostgreSQL's own kinds of statistics over. */
static bool
should_have_sample(Oid type)
{
	HeapTuple tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type));
	bool has_analyzer =
		HeapTupleIsValid(tuple) && OidIsValid(((Form_pg_type) GETSTRUCT(tuple))->typanalyze);

	if (HeapTupleIsValid(tuple))
		ReleaseSysCache(tuple);
	return has_analyzer;
}

bool
knn_trial_begin(PlannerInfo *root, const KnnColumn *column, bool insist, KnnTrial *trial)
{
	VariableStatData variable;

	trial->column = column;
	trial->sample = NULL;
	examine_variable(root, (Node *) column->key, (int) column->index->rel->relid, &variable);
	if (HeapTupleIsValid(variable.statsTuple) &&
		statistic_proc_security_check(&variable, column->distance->function))
	{
		trial->sample = knn_sample_of(variable.statsTuple);
		if (trial->sample->count < KNN_FEWEST_SAMPLED && !trial->sample->from_table &&
			column->index->indexkeys[column->position] > 0 &&
			(insist || should_have_sample(column->distance->type)))
			knn_sample_table(trial->sample,
							 planner_rt_fetch(column->index->rel->relid, root)->relid,
							 (AttrNumber) column->index->indexkeys[column->position]);
		trial->nulls = ((Form_pg_statistic) GETSTRUCT(variable.statsTuple))->stanullfrac;
	}
	ReleaseVariableStats(variable);
	return trial->sample != NULL && trial->sample->count >= KNN_FEWEST_SAMPLED;
}

static void
measure_sample(void *argument)
{
	KnnTrial *trial = argument;
	const Datum *values = trial->sample->values;
	int count = trial->sample->count;
	pg_prng_state random;
	FmgrInfo distance;

	pg_prng_seed(&random, 1);
	fmgr_info(trial->column->distance->spellings[0].function, &distance);
	for (int i = 0; i < trial->calls; i++)
	{
		int place = i * count / trial->calls;
		uint64 other = (place + pg_prng_uint64_range(&random, 1, count - 1)) % count;

		CHECK_FOR_INTERRUPTS();
		trial->distances[i] = DatumGetFloat8(
			FunctionCall2Coll(&distance, trial->column->collation, values[place],
							  trial->query != NULL ? trial->query->constvalue : values[other]));
	}
}

static int
affordable_calls(const KnnColumn *column)
{
	if (!column->distance->registered)
		return KNN_MOST_SAMPLED;
	return (int) Max(FEWEST_USER_CALLS,
					 Min(MOST_USER_CALLS, column->index->rel->tuples / ROWS_PER_USER_CALL));
}

bool
knn_trial_run(KnnTrial *trial, Const *query)
{
	trial->query = query;
	trial->calls = affordable_calls(trial->column);
	if (query != NULL)
		trial->calls = Min(trial->calls, trial->sample->count);
	return knn_attempt(measure_sample, trial);
}
