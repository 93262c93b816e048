/*
 * parallel_build.c
 *	  A build by several processes.
 *
 * Each spools its share of the table.  The leader finds the basis and the first division from a
 * sample of all spools.  Each deals its own spool out into parts.  Adjacent parts then make up
 * a piece, and each process takes pieces and writes them as segments.  Last, each runs its
 * share of the calibration.  Rows travel in shared files, so the shared memory is under a
 * megabyte, and 36 kB for each process.
 */
#include "postgres.h"

#include <fcntl.h>

#include "index/crew.h"
#include "scan/build.h"
#include "scan/calibrate.h"
#include "scan/organize.h"

/* Every search pays for each segment, and each process writes at least one. */
#define MOST_PROCESSES 32

/* Of maintenance_work_mem for each process, even if the table's parallel_workers asks for more. */
#define LEAST_MEMORY ((size_t) 1024 * 1024)

/* Then SCAN_MAX_PARTS piles for each process, the trials, and the divider. */
typedef struct Shared
{
	int planned; /* processes */
	pg_atomic_uint32 dims;
	ScanPile spools[MOST_PROCESSES];

	/* The leader's plan. */
	bool is_divided;
	uint64 rows;
	uint64 job_number;
	KnnRun basis;
	int cell_capacity;
	int pieces;
	int piece_starts[MOST_PROCESSES + 1]; /* as parts */

	pg_atomic_uint32 runs;
	pg_atomic_uint32 pieces_taken;
	pg_atomic_uint32 made_count;
	ScanSegment made[SCAN_MAX_SEGMENTS];
	bool needs_trials;
} Shared;

typedef struct Member
{
	KnnCrew *crew;
	Shared *shared;
	Relation index;
	ScanOrganizer organizer;
} Member;

PGDLLEXPORT void knn_scan_build_worker(dsm_segment *segment, shm_toc *contents);

static ScanPile *
piles_of(Shared *shared, int member)
{
	return (ScanPile *) (shared + 1) + (size_t) SCAN_MAX_PARTS * member;
}

static ScanTrials *
trials_of(Shared *shared)
{
	return (ScanTrials *) piles_of(shared, shared->planned);
}

static ScanDivider *
divider_of(Shared *shared)
{
	return (ScanDivider *) ((char *) trials_of(shared) + MAXALIGN(scan_trials_bytes()));
}

static char *
file_name(const char *kind, int member)
{
	return psprintf("%s%d", kind, member);
}

static File *
open_files(const KnnCrew *crew, const char *kind)
{
	File *files = palloc(sizeof(File) * crew->size);

	for (int i = 0; i < crew->size; i++)
		if ((files[i] = FileSetOpen(crew->files, file_name(kind, i), O_RDONLY)) <= 0)
			ereport(ERROR,
					(errcode_for_file_access(),
					 errmsg("could not open temporary file \"%s\": %m", file_name(kind, i))));
	return files;
}

static void
close_files(const KnnCrew *crew, const File *files)
{
	for (int i = 0; i < crew->size; i++)
		FileClose(files[i]);
}

static ScanSource *
open_piles(const ScanJob *job, const File *files, const ScanPile *piles, int count, int stride)
{
	return scan_piles_open(files, piles, count, stride, job->dims, job->layout->bytes);
}

static void
share_job(const Member *member, ScanJob *job)
{
	job->memory = knn_maintenance_memory() / member->crew->size;
	job->crew = member->crew;
	job->shared_runs = &member->shared->runs;
}

/* The leader's.  Rows that need no division are too few to share, so it writes them at once. */
static void
plan(void *argument)
{
	Member *member = argument;
	Shared *shared = member->shared;
	int size = member->crew->size;
	File *files;
	ScanSource *source;
	ScanJob *job;
	const ScanDivider *divider;

	for (int i = 0; i < size; i++)
		shared->rows += shared->spools[i].rows;
	if (shared->rows == 0)
		return;
	job =
		scan_build_begin_job(member->index, (int) pg_atomic_read_u32(&shared->dims), shared->rows);
	share_job(member, job);
	member->organizer.job = job;
	files = open_files(member->crew, "spool");
	source = open_piles(job, files, shared->spools, size, 1);

	/* The workers hold next to no memory meanwhile. */
	divider = scan_organizer_plan(&member->organizer, source, knn_maintenance_memory() / 2);
	if (divider != NULL)
	{
		memcpy(divider_of(shared), divider, divider->bytes);
		shared->is_divided = true;
		shared->job_number = job->number;
		shared->basis = member->organizer.basis != NULL ? job->basis : (KnnRun){0};
		shared->cell_capacity = member->organizer.cell_capacity;
		scan_job_report_phase(job, SCAN_PHASE_SORT, shared->rows);
	}
	else
	{
		job->crew = NULL;
		scan_job_report_phase(job, SCAN_PHASE_WRITE, shared->rows);
		scan_organizer_add_rows(&member->organizer, source);
		scan_organizer_flush(&member->organizer);
	}
	scan_piles_close(source);
	close_files(member->crew, files);
	if (divider == NULL)
		scan_build_commit(job);
}

/* A worker's. */
static void
adopt_plan(Member *member)
{
	Shared *shared = member->shared;
	ScanJob *job = scan_job_create(member->index, SCAN_JOB_MERGE);

	share_job(member, job);
	job->dims = (int) pg_atomic_read_u32(&shared->dims);
	job->number = shared->job_number;
	job->basis = shared->basis;
	member->organizer = (ScanOrganizer){
		.job = job,
		.basis = job->basis.owner != 0 ? scan_job_load_basis(job) : NULL,
		.cell_capacity = shared->cell_capacity,
	};
}

static void
divide_spool(Member *member, File spool)
{
	const KnnCrew *crew = member->crew;
	ScanJob *job = member->organizer.job;
	ScanSource *source = open_piles(job, &spool, &member->shared->spools[crew->member], 1, 1);
	File file = FileSetCreate(crew->files, file_name("parts", crew->member));

	scan_divide(job, member->organizer.basis, divider_of(member->shared), source, file,
				piles_of(member->shared, crew->member), true);
	scan_piles_close(source);
	FileClose(file);
}

/* The leader's.  Every process gets as many pieces, and a part goes to the one with its middle. */
static void
cut_pieces(void *argument)
{
	const Member *member = argument;
	Shared *shared = member->shared;
	ScanJob *job = member->organizer.job;
	int size = member->crew->size;
	int parts = divider_of(shared)->parts;
	uint64 pieces = SCAN_BUILD_PIECES % size == 0 ? SCAN_BUILD_PIECES : size;
	uint64 before = 0;

	pieces = Max(1, Min(pieces, shared->rows / scan_small_piece_rows(job->dims)));
	for (int part = 0; part < parts; part++)
	{
		uint64 rows = 0;

		for (int i = 0; i < size; i++)
			rows += piles_of(shared, i)[part].rows;
		if ((uint64) shared->pieces < pieces &&
			(before + rows / 2) * pieces >= shared->rows * shared->pieces)
			shared->piece_starts[shared->pieces++] = part;
		before += rows;
	}
	shared->piece_starts[shared->pieces] = parts;
	scan_job_report_phase(job, SCAN_PHASE_WRITE, shared->rows);
}

static void
write_pieces(Member *member)
{
	Shared *shared = member->shared;
	ScanJob *job = member->organizer.job;
	File *files = open_files(member->crew, "parts");
	uint32 piece;

	/* Only a piece with an outsize part is cut again. */
	job->piece_rows = Max(2 * scan_small_piece_rows(job->dims), shared->rows / 2);
	job->rows_reported = 0;
	while ((piece = pg_atomic_fetch_add_u32(&shared->pieces_taken, 1)) < (uint32) shared->pieces)
	{
		for (int i = shared->piece_starts[piece]; i < shared->piece_starts[piece + 1]; i++)
		{
			ScanSource *part =
				open_piles(job, files, piles_of(shared, 0) + i, member->crew->size, SCAN_MAX_PARTS);

			scan_organizer_add_part(&member->organizer, part, divider_of(shared)->one_tenant[i]);
			scan_piles_close(part);
		}
		scan_organizer_flush(&member->organizer);
	}
	close_files(member->crew, files);

	for (int i = 0; i < job->made_count; i++)
	{
		uint32 place = pg_atomic_fetch_add_u32(&shared->made_count, 1);

		scan_check_segment_count(member->index, place + 1);
		shared->made[place] = job->made[i];
	}
}

/* The leader's. */
static void
commit(void *argument)
{
	const Member *member = argument;
	ScanJob *job = member->organizer.job;

	job->made_count = (int) pg_atomic_read_u32(&member->shared->made_count);
	memcpy(job->made, member->shared->made, sizeof(ScanSegment) * job->made_count);
	scan_job_commit(job, NULL, 0);
	member->shared->needs_trials = scan_calibration_is_stale(member->index);
}

/* The leader's. */
static void
conclude_trials(void *argument)
{
	const Member *member = argument;

	scan_trials_conclude(member->index, trials_of(member->shared));
}

/* What every process does. */
static void
take_part(KnnCrew *crew)
{
	KnnBuild *build = crew->build;
	Shared *shared = crew->shared;
	Member member = {crew, shared, build->index.relation, {0}};
	char *spool_name = file_name("spool", crew->member);
	File spool = FileSetCreate(crew->files, spool_name);

	build->state = scan_spool_begin(build, spool, &shared->dims);
	knn_crew_read_table(crew);
	shared->spools[crew->member] = scan_spool_finish(build->state);
	knn_crew_meet(crew, plan, &member);
	if (shared->is_divided)
	{
		if (crew->member > 0)
			adopt_plan(&member);
		divide_spool(&member, spool);
	}
	FileClose(spool);
	FileSetDelete(crew->files, spool_name, true);
	if (shared->is_divided)
	{
		knn_crew_meet(crew, cut_pieces, &member);
		write_pieces(&member);
		if (crew->member > 0)
			scan_job_free(member.organizer.job);
		knn_crew_meet(crew, commit, &member);
		FileSetDelete(crew->files, file_name("parts", crew->member), true);
	}
	if (shared->needs_trials)
	{
		scan_trials_run(member.index, trials_of(shared), crew->member, crew->size);
		knn_crew_meet(crew, conclude_trials, &member);
	}
}

void
knn_scan_build_worker(dsm_segment *segment, shm_toc *contents)
{
	KnnCrew *crew = knn_crew_join(segment, contents);

	take_part(crew);
	knn_crew_leave(crew);
}

bool
scan_build_in_parallel(KnnBuild *build)
{
	int planned = knn_crew_plan(build) + 1;
	KnnCrew *crew;
	Shared *shared;
	bool launched;

	planned =
		(int) Min((size_t) Min(planned, MOST_PROCESSES), knn_maintenance_memory() / LEAST_MEMORY);
	if (planned < 2)
		return false;
	crew = knn_crew_create(build, planned - 1, "knn_scan_build_worker",
						   sizeof(Shared) + sizeof(ScanPile) * SCAN_MAX_PARTS * planned +
							   MAXALIGN(scan_trials_bytes()) +
							   scan_divider_most_bytes(build->index.layout));
	shared = crew->shared;
	shared->planned = planned;
	pg_atomic_init_u32(&shared->dims, knn_declared_dims(build->index.relation));
	pg_atomic_init_u32(&shared->runs, 0);
	pg_atomic_init_u32(&shared->pieces_taken, 0);
	pg_atomic_init_u32(&shared->made_count, 0);
	launched = knn_crew_launch(crew);
	if (launched)
		take_part(crew);
	knn_crew_end(crew);
	return launched;
}
