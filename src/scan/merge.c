/*
 * merge.c
 *	  Decides what to rewrite, and feeds it to a job.
 *
 * Segments are merged when together they are several times the largest of them.  So a row is
 * rewritten a logarithmic number of times, and the number of segments stays logarithmic too.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "compat.h"
#include "scan/background.h"
#include "scan/calibrate.h"
#include "scan/cursor.h"
#include "scan/job.h"
#include "scan/merge.h"
#include "scan/tree.h"
#include "scan/width.h"

/* How many times its largest input a merge must come to. */
#define INSERT_GROWTH 4.0
#define VACUUM_GROWTH 1.25

/*
 * As bytes of decoded rows: what an insert does itself, with a background worker and without; and
 * what that worker merges at once, while new segments pile up.
 */
#define QUICK_BYTES ((uint64) 1 << 20)
#define INSERT_MERGE_BYTES ((uint64) 64 << 20)
#define BACKGROUND_MERGE_BYTES ((uint64) 512 << 20)

/* A statement that has itself added much may rewrite this many times as much. */
#define STATEMENT_SHARE 2

/* With more segments than this, inserts merge as a vacuum would. */
#define CROWDED_SEGMENTS (SCAN_MAX_SEGMENTS / 2)

/* With more than this and no merge under way, background workers are not doing their job. */
#define NEGLECTED_SEGMENTS (3 * SCAN_MAX_SEGMENTS / 4)

/* Seals leave these slots for a merge that cuts a segment up. */
#define SPARE_SEGMENTS (2 * SCAN_BUILD_PIECES)

/* A vacuum rewrites a segment when one row in this many is dead. */
#define DEAD_RATIO 6

/* A short list would make a segment that is mostly its anchor. */
#define FEWEST_PENDING_ROWS 16

/* Either a pending list or segments, as a source. */
typedef struct Inputs
{
	ScanSource source;
	const ScanJob *job;
	const ScanPending *pending;
	const ScanSegment *segments;
	int count;
	int opened;
	KnnReader reader;
	ScanCursor cursor;
} Inputs;

static void
open_next_input(Inputs *inputs)
{
	if (inputs->opened > 0)
		scan_cursor_close(&inputs->cursor);
	if (inputs->pending != NULL)
		scan_cursor_open_pending(&inputs->cursor, &inputs->reader, inputs->pending,
								 inputs->job->dims, true);
	else
		scan_cursor_open_segment(&inputs->cursor, &inputs->reader,
								 &inputs->segments[inputs->opened], inputs->job->dims, true);
	inputs->opened++;
}

static void
rewind_inputs(ScanSource *source)
{
	Inputs *inputs = (Inputs *) source;

	inputs->opened = 0;
	open_next_input(inputs);
}

static bool
next_input_row(ScanSource *source, ScanRow *row, float *values)
{
	Inputs *inputs = (Inputs *) source;
	ScanCursor *cursor = &inputs->cursor;

	knn_vacuum_delay_point();
	scan_background_yield_point();
	while (!scan_cursor_next(cursor))
	{
		knn_reader_unlock(&inputs->reader);
		if (inputs->opened == inputs->count)
			return false;
		open_next_input(inputs);
	}
	scan_cursor_check_values(cursor);
	*row = cursor->row;
	source->attributes = cursor->attributes;
	if (inputs->pending != NULL)
		row->error = knn_point_error(inputs->job->space);
	if (row->kind == KNN_VALUE_POINT)
		memcpy(values, cursor->values, sizeof(float) * inputs->job->dims);
	knn_reader_unlock(&inputs->reader);
	return true;
}

/* The caller's lock keeps the inputs live, so a reader that fails has met damage. */
static void
rewrite(ScanJob *job, Inputs *inputs)
{
	inputs->job = job;
	inputs->source.rewind = rewind_inputs;
	inputs->source.next = next_input_row;
	knn_reader_begin(&inputs->reader, job->index);
	scan_organize(job, &inputs->source);
	scan_reader_end(&inputs->reader);
	scan_job_commit(job, inputs->segments, inputs->segments != NULL ? inputs->count : 0);
}

static bool
pending_is_full(Relation index, const ScanPending *pending)
{
	return pending->chain.bytes >= (uint64) scan_options(index).pending_limit * 1024 &&
		   pending->rows >= FEWEST_PENDING_ROWS;
}

/* A narrow row costs more than its bytes say. */
static uint64
rows_in(uint64 bytes, uint32 dims)
{
	return bytes / (sizeof(float) * Max(dims, 128));
}

uint64
scan_quick_rows(int dims)
{
	return Max(FEWEST_PENDING_ROWS, rows_in(QUICK_BYTES, dims));
}

static uint64
rows_for_one_insert(const ScanMeta *meta)
{
	return rows_in(INSERT_MERGE_BYTES, meta->head.dims);
}

/* A seal that fails leaves its claim, and the next try waits until the list is twice that long. */
bool
scan_seal_is_due(Relation index, const ScanMeta *meta, uint64 statement_rows)
{
	const ScanMetaHeader *head = &meta->head;
	const ScanPending *longer =
		head->sealing.rows > head->pending.rows ? &head->sealing : &head->pending;

	return pending_is_full(index, &head->pending) &&
		   head->pending.rows >= 2 * head->claims[SCAN_JOB_SEAL].rows &&
		   (longer->rows <= Max(rows_for_one_insert(meta), STATEMENT_SHARE * statement_rows) ||
			longer->chain.bytes <= (uint64) 2 * scan_options(index).pending_limit * 1024);
}

/* Returns false if there is nothing to seal. */
static bool
start_new_list(Relation index, bool even_if_short, ScanMeta *meta)
{
	Buffer buffer;
	bool worth;

	knn_lock(index, SCAN_LOCK_APPEND);
	buffer = scan_meta_begin_update(index, meta);
	worth = even_if_short ? meta->head.pending.chain.bytes > 0
						  : pending_is_full(index, &meta->head.pending);
	if (worth)
	{
		meta->head.sealing = meta->head.pending;
		meta->head.pending = (ScanPending){.chain.owner = scan_meta_take_number(meta)};
		scan_meta_finish_update(index, buffer, meta);
	}
	else
		UnlockReleaseBuffer(buffer);
	knn_unlock(index, SCAN_LOCK_APPEND);
	return worth;
}

bool
scan_seal(Relation index, bool even_if_short)
{
	bool sealed = false;

	/* A list that an earlier seal left behind comes first. */
	for (bool left_behind = true; left_behind; sealed = true)
	{
		ScanMeta meta;
		Inputs inputs = {.pending = &meta.head.sealing, .count = 1};

		scan_meta_read(index, &meta);
		left_behind = meta.head.sealing.chain.owner != 0;
		if (meta.head.segment_count + SPARE_SEGMENTS >= SCAN_MAX_SEGMENTS ||
			(!left_behind && !start_new_list(index, even_if_short, &meta)))
			break;
		inputs.source.rows = meta.head.sealing.rows;
		rewrite(scan_job_begin(index, SCAN_JOB_SEAL,
							   Max(meta.head.sealing.rows, meta.head.pending.rows)),
				&inputs);
	}
	return sealed;
}

/* The insert that asked has judged the list's length, and it may have grown since. */
bool
scan_seal_in_background(Relation index)
{
	ScanMeta meta;

	scan_meta_read(index, &meta);
	return scan_seal_is_due(index, &meta,
							rows_in(BACKGROUND_MERGE_BYTES, meta.head.dims) / STATEMENT_SHARE) &&
		   scan_seal(index, false);
}

static inline uint64
live_rows(const ScanSegment *segment)
{
	return segment->rows - segment->dead;
}

static int
compare_sizes(const void *left, const void *right)
{
	const ScanSegment *a = left;
	const ScanSegment *b = right;

	if (live_rows(a) != live_rows(b))
		return live_rows(a) < live_rows(b) ? -1 : 1;
	return a->run.owner < b->run.owner ? -1 : 1;
}

/* Reads the metapage with its segments sorted, and returns the most rows that one should have. */
static uint64
read_by_size(Relation index, ScanMeta *meta)
{
	scan_meta_read(index, meta);
	qsort(meta->segments, meta->head.segment_count, sizeof(ScanSegment), compare_sizes);
	return Max(2 * scan_small_piece_rows((int) meta->head.dims),
			   scan_meta_live_rows(meta) / (SCAN_BUILD_PIECES - 1) + 1);
}

/* The rows of a segment, and of those before it that the same job made. */
static uint64
rows_of_job(const ScanMeta *meta, int last)
{
	uint64 job = meta->segments[last].run.owner / SCAN_JOB_SPAN;
	uint64 rows = 0;

	for (int i = 0; i <= last; i++)
		if (meta->segments[i].run.owner / SCAN_JOB_SPAN == job)
			rows += live_rows(&meta->segments[i]);
	return rows;
}

/*
 * How many of the smallest segments are worth merging; 0 if none.  One job's count as one, or a
 * vacuum would rewrite all that a build by many processes has just made.
 */
static int
count_mergeable(const ScanMeta *meta, double growth, uint64 most_rows)
{
	uint64 rows = 0;
	uint64 largest = 0;
	int count = 0;

	for (int i = 0; i < (int) meta->head.segment_count; i++)
	{
		rows += live_rows(&meta->segments[i]);
		if (rows > most_rows)
			break;
		largest = Max(largest, rows_of_job(meta, i));
		if (i > 0 && (double) rows >= growth * (double) largest)
			count = i + 1;
	}
	return count;
}

static uint64
rows_of_first(const ScanSegment *segments, int count)
{
	uint64 rows = 0;

	for (int i = 0; i < count; i++)
		rows += live_rows(&segments[i]);
	return rows;
}

static void
merge(Relation index, const ScanSegment *segments, int count, uint64 most_rows)
{
	Inputs inputs = {.segments = segments, .count = count};
	ScanJob *job;

	if (count == 0)
		return;
	inputs.source.rows = rows_of_first(segments, count);
	job = scan_job_begin(index, SCAN_JOB_MERGE, inputs.source.rows);
	if (inputs.source.rows > most_rows)
		job->piece_rows = inputs.source.rows / (inputs.source.rows / Max(1, most_rows) + 1) + 1;
	rewrite(job, &inputs);
}

/*
 * If the last merge never finished, statement_timeout may be shorter than it was.  Inserts then
 * merge half as much until the next vacuum, so that they do not all fail the same way.
 */
static void
back_off_after_failure(Relation index, ScanMeta *meta)
{
	ScanClaim *claim = &meta->head.claims[SCAN_JOB_MERGE];
	Buffer buffer;

	scan_meta_read(index, meta);
	if (claim->job == 0)
		return;
	buffer = scan_meta_begin_update(index, meta);
	meta->head.insert_merge_rows = claim->rows / 2 + 1;
	*claim = (ScanClaim){0};
	scan_meta_finish_update(index, buffer, meta);
}

/* A merge between vacuums: the first `count` of the metapage's segments. */
typedef struct Choice
{
	ScanMeta meta;
	int count;
	uint64 most_rows; /* for a segment */
} Choice;

static void
choose_merge(Relation index, uint64 bytes, uint64 statement_rows, Choice *choice)
{
	ScanMeta *meta = &choice->meta;
	uint64 rows;
	bool crowded;

	back_off_after_failure(index, meta);
	choice->most_rows = read_by_size(index, meta);
	crowded = meta->head.segment_count > CROWDED_SEGMENTS;
	rows = Max(rows_in(bytes, meta->head.dims), crowded ? STATEMENT_SHARE * statement_rows : 0);
	rows = Min(rows, choice->most_rows);
	if (meta->head.insert_merge_rows > 0)
		rows = Min(rows, meta->head.insert_merge_rows);
	choice->count = count_mergeable(meta, crowded ? VACUUM_GROWTH : INSERT_GROWTH, rows);
}

void
scan_merge_for_insert(Relation index, uint64 statement_rows)
{
	Choice choice;

	choose_merge(index, INSERT_MERGE_BYTES, statement_rows, &choice);
	merge(index, choice.meta.segments, choice.count, choice.most_rows);
}

bool
scan_merge_is_slow(Relation index)
{
	Choice choice;

	choose_merge(index, BACKGROUND_MERGE_BYTES, 0, &choice);
	return choice.meta.head.segment_count <= NEGLECTED_SEGMENTS &&
		   rows_of_first(choice.meta.segments, choice.count) >
			   scan_quick_rows((int) choice.meta.head.dims);
}

bool
scan_merge_in_background(Relation index)
{
	Choice choice;

	choose_merge(index, BACKGROUND_MERGE_BYTES, 0, &choice);
	merge(index, choice.meta.segments, choice.count, choice.most_rows);
	if (choice.count == 0)
		scan_calibrate_if_stale(index);
	return choice.count > 0;
}

/*
 * A segment that is worth rewriting by itself.  Jobs from `first_job` on are not second-guessed.
 * With `to_free_width`, any dead row that has a width is reason enough.
 */
static bool
is_worn(Relation index, const ScanMeta *meta, const ScanSegment *segment, uint64 first_job,
		bool to_free_width)
{
	if (segment->dead * DEAD_RATIO >= segment->rows)
		return true;
	if (segment->run.owner >= first_job || !scan_segment_has_values(segment))
		return false;
	return to_free_width ||
		   (scan_options(index).target_recall < 1 && scan_lacks_tree(index, meta, segment)) ||
		   (segment->basis.owner == 0 && scan_options(index).abandon &&
			(meta->head.basis.owner != 0 || live_rows(segment) >= SCAN_TRAINING_ROWS));
}

/* Moves a worn segment to the front with the small ones that fit beside it; returns the count. */
static int
gather_around(ScanMeta *meta, int worn, uint64 most_rows)
{
	ScanSegment first = meta->segments[worn];
	uint64 room = Min(most_rows, 4 * first.rows);
	uint64 rows = live_rows(&first);
	int count = 1;

	memmove(meta->segments + 1, meta->segments, sizeof(ScanSegment) * worn);
	meta->segments[0] = first;
	while (count < (int) meta->head.segment_count &&
		   (rows += live_rows(&meta->segments[count])) <= room)
		count++;
	return count;
}

void
scan_merge_for_vacuum(Relation index)
{
	bool to_free_width = scan_width_is_unused(index);
	ScanMeta meta;
	uint64 first_job;

	scan_meta_read(index, &meta);
	first_job = meta.head.next_job;

	/* Inserts go on adding segments, so the steps are counted. */
	for (uint32 steps = 2 * meta.head.segment_count; steps > 0; steps--)
	{
		uint64 most_rows = read_by_size(index, &meta);
		int worn = (int) meta.head.segment_count - 1;
		int count;

		while (worn >= 0 && !is_worn(index, &meta, &meta.segments[worn], first_job, to_free_width))
			worn--;
		count = worn >= 0 ? gather_around(&meta, worn, most_rows)
						  : count_mergeable(&meta, VACUUM_GROWTH, most_rows);
		if (count == 0)
			break;
		merge(index, meta.segments, count, most_rows);
	}
}
