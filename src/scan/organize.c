/*
 * organize.c
 *	  From any number of rows to segments, in bounded memory and linear time.
 *
 * A sample gives the basis and the centres of the cells.  An external sort brings each cell's
 * rows together, and the writer divides a cell into clusters in memory.
 */
#include "postgres.h"

#include "linalg/kmeans.h"
#include "scan/sort.h"

#define CELL_ROWS (SCAN_MAX_CELL_ROWS / 2)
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

typedef struct Organizer
{
	ScanJob *job;
	ScanSource *source;
	ScanBasis *basis; /* or NULL */
	ScanSample sample;
	bool sample_is_centred;
	int cell_capacity;
	KnnPoints centres; /* of the cells; maybe none */
} Organizer;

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

/*
 * Puts each centre after the nearest that is left.  A tenant has only a share of each centre's
 * rows, so its cells take those of several centres in a row.
 */
static void
chain_centres(float *centres, int count, size_t dims)
{
	for (int done = 1; done < count; done++)
	{
		float *next = centres + dims * done;
		float *nearest = next;
		double least = INFINITY;
		float moved[KNN_LEVEL_MAX_WIDTH];

		for (float *centre = next; centre < centres + dims * count; centre += dims)
		{
			double distance = knn_kernels->l1(next - dims, centre, (int) dims);

			nearest = distance < least ? centre : nearest;
			least = Min(least, distance);
		}
		memcpy(moved, nearest, sizeof(float) * dims);
		memmove(nearest, next, sizeof(float) * dims);
		memcpy(next, moved, sizeof(float) * dims);
	}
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
	float *centres;
	int cells;

	organizer->cell_capacity = rows_that_fit(job->memory / 3, scan_cell_row_bytes(job, basis),
											 Min(Min(rows, job->piece_rows), SCAN_MAX_CELL_ROWS));
	if (basis == NULL || rows <= (uint64) organizer->cell_capacity)
		return;

	need_sample(organizer);
	if (!organizer->sample_is_centred)
		scan_sample_centre(sample, basis);
	cells = (int) Min(Min(MAX_CELLS, 2 * rows / organizer->cell_capacity),
					  (uint64) sample->count / SAMPLE_ROWS_PER_CELL);
	if (cells < 2)
		return;

	projected = palloc(sizeof(float) * basis->head.level_axes[0] * sample->count);
	heads =
		(KnnPoints){projected, sample->count, basis->head.level_axes[0], basis->head.level_axes[0]};
	scan_basis_rotate(basis, sample->values, sample->count, heads.dims, projected);
	centres = knn_kmeans(&heads, cells, palloc(sizeof(int) * sample->count));
	if (job->layout->leading > 0)
		chain_centres(centres, cells, heads.dims);
	organizer->centres = (KnnPoints){centres, cells, heads.dims, heads.dims};
	pfree(projected);
}

static void
write_unsorted(Organizer *organizer, ScanWriter *writer, ScanCell *cell)
{
	const KnnLayout *layout = organizer->job->layout;
	ScanSource *source = organizer->source;

	scan_job_report_phase(organizer->job, SCAN_PHASE_WRITE, source->rows);
	while (source->next(source, &cell->rows[cell->count],
						cell->values + (size_t) organizer->job->dims * cell->count))
	{
		memcpy(scan_cell_attributes(cell, layout, cell->count), source->attributes, layout->bytes);
		if (++cell->count == cell->capacity)
			scan_writer_add(writer, cell);
	}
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
	cell = scan_cell_create(organizer.cell_capacity, job, organizer.basis);
	source->rewind(source);
	if (organizer.centres.count > 0 ||
		(job->layout->leading > 0 && source->rows > (uint64) cell->capacity))
		scan_write_sorted(job, source, organizer.basis, &organizer.centres, writer, cell);
	else
		write_unsorted(&organizer, writer, cell);
	scan_writer_add(writer, cell);
	scan_writer_finish(writer);
}
