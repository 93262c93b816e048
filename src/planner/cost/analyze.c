/*
 * analyze.c
 *	  Has ANALYZE keep a random sample of a column of vectors or blobs.
 *
 * The usual histogram would do, but it leaves out every value of more than a kilobyte.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/partition.h"
#include "catalog/pg_inherits.h"
#include "commands/vacuum.h"
#include "common/pg_prng.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/cost/sample.h"

/* Every connection that plans with the column holds its sample, and each partition has its own. */
#define SHARE_OF_COLUMN 0.01
#define FEWEST_BYTES (32.0 * 1024)
#define MOST_BYTES (256.0 * 1024)
#define MOST_BYTES_OF_PARTITIONS (8.0 * 1024 * 1024)

/* So many are kept regardless, if they fit in this. */
#define FEWEST_VALUES 16
#define MOST_BYTES_FOR_FEWEST (1024.0 * 1024)

typedef struct Standard
{
	AnalyzeAttrComputeStatsFunc compute;
	void *data;
} Standard;

/* Returns how many values are not NULL. */
static int
count_values(VacAttrStats *stats, AnalyzeAttrFetchFunc fetch, int rows, double *mean_bytes)
{
	double bytes = 0;
	int count = 0;

	for (int i = 0; i < rows; i++)
	{
		bool isnull;
		Datum value = fetch(stats, i, &isnull);

		knn_vacuum_delay_point();
		if (isnull)
			continue;
		bytes += (double) toast_raw_datum_size(value);
		count++;
	}
	*mean_bytes = bytes / Max(count, 1);
	return count;
}

/* Knuth's selection sampling.  Equal steps could fall in with a period of the table's. */
static Datum *
draw_sample(VacAttrStats *stats, AnalyzeAttrFetchFunc fetch, int available, int wanted)
{
	Datum *sample = palloc(sizeof(Datum) * wanted);
	pg_prng_state random;
	int taken = 0;

	pg_prng_seed(&random, 1);
	for (int i = 0; taken < wanted; i++)
	{
		bool isnull;
		Datum value = fetch(stats, i, &isnull);

		knn_vacuum_delay_point();
		if (!isnull && pg_prng_double(&random) * available-- < wanted - taken)
			sample[taken++] = PointerGetDatum(PG_DETOAST_DATUM_COPY(value));
	}
	return sample;
}

/* About how many partitions the whole table has, or 1.  An expression's statistics name no table.
 */
static double
count_partitions(const VacAttrStats *stats)
{
	Oid table = stats->tupDesc != NULL ? TupleDescAttr(stats->tupDesc, 0)->attrelid : InvalidOid;
	double count = 1;
	ListCell *cell;

	foreach (cell, get_rel_relispartition(table) ? get_partition_ancestors(table) : NIL)
		count *= Max(1, list_length(find_inheritance_children(lfirst_oid(cell), NoLock)));
	return count;
}

static int
sample_size(double bytes, double total_rows, double partitions)
{
	double budget = Max(FEWEST_BYTES, Min(MOST_BYTES, SHARE_OF_COLUMN * bytes * total_rows));

	budget = Min(budget, MOST_BYTES_OF_PARTITIONS / partitions);
	budget = Max(budget, Min(MOST_BYTES_FOR_FEWEST, FEWEST_VALUES * bytes));
	return (int) Max(1, Min(KNN_MOST_SAMPLED, budget / bytes));
}

static void
compute(VacAttrStats *stats, AnalyzeAttrFetchFunc fetch, int rows, double total_rows)
{
	Standard *standard = stats->extra_data;
	MemoryContext before;
	double bytes;
	int available = count_values(stats, fetch, rows, &bytes);
	int slot = 0;
	int wanted;

	stats->extra_data = standard->data;
	standard->compute(stats, fetch, rows, total_rows);
	stats->extra_data = standard;
	while (slot < STATISTIC_NUM_SLOTS && stats->stakind[slot] != 0)
		slot++;
	if (!stats->stats_valid || available == 0 || slot == STATISTIC_NUM_SLOTS)
		return;
	wanted = Min(sample_size(bytes, total_rows, count_partitions(stats)), available);

	before = MemoryContextSwitchTo(stats->anl_context);
	stats->stakind[slot] = KNN_STATISTIC_SAMPLE;
	stats->stavalues[slot] = draw_sample(stats, fetch, available, wanted);
	stats->numvalues[slot] = wanted;
	stats->stanumbers[slot] = palloc(sizeof(float4));
	stats->stanumbers[slot][0] = (float4) bytes;
	stats->numnumbers[slot] = 1;
	MemoryContextSwitchTo(before);
}

PG_FUNCTION_INFO_V1(knn_analyze);
Datum
knn_analyze(PG_FUNCTION_ARGS)
{
	VacAttrStats *stats = (VacAttrStats *) PG_GETARG_POINTER(0);
	Standard *standard = palloc(sizeof(Standard));

	if (!std_typanalyze(stats))
		PG_RETURN_BOOL(false);
	*standard = (Standard){stats->compute_stats, stats->extra_data};
	stats->compute_stats = compute;
	stats->extra_data = standard;
	PG_RETURN_BOOL(true);
}
