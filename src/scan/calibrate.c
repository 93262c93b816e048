/*
 * calibrate.c
 *	  One wide walk for each trial gives both its neighbours and the width that each of them needs.
 *
 * The walk notes every pause at which a rule would have been content.  That rule finds a neighbour
 * if its width takes it past the last such pause before the neighbour's visit.
 */
#include "postgres.h"

#include <math.h>

#include "commands/vacuum.h"
#include "utils/memutils.h"

#include "compat.h"
#include "scan/background.h"
#include "scan/calibrate.h"
#include "scan/meta.h"
#include "scan/scan.h"
#include "scan/tree.h"
#include "scan/walk.h"
#include "search/calibrate.h"
#include "stats.h"

/* A smaller index is searched exactly, which is as quick. */
#define FEWEST_ROWS 4096

#define STALE_GROWTH 1.25

#define ROWS_PER_TRIAL 1000
#define FEWEST_TRIALS 160
#define MOST_TRIALS 400

/* The wide walk: its width over the root of the clusters, its patience, and what it may miss. */
#define WIDE_WIDTH 5
#define WIDE_PATIENCE 4
#define WIDE_MISSES 0.003

/* It ends at so many times its width.  A query that is still finding rows then goes on by itself.
 */
#define WIDE_OVERRUN 4

typedef struct Neighbour
{
	double distance;
	uint32 widths[SCAN_WIDTHS];
} Neighbour;

typedef struct Trial
{
	ScanWalk walk;
	ItemPointerData own_row;
	uint32 widths[SCAN_WIDTHS]; /* that each rule needs to come this far */
	Neighbour neighbours[KNN_NEIGHBOURS + 1];
	int count;
} Trial;

/* By the trials' numbers, which are the same in every process. */
struct ScanTrials
{
	KnnTrial results[MOST_TRIALS][SCAN_WIDTHS];
	bool done[MOST_TRIALS];
};

typedef struct Calibrator
{
	KnnCalibrator base;
	Relation index;
	MemoryContext trial_context;
	ScanTrials *trials;
	int number; /* of the trial at hand */
	int process;
	int processes;
	int rule; /* whose results are asked for */
} Calibrator;

static void
note_pause(ScanWalk *walk, const ScanLead *next)
{
	for (int i = 0; i < SCAN_CALIBRATED; i++)
	{
		ScanRule rule = scan_rule_for(scan_calibrated_misses[i]);

		if (scan_rule_is_content(&rule, &walk->progress, next))
			((Trial *) walk)->widths[i] = walk->progress.count + 1;
	}
	((Trial *) walk)->widths[SCAN_CALIBRATED] = walk->progress.count + 1;
}

static void
note_row(ScanWalk *walk, ItemPointerData tid, KnnBounds bounds)
{
	Trial *trial = (Trial *) walk;
	Neighbour row = {bounds.lower / 2 + bounds.upper / 2, {0}};
	int place = trial->count;

	if (memcmp(&tid, &trial->own_row, sizeof(tid)) == 0)
		return;
	memcpy(row.widths, trial->widths, sizeof(row.widths));
	for (; place > 0 && trial->neighbours[place - 1].distance > row.distance; place--)
		trial->neighbours[place] = trial->neighbours[place - 1];
	trial->neighbours[place] = row;
	trial->count = Min(trial->count + 1, KNN_NEIGHBOURS);
}

static void
record(Calibrator *calibrator, const Trial *trial)
{
	for (int rule = 0; rule < SCAN_WIDTHS; rule++)
	{
		KnnTrial *result = &calibrator->trials->results[calibrator->number][rule];

		*result = (KnnTrial){.neighbours = trial->count, .hits = trial->count};
		for (int i = 0; i < trial->count; i++)
		{
			uint32 width = trial->neighbours[i].widths[rule];
			int place = i;

			for (; place > 0 && result->widths[place - 1] > width; place--)
				result->widths[place] = result->widths[place - 1];
			result->widths[place] = width;
		}
	}
	calibrator->trials->done[calibrator->number] = true;
}

/* A query with a LIMIT of ten asks for one row more, and this one meets its own row too. */
static void
run_trial(Calibrator *calibrator, const KnnPoint *query, ItemPointerData own_row)
{
	KnnBatch batch = {.radius = INFINITY,
					  .floor = -INFINITY,
					  .nearest = KNN_NEIGHBOURS + 2,
					  .most = SCAN_MAX_CLUSTER_ROWS};
	Trial trial = {.own_row = own_row};
	ScanSearch search;

	knn_batch_begin(&batch);
	if (!scan_search_begin(&search, calibrator->index, query, KNN_VALUE_POINT, &batch))
		return;
	scan_search_open_segments(&search);
	trial.walk = scan_walk_begin(&search, scan_rule_for(WIDE_MISSES), KNN_NEIGHBOURS);
	trial.walk.rule.width = WIDE_WIDTH * sqrt((double) search.clusters);
	trial.walk.rule.patience = WIDE_PATIENCE;
	trial.walk.most_visits = WIDE_OVERRUN * trial.walk.rule.width;
	trial.walk.on_pause = note_pause;
	trial.walk.on_row = note_row;
	search.caution = SCAN_HIGH_CAUTION;
	scan_walk_run(&trial.walk);
	if (scan_reader_end(&search.reader))
		record(calibrator, &trial);
}

static void
try_row(Calibrator *calibrator, ScanDirectory *directory, const ScanCluster *cluster, int row)
{
	KnnReader *reader = directory->reader;
	int dims = directory->dims;
	float *anchor = palloc(sizeof(float) * 2 * dims);
	ScanCode *code = palloc(scan_code_bytes(dims));
	KnnPoint query = {knn_space_of(reader->index), KNN_VALUE_POINT, dims, anchor + dims, 0, NULL};
	ItemPointerData tid;

	if (!knn_stream_read(reader, SCAN_LANE_ROWS, &directory->stream, scan_tid_offset(cluster, row),
						 sizeof(tid), &tid) ||
		!knn_stream_read(reader, SCAN_LANE_ROWS, &directory->stream, scan_anchor_offset(cluster),
						 sizeof(float) * dims, anchor) ||
		!knn_stream_read(reader, SCAN_LANE_ROWS, &directory->stream,
						 scan_code_offset(cluster, dims, row), scan_code_bytes(dims), code))
		return;

	/* A page that stayed pinned for the trial would leave a vacuum's ring. */
	knn_reader_end(reader);
	scan_row_decode(code, anchor, dims, query.values);
	query.norm = sqrt(knn_kernels->dot(query.values, query.values, dims));
	if (isfinite(query.norm) && code->error < INFINITY)
		run_trial(calibrator, &query, tid);
}

/* Takes a row from each stretch of so many, dead or not.  `ahead` counts down to the next. */
static void
try_segment(Calibrator *calibrator, ScanDirectory *directory, double stretch, double *ahead)
{
	const ScanEntry *entry;

	while ((entry = scan_directory_next(directory)) != NULL)
	{
		ScanCluster cluster = entry->cluster;

		for (; cluster.filtered && *ahead < cluster.rows && calibrator->number < MOST_TRIALS;
			 *ahead += stretch)
		{
			MemoryContext before = MemoryContextSwitchTo(calibrator->trial_context);

			if (calibrator->number % calibrator->processes == calibrator->process)
				try_row(calibrator, directory, &cluster, (int) *ahead);
			calibrator->number++;
			MemoryContextSwitchTo(before);
			MemoryContextReset(calibrator->trial_context);
			knn_reader_unlock(directory->reader);
			knn_vacuum_delay_point();
			scan_background_yield_point();
		}
		if (cluster.filtered)
			*ahead = Max(0, *ahead - cluster.rows);
	}
}

static double
rows_of_points(KnnReader *reader, const ScanMeta *meta)
{
	double rows = 0;

	for (uint32 i = 0; i < meta->head.segment_count; i++)
	{
		ScanDirectory directory;
		const ScanEntry *entry;

		scan_directory_open(&directory, reader, &meta->segments[i], (int) meta->head.dims);
		if (scan_tree_root(&directory) != 0)
			while ((entry = scan_directory_next(&directory)) != NULL)
				rows += entry->cluster.filtered ? entry->cluster.rows : 0;
	}
	return rows;
}

static void
run_trials(Calibrator *calibrator, const ScanMeta *meta)
{
	KnnReader reader;
	double rows;
	double stretch;
	double ahead;

	knn_reader_begin(&reader, calibrator->index);
	rows = rows_of_points(&reader, meta);
	stretch = rows / Max(FEWEST_TRIALS, Min(MOST_TRIALS, rows / ROWS_PER_TRIAL));
	ahead = stretch / 2;
	for (uint32 i = 0; i < meta->head.segment_count && rows >= FEWEST_ROWS; i++)
	{
		ScanDirectory directory;

		scan_directory_open(&directory, &reader, &meta->segments[i], (int) meta->head.dims);
		if (scan_tree_root(&directory) != 0)
			try_segment(calibrator, &directory, stretch, &ahead);
	}
	scan_reader_end(&reader);
}

static void
know_truth(KnnCalibrator *base, int first, int count)
{
	/* Each trial's walk has found it. */
}

static void
give_result(KnnCalibrator *base, int number, uint32 width, KnnTrial *trial)
{
	const Calibrator *calibrator = (const Calibrator *) base;

	*trial = calibrator->trials->results[number][calibrator->rule];
}

size_t
scan_trials_bytes(void)
{
	return sizeof(ScanTrials);
}

static void
run_share(void *argument)
{
	Calibrator *calibrator = argument;
	ScanMeta meta;

	scan_meta_read(calibrator->index, &meta);
	run_trials(calibrator, &meta);
}

void
scan_trials_run(Relation index, ScanTrials *trials, int process, int processes)
{
	Calibrator calibrator = {
		.index = index,
		.trial_context =
			AllocSetContextCreate(CurrentMemoryContext, "knn trial", ALLOCSET_DEFAULT_SIZES),
		.trials = trials,
		.process = process,
		.processes = processes,
	};

	knn_stats_conceal(run_share, &calibrator);
	MemoryContextDelete(calibrator.trial_context);
}

void
scan_trials_conclude(Relation index, ScanTrials *trials)
{
	Calibrator calibrator = {
		.base = {0, 1, PG_UINT16_MAX, know_truth, give_result, 0},
		.index = index,
		.trials = trials,
	};
	KnnProbing probing = {0};
	ScanMeta meta;

	for (int i = 0; i < MOST_TRIALS; i++)
		if (trials->done[i])
			memmove(trials->results[calibrator.base.count++], trials->results[i],
					sizeof(trials->results[i]));
	scan_meta_read(index, &meta);
	for (int i = 0; i < SCAN_WIDTHS && calibrator.base.count >= KNN_FEWEST_TRIALS; i++)
	{
		double misses = scan_calibrated_misses[i < SCAN_CALIBRATED ? i : SCAN_RADIUS_MISSES];

		calibrator.rule = i;
		probing.widths[i] = knn_calibrate(&calibrator.base, 1 - misses + WIDE_MISSES).width;
		probing.rows = (float) scan_meta_live_rows(&meta);
	}
	knn_tuning_reset_probing(index, knn_scan_method.format, probing);
}

static void
calibrate(void *index)
{
	ScanTrials *trials = palloc0(sizeof(ScanTrials));

	scan_trials_run(index, trials, 0, 1);
	scan_trials_conclude(index, trials);
}

bool
scan_calibration_is_stale(Relation index)
{
	KnnTuning tuning = knn_tuning_read(index, knn_scan_method.format);
	double before = tuning.probing.rows;
	ScanMeta meta;
	double rows;

	scan_meta_read(index, &meta);
	rows = (double) scan_meta_live_rows(&meta);
	if (before == 0)
		return rows >= FEWEST_ROWS && meta.head.basis.owner != 0;
	return !(rows < STALE_GROWTH * before && before < STALE_GROWTH * rows) ||
		   knn_tuning_is_stale(tuning, (uint64) before);
}

void
scan_calibrate_if_stale(Relation index)
{
	MemoryContext context;
	MemoryContext before;

	if (!scan_calibration_is_stale(index))
		return;
	context =
		AllocSetContextCreate(CurrentMemoryContext, "knn calibration", ALLOCSET_DEFAULT_SIZES);
	before = MemoryContextSwitchTo(context);
	knn_stats_conceal(calibrate, index);
	MemoryContextSwitchTo(before);
	MemoryContextDelete(context);
}
