/*
 * sample.c
 *	  Reads samples, and keeps them, since one can take longer to unpack than a search takes.
 *
 * Each partition has a sample, so they are kept only up to half of work_mem.  A search for the
 * nearest rows needs just the spreads, which are small and always kept.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "catalog/pg_statistic.h"
#include "common/pg_prng.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "compat.h"
#include "planner/cost/sample.h"

/* A sample from the table must cost a connection's first query little. */
#define TABLE_VALUES 48
#define TABLE_BYTES ((Size) 256 * 1024)
#define TRIES_PER_VALUE 4

typedef struct Key
{
	Oid table;
	BlockNumber block; /* of the row of pg_statistic */
	uint32 offset;
} Key;

typedef struct Kept
{
	Key key;
	KnnSpreads spreads;
	KnnSample *sample; /* or NULL */
} Kept;

static MemoryContext kept_context;
static HTAB *kept;
static bool stale;

/* Takes values at equal steps through the common values, by frequency, and then the others. */
static void
draw(KnnSample *sample, const AttStatsSlot *common, const AttStatsSlot *others, double present)
{
	double passed = 0;
	int next = 0;

	sample->count = Min(KNN_MOST_SAMPLED, common->nvalues + others->nvalues);
	for (int i = 0; i < sample->count; i++)
	{
		double place = (i + 0.5) / sample->count * present;
		double share;

		while (next < common->nvalues && passed + common->numbers[next] <= place)
			passed += common->numbers[next++];
		if (next < common->nvalues || others->nvalues == 0)
		{
			sample->values[i] = common->values[Min(next, common->nvalues - 1)];
			continue;
		}
		share = passed < present ? (place - passed) / (present - passed) : 0;
		sample->values[i] =
			others->values[Min((int) (share * others->nvalues), others->nvalues - 1)];
	}
}

static void
read_sample(HeapTuple statistics, KnnSample *sample)
{
	AttStatsSlot common = {0};
	AttStatsSlot others;

	if (!get_attstatsslot(&others, statistics, KNN_STATISTIC_SAMPLE, InvalidOid,
						  ATTSTATSSLOT_VALUES))
	{
		get_attstatsslot(&others, statistics, STATISTIC_KIND_HISTOGRAM, InvalidOid,
						 ATTSTATSSLOT_VALUES);
		get_attstatsslot(&common, statistics, STATISTIC_KIND_MCV, InvalidOid,
						 ATTSTATSSLOT_VALUES | ATTSTATSSLOT_NUMBERS);
	}
	draw(sample, &common, &others, 1 - ((Form_pg_statistic) GETSTRUCT(statistics))->stanullfrac);
}

static void
note_change(Datum unused, int cache, uint32 hash)
{
	stale = true;
}

/* A user's distance may plan queries while an outer one reads a sample, so none is freed at once.
 */
static void
renew_kept(void)
{
	MemoryContext fresh =
		AllocSetContextCreate(CacheMemoryContext, "knn samples", ALLOCSET_DEFAULT_SIZES);
	HASHCTL shape = {.keysize = sizeof(Key), .entrysize = sizeof(Kept), .hcxt = fresh};
	HTAB *table =
		hash_create("knn samples by table", 16, &shape, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);

	if (kept_context == NULL)
		CacheRegisterSyscacheCallback(STATRELATTINH, note_change, (Datum) 0);
	else
		MemoryContextSetParent(kept_context, TopTransactionContext);
	kept_context = fresh;
	kept = table;
	stale = false;
}

/* NULL for statistics that are not a row of the catalog. */
static Kept *
entry_of(HeapTuple statistics)
{
	Key key = {((Form_pg_statistic) GETSTRUCT(statistics))->starelid,
			   ItemPointerGetBlockNumberNoCheck(&statistics->t_self),
			   ItemPointerGetOffsetNumberNoCheck(&statistics->t_self)};
	Kept *entry;
	bool found;

	if (!ItemPointerIsValid(&statistics->t_self))
		return NULL;
	if (kept_context == NULL || stale)
		renew_kept();
	entry = hash_search(kept, &key, HASH_ENTER, &found);
	if (!found)
		*entry = (Kept){.key = key};
	return entry;
}

KnnSpreads *
knn_spreads_of(HeapTuple statistics)
{
	Kept *entry = entry_of(statistics);

	return entry != NULL ? &entry->spreads : palloc0(sizeof(KnnSpreads));
}

KnnSample *
knn_sample_of(HeapTuple statistics)
{
	Kept *entry = entry_of(statistics);
	bool keeps;
	MemoryContext before;
	KnnSample *sample;

	if (entry != NULL && entry->sample != NULL)
		return entry->sample;
	keeps = entry != NULL &&
			MemoryContextMemAllocated(kept_context, false) < (Size) work_mem * 1024 / 2;
	before = CurrentMemoryContext;
	if (keeps)
		MemoryContextSwitchTo(kept_context);
	else
		MemoryContextSwitchTo(AllocSetContextCreate(before, "knn sample", ALLOCSET_DEFAULT_SIZES));
	sample = palloc0(sizeof(KnnSample));
	sample->context = CurrentMemoryContext;
	sample->is_kept = keeps;
	read_sample(statistics, sample);
	if (keeps)
		entry->sample = sample;
	MemoryContextSwitchTo(before);
	return sample;
}

void
knn_sample_release(KnnSample *sample)
{
	if (!sample->is_kept)
		MemoryContextDelete(sample->context);
}

/* SnapshotSelf takes no part in serializable transactions' conflicts, and an estimate needs none.
 */
static void
draw_from_table(KnnSample *sample, Relation heap, AttrNumber column)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(heap);
	double page_rows = heap->rd_rel->reltuples / Max(heap->rd_rel->relpages, 1);
	uint64 last_offset = (uint64) Max(1, Min(MaxHeapTuplesPerPage, page_rows));
	TupleTableSlot *slot = table_slot_create(heap, NULL);
	pg_prng_state random;
	Size bytes = 0;

	pg_prng_seed(&random, 1);
	sample->count = 0;
	for (int tries = blocks > 0 ? TABLE_VALUES * TRIES_PER_VALUE : 0;
		 tries > 0 && sample->count < TABLE_VALUES && bytes < TABLE_BYTES; tries--)
	{
		BlockNumber block = (BlockNumber) pg_prng_uint64_range(&random, 0, blocks - 1);
		ItemPointerData tid;
		MemoryContext before;
		bool isnull = true;
		Datum value = (Datum) 0;

		CHECK_FOR_INTERRUPTS();
		ItemPointerSet(&tid, block, pg_prng_uint64_range(&random, FirstOffsetNumber, last_offset));
		if (table_tuple_fetch_row_version(heap, &tid, SnapshotSelf, slot))
			value = slot_getattr(slot, column, &isnull);
		if (isnull)
			continue;
		before = MemoryContextSwitchTo(sample->context);
		value = PointerGetDatum(PG_DETOAST_DATUM_COPY(value));
		MemoryContextSwitchTo(before);
		bytes += VARSIZE(DatumGetPointer(value));
		sample->values[sample->count++] = value;
	}
	ExecDropSingleTupleTableSlot(slot);
}

void
knn_sample_table(KnnSample *sample, Oid table, AttrNumber column)
{
	Relation heap = table_open(table, NoLock);

	/* Only large values are left out of the histogram, and fetching those takes a snapshot. */
	if (heap->rd_tableam == GetHeapamTableAmRoutine() && ActiveSnapshotSet() &&
		TupleDescAttr(RelationGetDescr(heap), column - 1)->attlen == -1)
		draw_from_table(sample, heap, column);
	sample->from_table = true;
	table_close(heap, NoLock);
}
