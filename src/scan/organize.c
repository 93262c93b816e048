/*
 * organize.c
 *	  From any number of rows to segments, in bounded memory and linear time.
 *
 * A sample gives the basis and the centres of the cells.  An external sort brings each cell's
 * rows together, and the writer divides a cell into clusters in memory.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "port/pg_bswap.h"
#include "utils/tuplesort.h"

#include "compat.h"
#include "linalg/kmeans.h"
#include "scan/writer.h"

#define CELL_ROWS 4096
#define MAX_CELLS 2048
#define SAMPLE_ROWS 8192
#define SAMPLE_ROWS_PER_CELL 16
#define MAX_SAMPLE_BYTES ((size_t) 256 << 20)

/* Below this, memory is exceeded rather than the index made useless. */
#define FEWEST_ROWS_IN_MEMORY 32

/* A basis from more rows than this gains nothing from still more. */
#define WELL_TRAINED_ROWS 16384

/* Too few rows to tell that the data has changed. */
#define DRIFT_ROWS 2048

#define ASSIGN_BYTES (256 * 1024)

typedef struct Organizer
{
	ScanJob *job;
	ScanSource *source;
	ScanBasis *basis; /* or NULL */
	ScanSample sample;
	bool sample_is_centred;
	int cell_capacity;
	int cell_count;
	float *cell_centres;
} Organizer;

/* As a bytea, whose first eight bytes settle every comparison. */
typedef struct SortedRow
{
	int32 vl_len_;
	uint32 key[2]; /* big-endian: the cell in the top 16 bits, then the row's number */
	ScanRow row;
	float values[FLEXIBLE_ARRAY_MEMBER];
} SortedRow;

static int
rows_that_fit(size_t memory, size_t row_bytes, uint64 wanted)
{
	return (int) Min(Max(1, wanted), Max(FEWEST_ROWS_IN_MEMORY, memory / row_bytes));
}

static void
need_sample(Organizer *organizer)
{
	const ScanJob *job = organizer->job;
	uint64 cells = Min(MAX_CELLS, organizer->source->rows / CELL_ROWS);

	if (organizer->sample.values == NULL)
		organizer->sample = scan_sample_draw(
			organizer->source, job->dims,
			rows_that_fit(Min(job->memory / 2, MAX_SAMPLE_BYTES),
						  sizeof(float) * (job->dims + Min(job->dims, KNN_LEVEL_MAX_WIDTH)),
						  Max(SAMPLE_ROWS, cells * SAMPLE_ROWS_PER_CELL)));
}

static bool
should_train(Organizer *organizer)
{
	const ScanBasis *basis = organizer->basis;
	uint64 rows = organizer->source->rows;

	/* Only merges replace the basis, and only one runs at a time. */
	if (organizer->job->kind != SCAN_JOB_MERGE || rows < SCAN_TRAINING_ROWS)
		return false;
	need_sample(organizer);
	if (organizer->sample.count == 0)
		return false;
	if (basis == NULL || basis->head.transform != scan_wanted_transform(organizer->job->index))
		return true;
	if (basis->head.trained_rows < WELL_TRAINED_ROWS && rows >= 2 * basis->head.trained_rows)
		return true;
	return rows >= DRIFT_ROWS && !scan_basis_suits(basis, &organizer->sample);
}

/* Keeps the index's axes if they still serve, and otherwise trains and writes new ones. */
static void
choose_basis(Organizer *organizer)
{
	ScanJob *job = organizer->job;

	if (job->dims == 0 || !scan_options(job->index).abandon)
		return;
	if (job->basis.owner != 0)
	{
		KnnReader reader;

		knn_reader_begin(&reader, job->index);
		organizer->basis = scan_basis_open(&reader, &job->basis, job->dims, true);
		scan_reader_end(&reader);
	}
	if (!should_train(organizer))
		return;

	if (organizer->basis != NULL && organizer->basis->matrix != NULL)
		pfree(organizer->basis->matrix);
	organizer->basis = scan_basis_train(&organizer->sample, scan_wanted_transform(job->index),
										organizer->source->rows, job->memory / 3);
	organizer->sample_is_centred = true;
	scan_basis_write(organizer->basis, &job->allocator, scan_job_next_run(job));
	job->basis = organizer->basis->run;
}

/* If the rows do not fit in memory together, finds by k-means the centres of cells that do. */
static void
choose_cells(Organizer *organizer)
{
	const ScanJob *job = organizer->job;
	const ScanBasis *basis = organizer->basis;
	ScanSample *sample = &organizer->sample;
	uint64 rows = Max(1, organizer->source->rows);
	KnnPoints heads;
	float *projected;

	organizer->cell_capacity =
		rows_that_fit(job->memory / 3, scan_cell_row_bytes(job->dims, basis),
					  Min(Min(rows, job->piece_rows), 2 * (uint64) CELL_ROWS));
	if (basis == NULL || rows <= (uint64) organizer->cell_capacity)
		return;

	need_sample(organizer);
	if (!organizer->sample_is_centred)
		scan_sample_centre(sample, basis);
	organizer->cell_count = (int) Min(Min(MAX_CELLS, 2 * rows / organizer->cell_capacity),
									  (uint64) sample->count / SAMPLE_ROWS_PER_CELL);
	if (organizer->cell_count < 2)
		return;

	projected = palloc(sizeof(float) * basis->head.level_axes[0] * sample->count);
	heads =
		(KnnPoints){projected, sample->count, basis->head.level_axes[0], basis->head.level_axes[0]};
	scan_basis_rotate(basis, sample->values, sample->count, heads.dims, projected);
	organizer->cell_centres =
		knn_kmeans(&heads, organizer->cell_count, palloc(sizeof(int) * sample->count));
	pfree(projected);
}

static size_t
sorted_row_bytes(int dims, KnnValueKind kind)
{
	return offsetof(SortedRow, values) + (kind == KNN_VALUE_POINT ? sizeof(float) * dims : 0);
}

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

/*
 * Feeds the sort with the rows, keyed by their nearest cell and then by their place in the source.
 */
static void
fill_sort(Organizer *organizer, Tuplesortstate *sort, TupleTableSlot *slot)
{
	const ScanJob *job = organizer->job;
	const ScanBasis *basis = organizer->basis;
	size_t row_bytes = sorted_row_bytes(job->dims, KNN_VALUE_POINT);
	int head = basis->head.level_axes[0];
	int capacity = rows_that_fit(ASSIGN_BYTES, 3 * row_bytes, PG_INT32_MAX);
	char *rows = palloc(row_bytes * capacity);
	float *centred = palloc0(sizeof(float) * job->dims * capacity);
	float *projected = palloc(sizeof(float) * head * capacity);
	int *labels = palloc(sizeof(int) * capacity);
	uint64 done = 0;

	for (int count = capacity; count == capacity;)
	{
		for (count = 0; count < capacity; count++)
		{
			SortedRow *row = (SortedRow *) (rows + row_bytes * count);

			if (!organizer->source->next(organizer->source, &row->row, row->values))
				break;
			if (row->row.kind == KNN_VALUE_POINT)
				scan_basis_centre(basis, KNN_SUM_L2, row->values,
								  centred + (size_t) job->dims * count);
		}
		scan_basis_rotate(basis, centred, count, head, projected);
		knn_nearest_centres(&(KnnPoints){projected, count, head, head}, organizer->cell_centres,
							organizer->cell_count, labels);
		for (int i = 0; i < count; i++, done++)
		{
			SortedRow *row = (SortedRow *) (rows + row_bytes * i);
			uint32 cell = row->row.kind == KNN_VALUE_POINT ? labels[i] : organizer->cell_count;

			SET_VARSIZE(row, sorted_row_bytes(job->dims, row->row.kind));
			row->key[0] = pg_hton32(cell << 16 | (uint32) (done >> 32));
			row->key[1] = pg_hton32((uint32) done);
			ExecClearTuple(slot);
			slot->tts_values[0] = PointerGetDatum(row);
			slot->tts_isnull[0] = false;
			tuplesort_puttupleslot(sort, ExecStoreVirtualTuple(slot));
		}
		scan_job_report_rows(job, done);
	}
	pfree(rows);
	pfree(centred);
	pfree(projected);
	pfree(labels);
}

/* Sorts the rows by cell, and writes each cell as it fills.  The last is left to the caller. */
static void
write_sorted(Organizer *organizer, ScanWriter *writer, ScanCell *cell)
{
	const ScanJob *job = organizer->job;
	TupleDesc columns = describe_sorted_rows();
	TupleTableSlot *slot = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	Tuplesortstate *sort = tuplesort_begin_heap(
		columns, 1, &(AttrNumber){1}, &(Oid){ByteaLessOperator}, &(Oid){InvalidOid}, &(bool){false},
		(int) (job->memory / 1024 / 3), NULL, TUPLESORT_NONE);
	uint32 current = 0;
	bool isnull;

	scan_job_report_phase(job, SCAN_PHASE_SORT, organizer->source->rows);
	fill_sort(organizer, sort, slot);
	tuplesort_performsort(sort);

	scan_job_report_phase(job, SCAN_PHASE_WRITE, organizer->source->rows);
	while (tuplesort_gettupleslot(sort, true, false, slot, NULL))
	{
		SortedRow *row = (SortedRow *) DatumGetPointer(slot_getattr(slot, 1, &isnull));
		uint32 label = pg_ntoh32(row->key[0]) >> 16;

		if (label != current || cell->count == cell->capacity)
			scan_writer_add(writer, cell);
		current = label;
		memcpy(cell->values + (size_t) job->dims * cell->count, row->values,
			   VARSIZE(row) - offsetof(SortedRow, values));
		cell->rows[cell->count++] = row->row;
	}
	ExecDropSingleTupleTableSlot(slot);
	tuplesort_end(sort);
}

static void
write_unsorted(Organizer *organizer, ScanWriter *writer, ScanCell *cell)
{
	ScanSource *source = organizer->source;

	scan_job_report_phase(organizer->job, SCAN_PHASE_WRITE, source->rows);
	while (source->next(source, &cell->rows[cell->count],
						cell->values + (size_t) organizer->job->dims * cell->count))
		if (++cell->count == cell->capacity)
			scan_writer_add(writer, cell);
}

void
scan_organize(ScanJob *job, ScanSource *source)
{
	Organizer organizer = {.job = job, .source = source};
	ScanWriter *writer;
	ScanCell *cell;

	scan_job_report_phase(job, SCAN_PHASE_TRAIN, source->rows);
	choose_basis(&organizer);
	choose_cells(&organizer);
	if (organizer.sample.values != NULL)
		pfree(organizer.sample.values);

	writer = scan_writer_begin(job, organizer.basis);
	cell = scan_cell_create(organizer.cell_capacity, job->dims, organizer.basis);
	source->rewind(source);
	if (organizer.cell_centres != NULL)
		write_sorted(&organizer, writer, cell);
	else
		write_unsorted(&organizer, writer, cell);
	scan_writer_add(writer, cell);
	scan_writer_finish(writer);
}
