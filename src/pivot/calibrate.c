/*
 * calibrate.c
 *	  Finds the width at which walks reach target_recall, with some of the rows as queries.
 */
#include "postgres.h"

#include "common/pg_prng.h"
#include "utils/memutils.h"

#include "index/settings.h"
#include "pivot/tour.h"
#include "pivot/walk.h"

#define FEWEST_QUERIES 16
#define MOST_QUERIES 200

typedef struct Trial
{
	PivotWalk walk; /* from a row, which it hides */
	KnnSpan origin;
	int count;
	double nearest[PIVOT_NEIGHBOURS]; /* the true distances, ascending */
	int hits;
	uint32 widths[PIVOT_NEIGHBOURS]; /* at which the walk found them */
} Trial;

typedef struct Calibration
{
	PivotTour tour;
	pg_prng_state random;
	double chance; /* of a row to be a query */
	size_t room;
	Trial trials[MOST_QUERIES];
	int count;
} Calibration;

static void
add_trial(Calibration *calibration, ItemPointerData tid, KnnSpan object)
{
	PivotTree *tree = calibration->tour.tree;
	Trial *trial = &calibration->trials[calibration->count++];
	KnnPoint query = {.space = tree->space, .kind = KNN_VALUE_POINT};

	calibration->room -= Min(calibration->room, 2 * (size_t) object.bytes);
	trial->origin = pivot_copy_object(object);
	if (tree->space->opaque == NULL)
	{
		query.dims = (int) tree->meta.width;
		query.values = (float *) trial->origin.data;
		query.norm = sqrt(knn_kernels->dot(query.values, query.values, query.dims));
	}
	trial->walk = (PivotWalk){.tree = tree, .query = query, .hidden = tid};
	trial->walk.ruler = knn_ruler_aim(tree->space, trial->origin);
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

static void
note_distance(Trial *trial, double distance)
{
	int at = trial->count;

	if (at == PIVOT_NEIGHBOURS && distance >= trial->nearest[--at])
		return;
	trial->count = at + 1;
	for (; at > 0 && trial->nearest[at - 1] > distance; at--)
		trial->nearest[at] = trial->nearest[at - 1];
	trial->nearest[at] = distance;
}

static bool
find_truth(PivotTour *tour, PivotStop *stop)
{
	Calibration *calibration = (Calibration *) tour;
	PivotCursor cursor = pivot_cursor(tour->tree, stop->node.branch->link, false);
	const PivotEntry *entry;
	KnnSpan object;

	while (stop->node.branch->kind == PIVOT_LEAF && (entry = pivot_next_row(&cursor)) != NULL &&
		   pivot_row_value(&cursor, &object))
	{
		for (Trial *trial = calibration->trials; trial < calibration->trials + calibration->count;
			 trial++)
		{
			PivotWalk *walk = &trial->walk;

			if (memcmp(&entry->tid, &walk->hidden, sizeof(ItemPointerData)) != 0)
				note_distance(trial,
							  knn_ruler_bounds(&walk->query, object,
											   knn_ruler_measure(&walk->ruler, object, INFINITY))
								  .upper);
		}
	}
	return true;
}

static void
note_hit(PivotWalk *walk, ItemPointerData tid, KnnBounds bounds)
{
	Trial *trial = (Trial *) walk;

	if (trial->hits < trial->count && bounds.lower <= trial->nearest[trial->count - 1])
		trial->widths[trial->hits++] = (uint32) walk->leaves + 1;
}

static void
run_trial(Trial *trial)
{
	MemoryContext work =
		AllocSetContextCreate(CurrentMemoryContext, "knn walk", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(work);

	trial->walk.meet = note_hit;
	pivot_walk_start(&trial->walk, trial->origin);
	while (trial->hits < trial->count && trial->walk.leaves < KNN_MAX_SEARCH_WIDTH &&
		   MemoryContextMemAllocated(work, false) < knn_maintenance_memory() / 2)
		if (!pivot_walk_on(&trial->walk))
			break;
	MemoryContextSwitchTo(before);
	MemoryContextDelete(work);
}

/* The mean recall at a width, and its standard error. */
static double
recall_at(const Calibration *calibration, uint32 width, double *error)
{
	double count = calibration->count;
	double sum = 0;
	double squares = 0;

	for (const Trial *trial = calibration->trials; trial < calibration->trials + calibration->count;
		 trial++)
	{
		int hits = 0;
		double recall;

		while (hits < trial->hits && trial->widths[hits] <= width)
			hits++;
		recall = trial->count > 0 ? (double) hits / trial->count : 1;
		sum += recall;
		squares += recall * recall;
	}
	*error = sqrt(Max(0, squares / count - sum * sum / count / count) / count);
	return sum / count;
}

/* The least that reaches the target with a standard error to spare, or else does as well as any. */
static void
choose_width(const Calibration *calibration, PivotCalibration *result)
{
	double error;
	double best = recall_at(calibration, KNN_MAX_SEARCH_WIDTH, &error);
	double recall;

	for (result->width = 1;; result->width += 1 + result->width / 32)
	{
		recall = recall_at(calibration, result->width, &error);
		if (recall - error >= result->target || recall >= best)
			break;
	}
	result->width = Min(result->width, KNN_MAX_SEARCH_WIDTH);
	result->recall = (float) recall;
}

void
pivot_calibrate(PivotTree *tree, uint64 rows)
{
	Calibration *calibration = palloc0(sizeof(Calibration));
	PivotCalibration result = {rows, RelationGetNumberOfBlocks(tree->index), 0,
							   (float) tree->settings.target_recall, 0};
	Buffer buffer;

	calibration->tour = (PivotTour){.tree = tree, .enter = pick_queries};
	calibration->chance = Min(0.125, 0.9 * MOST_QUERIES / (double) Max(rows, 1));
	calibration->room = knn_maintenance_memory() / 3;
	pg_prng_seed(&calibration->random, rows);
	pivot_tour_all(&calibration->tour);

	if (calibration->count >= FEWEST_QUERIES)
	{
		calibration->tour.enter = find_truth;
		pivot_tour_all(&calibration->tour);
		for (int i = 0; i < calibration->count; i++)
			run_trial(&calibration->trials[i]);
		choose_width(calibration, &result);
	}
	buffer = pivot_begin_meta_update(tree);
	tree->meta.calibration = result;
	pivot_finish_meta_update(tree, buffer);
}
