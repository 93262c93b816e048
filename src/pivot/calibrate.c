/*
 * calibrate.c
 *	  The similarity tree's trials: search/calibrate.h finds the width from them.
 */
#include "postgres.h"

#include "common/pg_prng.h"
#include "utils/memutils.h"

#include "index/settings.h"
#include "pivot/tour.h"
#include "pivot/walk.h"
#include "search/calibrate.h"
#include "search/tuning.h"

#define MOST_QUERIES 200

typedef struct Trial
{
	PivotWalk walk; /* from a row, which it hides */
	KnnSpan origin;
	KnnTop truth;
	KnnTrial *result;
} Trial;

typedef struct Calibration
{
	PivotTour tour;
	KnnCalibrator calibrator;
	pg_prng_state random;
	double chance; /* of a row to be a query */
	size_t room;
	Trial trials[MOST_QUERIES];
	int count;
	Trial *first; /* of those whose truth the tour finds */
	Trial *end;
} Calibration;

static inline Calibration *
calibration_of(KnnCalibrator *calibrator)
{
	return (Calibration *) ((char *) calibrator - offsetof(Calibration, calibrator));
}

static void
add_trial(Calibration *calibration, ItemPointerData tid, KnnSpan object)
{
	PivotTree *tree = calibration->tour.tree;
	Trial *trial = &calibration->trials[calibration->count++];
	KnnPoint query = {.space = tree->space, .kind = KNN_VALUE_POINT};

	calibration->room -= Min(calibration->room, 2 * (size_t) object.bytes);
	trial->origin = pivot_copy_object(object);
	trial->truth = knn_top_create(KNN_NEIGHBOURS);
	if (knn_space_has_vectors(tree->space))
	{
		query.dims = (int) tree->meta.width;
		query.values = (float *) trial->origin.data;
		query.norm = sqrt(knn_kernels->dot(query.values, query.values, query.dims));
	}
	trial->walk = (PivotWalk){.tree = tree, .query = query, .hidden = tid};
	trial->walk.exact_distance = knn_exact_distance_aim(tree->space, trial->origin);
}

static bool
pick_queries(PivotTour *tour, PivotStop *stop)
{
	Calibration *calibration = (Calibration *) tour;
	PivotCursor cursor = pivot_cursor(tour->tree, stop->node.branch->link, false);
	const PivotEntry *entry;
	KnnSpan object;

	while (stop->node.branch->kind == PIVOT_LEAF && (entry = pivot_next_row(&cursor)) != NULL)
		if (pg_prng_double(&calibration->random) < calibration->chance &&
			calibration->count < MOST_QUERIES && calibration->room > 0 &&
			pivot_row_value(&cursor, &object))
			add_trial(calibration, entry->tid, object);
	return true;
}

/* Measures a leaf's rows from each trial's query, to find its true neighbours. */
static bool
measure_leaf(PivotTour *tour, PivotStop *stop)
{
	Calibration *calibration = (Calibration *) tour;
	PivotCursor cursor = pivot_cursor(tour->tree, stop->node.branch->link, false);
	const PivotEntry *entry;
	KnnSpan object;

	while (stop->node.branch->kind == PIVOT_LEAF && (entry = pivot_next_row(&cursor)) != NULL &&
		   pivot_row_value(&cursor, &object))
	{
		for (Trial *trial = calibration->first; trial < calibration->end; trial++)
		{
			PivotWalk *walk = &trial->walk;

			if (memcmp(&entry->tid, &walk->hidden, sizeof(ItemPointerData)) != 0)
				knn_top_add(&trial->truth,
							knn_exact_distance_bounds(
								&walk->query, object,
								knn_exact_distance_measure(&walk->exact_distance, object, INFINITY))
								.upper);
		}
	}
	return true;
}

static void
find_truth(KnnCalibrator *calibrator, int first, int count)
{
	Calibration *calibration = calibration_of(calibrator);

	calibration->first = calibration->trials + first;
	calibration->end = calibration->first + count;
	calibration->tour.enter = measure_leaf;
	pivot_tour_all(&calibration->tour);
}

static void
note_hit(PivotWalk *walk, ItemPointerData tid, KnnBounds bounds)
{
	const Trial *trial = (Trial *) walk;
	KnnTrial *result = trial->result;

	if (result->hits < result->neighbours && bounds.lower <= knn_top_last(&trial->truth))
		result->widths[result->hits++] = (uint32) walk->leaves + 1;
}

static void
run_trial(KnnCalibrator *calibrator, int number, uint32 width, KnnTrial *result)
{
	Trial *trial = &calibration_of(calibrator)->trials[number];
	MemoryContext work =
		AllocSetContextCreate(CurrentMemoryContext, "knn walk", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(work);

	result->neighbours = (int) trial->truth.least.count;
	trial->result = result;
	trial->walk.meet = note_hit;
	pivot_walk_start(&trial->walk, trial->origin);
	while (result->hits < result->neighbours && trial->walk.leaves < width &&
		   MemoryContextMemAllocated(work, false) < knn_maintenance_memory() / 2)
		if (!pivot_walk_on(&trial->walk))
			break;
	MemoryContextSwitchTo(before);
	MemoryContextDelete(work);
}

void
pivot_calibrate(PivotTree *tree, uint64 rows)
{
	Calibration *calibration = palloc0(sizeof(Calibration));
	KnnCalibration result = {.target = tree->settings.target_recall};
	BlockNumber blocks = RelationGetNumberOfBlocks(tree->index);
	Buffer buffer;

	calibration->tour = (PivotTour){.tree = tree, .enter = pick_queries};
	calibration->chance = Min(0.125, 0.9 * MOST_QUERIES / (double) Max(rows, 1));
	calibration->room = knn_maintenance_memory() / 3;
	pg_prng_seed(&calibration->random, rows);
	pivot_tour_all(&calibration->tour);

	calibration->calibrator =
		(KnnCalibrator){calibration->count, 1, KNN_MAX_SEARCH_WIDTH, find_truth, run_trial, 0};
	if (calibration->count >= KNN_FEWEST_TRIALS)
		result = knn_calibrate(&calibration->calibrator, result.target);
	buffer = pivot_begin_meta_update(tree);
	tree->meta.calibration = (PivotCalibration){rows, blocks, result.width, (float) result.target,
												(float) result.recall};
	pivot_finish_meta_update(tree, buffer);
	knn_tuning_reset(tree->index, tree->policy->method->format, (KnnSlack){0});
}
