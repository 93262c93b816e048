/*
 * sort.c
 *	  Sorts rows as byteas, and cuts the result into cells.
 *
 * A bytea starts with what orders it, in big-endian words: a key for each leading column, and then
 * one word with the centre in its top 16 bits and the row's number below.  The row follows, then
 *its attributes, and for a point its floats.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "port/pg_bswap.h"
#include "utils/tuplesort.h"

#include "compat.h"
#include "scan/sort.h"

#define ASSIGN_BYTES (256 * 1024)
#define FEWEST_ASSIGNED 32
#define CENTRE_SHIFT 48

typedef struct Sorter
{
	const ScanJob *job;
	const ScanBasis *basis;
	const KnnPoints *centres;
	Tuplesortstate *sort;
	TupleTableSlot *slot;
	KnnLayout *one_column;

	/* Offsets in a bytea. */
	size_t centre_at;
	size_t row_at;
	size_t attributes_at;
	size_t values_at;
} Sorter;

/* Rows are sorted as tuples, since PostgreSQL 17 and 18 do not count the memory of bare datums. */
static TupleDesc
describe_sorted_rows(void)
{
	TupleDesc columns = CreateTemplateTupleDesc(1);

	TupleDescInitEntry(columns, 1, NULL, BYTEAOID, -1, 0);

	/* A short header would leave the floats unaligned. */
	TupleDescAttr(columns, 0)->attstorage = TYPSTORAGE_PLAIN;

	/* PostgreSQL 18 reads that from a summary of the column, which copying renews. */
	return CreateTupleDescCopy(columns);
}

static void
put_word(char *place, uint64 word)
{
	word = pg_hton64(word);
	memcpy(place, &word, sizeof(word));
}

static uint32
centre_of(const Sorter *sorter, const char *bytes)
{
	uint64 word;

	memcpy(&word, bytes + sorter->centre_at, sizeof(word));
	return pg_ntoh64(word) >> CENTRE_SHIFT;
}

static void
put_row(const Sorter *sorter, char *bytes, uint64 centre, uint64 number)
{
	const KnnLayout *layout = sorter->job->layout;
	bool is_point = ((const ScanRow *) (bytes + sorter->row_at))->kind == KNN_VALUE_POINT;

	SET_VARSIZE(bytes, sorter->values_at + (is_point ? sizeof(float) * sorter->job->dims : 0));
	for (int i = 0; i < layout->leading; i++)
	{
		sorter->one_column->columns[0] = layout->columns[i];
		put_word(bytes + VARHDRSZ + sizeof(uint64) * i,
				 knn_attributes_key(sorter->one_column, bytes + sorter->attributes_at));
	}
	put_word(bytes + sorter->centre_at,
			 (is_point ? centre : (uint64) sorter->centres->count) << CENTRE_SHIFT | number);
	ExecClearTuple(sorter->slot);
	sorter->slot->tts_values[0] = PointerGetDatum(bytes);
	sorter->slot->tts_isnull[0] = false;
	tuplesort_puttupleslot(sorter->sort, ExecStoreVirtualTuple(sorter->slot));
}

static void
fill_sort(const Sorter *sorter, ScanSource *source)
{
	const ScanJob *job = sorter->job;
	const KnnPoints *centres = sorter->centres;
	size_t row_bytes = sorter->values_at + sizeof(float) * job->dims;
	int head = centres->dims;
	int capacity = (int) Max(FEWEST_ASSIGNED, ASSIGN_BYTES / (3 * row_bytes));
	char *rows = palloc(row_bytes * capacity);
	float *centred = palloc0(sizeof(float) * job->dims * capacity);
	float *projected = palloc(sizeof(float) * head * capacity);
	int *labels = palloc0(sizeof(int) * capacity);
	uint64 done = 0;

	for (int count = capacity; count == capacity;)
	{
		for (count = 0; count < capacity; count++)
		{
			char *bytes = rows + row_bytes * count;
			ScanRow *row = (ScanRow *) (bytes + sorter->row_at);
			float *values = (float *) (bytes + sorter->values_at);

			if (!source->next(source, row, values))
				break;
			memcpy(bytes + sorter->attributes_at, source->attributes, job->layout->bytes);
			if (row->kind == KNN_VALUE_POINT && centres->count > 0)
				scan_basis_centre(sorter->basis, KNN_SUM_L2, values,
								  centred + (size_t) job->dims * count);
		}
		if (centres->count > 0)
		{
			scan_basis_rotate(sorter->basis, centred, count, head, projected);
			knn_nearest_centres(&(KnnPoints){projected, count, head, head}, centres->values,
								centres->count, labels);
		}
		for (int i = 0; i < count; i++)
			put_row(sorter, rows + row_bytes * i, labels[i], done++);
		scan_job_report_rows(job, done);
	}
	pfree(rows);
	pfree(centred);
	pfree(projected);
	pfree(labels);
}

/*
 * Without leading columns, a cell has one centre's rows.  With them it takes rows until it is half
 * full, and then ends with the tenant, or with a centre of a tenant that has filled that half.
 */
static void
drain_sort(const Sorter *sorter, ScanWriter *writer, ScanCell *cell)
{
	const ScanJob *job = sorter->job;
	size_t key_bytes = sorter->centre_at - VARHDRSZ;
	int enough = job->layout->leading > 0 ? cell->capacity / 2 : 0;
	uint64 keys[INDEX_MAX_KEYS] = {0};
	uint32 centre = 0;
	int tenant_start = 0;
	bool isnull;

	while (tuplesort_gettupleslot(sorter->sort, true, false, sorter->slot, NULL))
	{
		const char *bytes = DatumGetPointer(slot_getattr(sorter->slot, 1, &isnull));
		bool new_tenant = memcmp(keys, bytes + VARHDRSZ, key_bytes) != 0;
		bool new_centre = centre_of(sorter, bytes) != centre;

		if (cell->count == cell->capacity || (new_tenant && cell->count >= enough) ||
			(new_centre && cell->count - tenant_start >= enough))
			scan_writer_add(writer, cell);
		if (new_tenant || cell->count == 0)
			tenant_start = cell->count;
		memcpy(keys, bytes + VARHDRSZ, key_bytes);
		centre = centre_of(sorter, bytes);

		memcpy(scan_cell_attributes(cell, job->layout, cell->count), bytes + sorter->attributes_at,
			   job->layout->bytes);
		memcpy(cell->values + (size_t) job->dims * cell->count, bytes + sorter->values_at,
			   VARSIZE(bytes) - sorter->values_at);
		memcpy(&cell->rows[cell->count++], bytes + sorter->row_at, sizeof(ScanRow));
	}
}

void
scan_write_sorted(const ScanJob *job, ScanSource *source, const ScanBasis *basis,
				  const KnnPoints *centres, ScanWriter *writer, ScanCell *cell)
{
	TupleDesc columns = describe_sorted_rows();
	Sorter sorter = {.job = job, .basis = basis, .centres = centres};

	sorter.centre_at = VARHDRSZ + sizeof(uint64) * job->layout->leading;
	sorter.row_at = sorter.centre_at + sizeof(uint64);
	sorter.attributes_at = sorter.row_at + sizeof(ScanRow);
	sorter.values_at = sorter.attributes_at + job->layout->bytes;
	sorter.one_column = palloc0(sizeof(KnnLayout) + sizeof(KnnFilterColumn));
	sorter.one_column->count = sorter.one_column->leading = 1;
	sorter.slot = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	sorter.sort = tuplesort_begin_heap(columns, 1, &(AttrNumber){1}, &(Oid){ByteaLessOperator},
									   &(Oid){InvalidOid}, &(bool){false},
									   (int) (job->memory / 1024 / 3), NULL, TUPLESORT_NONE);

	scan_job_report_phase(job, SCAN_PHASE_SORT, source->rows);
	fill_sort(&sorter, source);
	tuplesort_performsort(sorter.sort);

	scan_job_report_phase(job, SCAN_PHASE_WRITE, source->rows);
	drain_sort(&sorter, writer, cell);
	ExecDropSingleTupleTableSlot(sorter.slot);
	tuplesort_end(sorter.sort);
}
