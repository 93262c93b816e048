/*
 * organize.c
 *	  From any number of rows to segments, in bounded memory and linear time.
 *
 * A sample gives the basis.  Rows are then divided into parts, and those again, until a part
 * fits in memory as a cell.  The writer divides a cell into clusters.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "scan/organize.h"

#define SAMPLE_ROWS 8192
#define MOST_SAMPLE_ROWS 32768
#define ROWS_PER_SAMPLE_ROW 256
#define MAX_SAMPLE_BYTES ((size_t) 256 << 20)

/* One tenant's rows that so many divisions have left together are as good as equal. */
#define MOST_DIVISIONS 8

/* Below this, memory is exceeded rather than the index made useless. */
#define FEWEST_ROWS_IN_MEMORY 32

/* A basis from more rows than this gains nothing from still more. */
#define WELL_TRAINED_ROWS 16384

/* Too few rows to tell that the data has changed. */
#define DRIFT_ROWS 2048

static int
rows_that_fit(size_t memory, size_t row_bytes, uint64 wanted)
{
	return (int) Min(Max(1, wanted), Max(FEWEST_ROWS_IN_MEMORY, memory / row_bytes));
}

ScanBasis *
scan_job_load_basis(const ScanJob *job)
{
	KnnReader reader;
	ScanBasis *basis;

	knn_reader_begin(&reader, job->index);
	basis = scan_basis_open(&reader, &job->basis, job->dims, true);
	scan_reader_end(&reader);
	return basis;
}

static bool
should_train(const ScanJob *job, const ScanBasis *basis, const ScanSample *sample, uint64 rows)
{
	if (sample->count == 0)
		return false;
	if (basis == NULL || basis->head.transform != scan_wanted_transform(job->index))
		return true;
	if (basis->head.trained_rows < WELL_TRAINED_ROWS && rows >= 2 * basis->head.trained_rows)
		return true;
	return rows >= DRIFT_ROWS && !scan_basis_suits(basis, sample);
}

/* Keeps the index's axes if they still serve, and otherwise trains and writes new ones. */
static ScanBasis *
choose_basis(ScanJob *job, ScanSource *source, size_t sample_bytes)
{
	uint64 wanted = Max(SAMPLE_ROWS, Min(MOST_SAMPLE_ROWS, source->rows / ROWS_PER_SAMPLE_ROW));
	ScanBasis *basis;
	ScanSample sample;

	if (job->dims == 0 || !scan_options(job->index).abandon)
		return NULL;
	basis = job->basis.owner != 0 ? scan_job_load_basis(job) : NULL;

	/* Only merges replace the basis, and only one runs at a time. */
	if (job->kind != SCAN_JOB_MERGE || source->rows < SCAN_TRAINING_ROWS)
		return basis;
	sample = scan_sample_draw(source, job->dims,
							  rows_that_fit(sample_bytes, sizeof(float) * job->dims, wanted));
	if (should_train(job, basis, &sample, source->rows))
	{
		if (basis != NULL && basis->matrix != NULL)
			pfree(basis->matrix);
		basis = scan_basis_train(&sample, scan_wanted_transform(job->index), source->rows,
								 job->memory / 3);
		scan_basis_write(basis, &job->allocator, scan_job_next_run(job));
		job->basis = basis->run;
	}
	pfree(sample.values);
	return basis;
}

/* Parts vary in size, so they aim at half a cell. */
static ScanDivider *
find_division(const ScanOrganizer *organizer, ScanSource *source, bool one_tenant,
			  size_t sample_bytes)
{
	if (source->rows <= (uint64) organizer->cell_capacity)
		return NULL;
	return scan_divider_train(organizer->job, organizer->basis, source, one_tenant,
							  Max(1, organizer->cell_capacity / 2),
							  Min(sample_bytes, MAX_SAMPLE_BYTES));
}

ScanDivider *
scan_organizer_plan(ScanOrganizer *organizer, ScanSource *source, size_t sample_bytes)
{
	ScanJob *job = organizer->job;

	scan_job_report_phase(job, SCAN_PHASE_TRAIN, source->rows);
	organizer->basis = choose_basis(job, source, Min(sample_bytes, MAX_SAMPLE_BYTES));
	organizer->cell_capacity =
		rows_that_fit(job->memory / 2, scan_cell_row_bytes(job, organizer->basis),
					  Min(Min(source->rows, job->piece_rows), SCAN_MAX_CELL_ROWS));
	return find_division(organizer, source, false, sample_bytes);
}

void
scan_organizer_add_rows(ScanOrganizer *organizer, ScanSource *source)
{
	ScanJob *job = organizer->job;
	ScanCell *cell;

	if (organizer->writer == NULL)
	{
		organizer->writer = scan_writer_begin(job, organizer->basis);
		organizer->cell = scan_cell_create(organizer->cell_capacity, job, organizer->basis);
	}
	cell = organizer->cell;
	source->rewind(source);
	while (source->next(source, &cell->rows[cell->count],
						cell->values + (size_t) job->dims * cell->count))
	{
		memcpy(scan_cell_attributes(cell, job->layout, cell->count), source->attributes,
			   job->layout->bytes);
		if (++cell->count == cell->capacity)
			scan_writer_add(organizer->writer, cell);
	}
}

/* A part has a cell to itself, except that the few rows of small tenants join the next part's. */
static void
make_room(ScanOrganizer *organizer, uint64 rows)
{
	ScanCell *cell = organizer->cell;

	if (cell != NULL &&
		(organizer->job->layout->leading == 0 || cell->count >= cell->capacity / 4 ||
		 cell->count + rows > (uint64) cell->capacity))
		scan_writer_add(organizer->writer, cell);
}

static void add_divided(ScanOrganizer *organizer, ScanSource *source, ScanDivider *divider,
						int depth);

/* A part of several tenants is always divided further, which makes it smaller. */
static void
add_part(ScanOrganizer *organizer, ScanSource *part, bool one_tenant, int depth)
{
	ScanDivider *divider = NULL;

	if (part->rows == 0)
		return;
	if (!one_tenant || depth < MOST_DIVISIONS)
		divider = find_division(organizer, part, one_tenant, organizer->job->memory / 4);
	if (divider != NULL)
		add_divided(organizer, part, divider, depth);
	else
	{
		make_room(organizer, part->rows);
		scan_organizer_add_rows(organizer, part);
	}
}

static void
drop_spare_file(ScanOrganizer *organizer)
{
	if (organizer->spare_file > 0)
		FileClose(organizer->spare_file);
	organizer->spare_file = 0;
}

/* `depth` counts the divisions before this one.  Frees the divider. */
static void
add_divided(ScanOrganizer *organizer, ScanSource *source, ScanDivider *divider, int depth)
{
	ScanJob *job = organizer->job;
	ScanPile *piles = palloc(sizeof(ScanPile) * divider->parts);
	File file = organizer->spare_file > 0 ? organizer->spare_file : scan_pile_file();

	organizer->spare_file = 0;
	check_stack_depth();
	scan_divide(job, organizer->basis, divider, source, file, piles, depth == 0);
	if (depth == 0)
		scan_job_report_phase(job, SCAN_PHASE_WRITE, source->rows);
	for (int i = 0; i < divider->parts; i++)
	{
		ScanSource *part = scan_piles_open(&file, &piles[i], 1, 1, job->dims, job->layout->bytes);
		bool is_stuck = divider->key_words == 0 && part->rows == source->rows;

		add_part(organizer, part, divider->one_tenant[i], is_stuck ? MOST_DIVISIONS : depth + 1);
		scan_piles_close(part);
	}
	drop_spare_file(organizer);
	organizer->spare_file = file;
	pfree(piles);
	pfree(divider);
}

void
scan_organizer_add_part(ScanOrganizer *organizer, ScanSource *part, bool one_tenant)
{
	add_part(organizer, part, one_tenant, 1);
}

void
scan_organizer_flush(ScanOrganizer *organizer)
{
	drop_spare_file(organizer);
	if (organizer->writer == NULL)
		return;
	scan_writer_add(organizer->writer, organizer->cell);
	scan_writer_finish(organizer->writer);
}

void
scan_organize(ScanJob *job, ScanSource *source)
{
	ScanOrganizer organizer = {.job = job};
	ScanDivider *divider = scan_organizer_plan(&organizer, source, job->memory / 2);

	scan_job_report_phase(job, divider != NULL ? SCAN_PHASE_SORT : SCAN_PHASE_WRITE, source->rows);
	if (divider != NULL)
		add_divided(&organizer, source, divider, 0);
	else
		scan_organizer_add_rows(&organizer, source);
	scan_organizer_flush(&organizer);
}
