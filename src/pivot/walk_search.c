/*
 * walk_search.c
 *	  Feeds a scan from a walk: reads the width's worth of leaves, and more as rows are taken.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "index/settings.h"
#include "pivot/walk.h"

#define FIRST_CAPACITY 256

/* For the default target.  A large LIMIT reaches past the cluster that the width was enough for. */
#define ROWS_MET_PER_ROW 8

/* Within a radius, it ends once a few leaves, and a share of all that it read, have had no row. */
#define FEWEST_BARREN_LEAVES 4
#define BARREN_SHARE 0.25

/*
 * A hard query keeps finding nearer rows.  So unless its width was given, a walk goes on until it
 * has read so many times the leaves that held its best rows, or so many times its width.  The first
 * figure is for the default target, and follows the target.
 */
#define PATIENCE 1.5
#define MOST_PATIENCE 8

/* A walk keeps copies of the branches that it has passed by, beyond work_mem if it is wide. */
#define MEMORY_PER_LEAF ((size_t) 32 * 1024)
#define MOST_LEAVES_ALLOWED_FOR 2048

typedef struct Found
{
	KnnBounds bounds;
	ItemPointerData tid;
	uint32 leaf; /* counted from 1, in the order of reading */
} Found;

typedef struct Search
{
	PivotWalk walk;
	double radius;
	int width;
	uint64 last_fruitful; /* the number of the last leaf with a row in the radius */
	double patience;
	double thoroughness; /* 1 at the default target, and more above it */
	int64 met;			 /* rows in the radius */
	Found *found;		 /* those of them that are nearer than the cutoff */
	double cutoff;
	int64 count;
	int64 capacity;

	/* The best of the first `ranked` rows found, and the last leaf that added to them. */
	KnnTop best;
	int64 ranked;
	uint32 last_improving;
} Search;

static int
compare_found(const void *a, const void *b)
{
	const Found *x = a;
	const Found *y = b;

	return x->bounds.lower != y->bounds.lower ? (x->bounds.lower < y->bounds.lower ? -1 : 1)
											  : (x->leaf > y->leaf) - (x->leaf < y->leaf);
}

/* Past work_mem, the farther half is forgotten. */
static void
make_room(Search *search)
{
	if (2 * sizeof(Found) * search->capacity <= (size_t) work_mem * 1024)
	{
		search->found = repalloc_huge(search->found, sizeof(Found) * (search->capacity *= 2));
		return;
	}
	qsort(search->found, search->count, sizeof(Found), compare_found);
	search->count /= 2;
	search->cutoff = search->found[search->count].bounds.lower;
	search->best.k = 0;
}

static void
keep_row(PivotWalk *walk, ItemPointerData tid, KnnBounds bounds)
{
	Search *search = (Search *) walk;

	if (!(bounds.lower <= search->radius))
		return;
	search->last_fruitful = walk->leaves + 1;
	search->met++;
	if (search->count == search->capacity)
		make_room(search);
	if (bounds.lower < search->cutoff)
		search->found[search->count++] = (Found){bounds, tid, (uint32) search->last_fruitful};
}

static KnnEffort
own_effort(Relation index)
{
	PivotSettings settings = pivot_settings_of(index);

	return (KnnEffort){.width = settings.search_width, .recall = settings.target_recall};
}

static void *
begin(Relation index, const KnnRequest *request)
{
	Search *search = palloc(sizeof(Search));
	PivotTree *tree = pivot_open(index, true);
	double strictness = request->effort.width > 0
							? 1
							: (1 - KNN_TARGET_RECALL) / Max(1 - request->effort.recall, 1.0e-4);
	uint32 width;
	KnnSpan origin = tree->metric->span_of(&request->query, &width);

	pivot_next_round(tree);
	if (tree->meta.root.owner == 0 || tree->meta.width != width)
		return NULL;
	*search = (Search){
		.walk = {.tree = tree,
				 .query = request->query,
				 .hidden = request->goal.hidden,
				 .meet = keep_row},
		.radius = request->radius,
		.width = pivot_width_for(tree, request->effort),
		.patience =
			request->effort.width > 0 ? 0 : PATIENCE * request->effort.recall / KNN_TARGET_RECALL,
		.thoroughness = sqrt(Max(1, strictness)),
		.cutoff = INFINITY,
		.found = palloc(sizeof(Found) * FIRST_CAPACITY),
		.capacity = FIRST_CAPACITY,
	};
	pivot_walk_start(&search->walk, origin);
	return search;
}

static bool
is_improving(Search *search, int64 count)
{
	if (search->best.k != (size_t) count)
	{
		if (search->best.least.items != NULL)
			pfree(search->best.least.items);
		search->best = knn_top_create(count);
		search->ranked = search->last_improving = 0;
	}
	for (; search->ranked < search->count; search->ranked++)
		if (knn_top_add(&search->best, search->found[search->ranked].bounds.upper))
			search->last_improving =
				Max(search->last_improving, search->found[search->ranked].leaf);
	return (double) search->walk.leaves < search->patience * search->last_improving;
}

/* For a steady recall, the leaves grow with the root of the rows. */
static bool
has_read_enough(Search *search, int64 count)
{
	double rows = (double) Min(count, search->met + 1);
	double width = search->width * sqrt(Max(1, rows / KNN_NEIGHBOURS));
	double leaves = (double) search->walk.leaves;
	double barren = leaves - (double) search->last_fruitful;

	if (search->met <= count &&
		(search->radius == INFINITY ||
		 barren < (FEWEST_BARREN_LEAVES * search->thoroughness) + BARREN_SHARE * leaves))
		return false;
	if (leaves < width ||
		(rows > KNN_NEIGHBOURS &&
		 (double) search->walk.rows < ROWS_MET_PER_ROW * search->thoroughness * rows))
		return false;
	return search->patience <= 1 || search->met <= count || leaves >= MOST_PATIENCE * width ||
		   !is_improving(search, count);
}

static bool
advance(void *state, int64 count, KnnBatch *batch)
{
	Search *search = state;
	size_t memory =
		(size_t) work_mem * 1024 + MEMORY_PER_LEAF * Min(search->width, MOST_LEAVES_ALLOWED_FOR);

	/* After a retry it could meet a row twice. */
	while (!has_read_enough(search, count) && pivot_walk_on(&search->walk))
		if (MemoryContextMemAllocated(CurrentMemoryContext, false) > memory ||
			search->walk.tree->rounds > 1)
			return false;
	if (search->cutoff < INFINITY && count >= search->capacity / 4)
		return false;
	for (const Found *row = search->found; row < search->found + search->count; row++)
	{
		CHECK_FOR_INTERRUPTS();
		if (row->bounds.lower <= batch->limit && knn_batch_wants(batch, row->tid))
			knn_batch_add(batch, row->tid, row->bounds);
	}
	return search->cutoff == INFINITY || batch->partial;
}

const KnnWalker pivot_walker = {own_effort, begin, advance};
