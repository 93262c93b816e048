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

/* The caller releases the variable in any case. */
static bool
find_statistics(const KnnTrial *trial, VariableStatData *variable)
{
	const KnnColumn *column = trial->column;

	examine_variable(trial->root, (Node *) column->key, (int) column->index->rel->relid, variable);
	return HeapTupleIsValid(variable->statsTuple) &&
		   statistic_proc_security_check(variable, column->distance->function);
}

bool
knn_trial_begin(PlannerInfo *root, const KnnColumn *column, bool insist, KnnTrial *trial)
{
	VariableStatData variable;
	bool found;

	trial->root = root;
	trial->column = column;
	trial->insists = insist;
	found = find_statistics(trial, &variable);
	if (found)
	{
		trial->spreads = knn_spreads_of(variable.statsTuple);
		trial->nulls = ((Form_pg_statistic) GETSTRUCT(variable.statsTuple))->stanullfrac;
	}
	ReleaseVariableStats(variable);
	return found;
}

/* NULL if the statistics have just gone. */
static KnnSample *
take_sample(const KnnTrial *trial)
{
	const KnnColumn *column = trial->column;
	int key = column->index->indexkeys[column->position];
	VariableStatData variable;
	KnnSample *sample =
		find_statistics(trial, &variable) ? knn_sample_of(variable.statsTuple) : NULL;

	ReleaseVariableStats(variable);
	if (sample != NULL && sample->count < KNN_FEWEST_SAMPLED && !sample->from_table && key > 0 &&
		(trial->insists || should_have_sample(column->distance->type)))
		knn_sample_table(sample, planner_rt_fetch(column->index->rel->relid, trial->root)->relid,
						 (AttrNumber) key);
	return sample;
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
	bool succeeded = false;

	trial->query = query;
	trial->calls = 0;
	if ((trial->sample = take_sample(trial)) == NULL)
		return false;
	if (trial->sample->count >= KNN_FEWEST_SAMPLED)
	{
		trial->calls = affordable_calls(trial->column);
		if (query != NULL)
			trial->calls = Min(trial->calls, trial->sample->count);
		succeeded = knn_attempt(measure_sample, trial);
	}
	knn_sample_release(trial->sample);
	trial->sample = NULL;
	return succeeded;
}
