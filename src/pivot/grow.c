/*
 * grow.c
 *	  Divides rows from the top down.  A leaf's split is the smallest case of it.
 *
 * A policy's balls can be as uneven as the data makes them.  So a subtree has a budget of levels,
 * and where only even halves would keep to it, the rows are cut into two shells instead.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "pivot/grow.h"
#include "space/axioms.h"

/* How full shells make their leaves. */
#define FILL 0.9

#define VANTAGE_SAMPLE 256
#define MOST_VANTAGES 32
#define ROWS_PER_VANTAGE 48
#define MEDOID_SAMPLE 16
#define CUT_SAMPLE 4096

/* Hashes up to this size are measured as quickly as their codes would be tested. */
#define LARGEST_UNCODED 32

typedef struct Grower
{
	PivotTree *tree;
	PivotPlot plot;
	pg_prng_state random;
	MemoryContext scratch; /* for samples; empty between steps */
	uint64 placed;
} Grower;

/* A branch to be, and its rows. */
typedef struct Shoot
{
	PivotBranch *branch;
	PivotSpool *spool;
} Shoot;

typedef struct Shoots
{
	int count;
	Shoot items[PIVOT_MAX_FANOUT];
} Shoots;

static const PivotBranch no_rows = {.low = INFINITY, .high = -INFINITY};

static void
extend_range(PivotBranch *branch, double distance)
{
	branch->low = Min(branch->low, distance);
	branch->high = Max(branch->high, distance);
}

/* Beyond its threshold, that is.  Of equals each is as likely, so that duplicates spread. */
static int
nearest_centre(Grower *grower, KnnExactDistance *exact_distances, const PivotBranch *fields,
			   int count, PivotRow *row)
{
	int nearest = 0;
	int ties = 0;
	double least = INFINITY;

	for (int i = 0; i < count; i++)
	{
		double distance =
			knn_exact_distance_measure(&exact_distances[i], pivot_row_object(row), INFINITY);
		double excess = distance - fields[i].threshold;

		ties = excess < least ? 1 : ties + (excess == least);
		if (i == 0 || excess < least ||
			(excess == least && pg_prng_uint32(&grower->random) % ties == 0))
		{
			least = excess;
			row->distance = distance;
			nearest = i;
		}
	}
	return nearest;
}

/* Moves each row to the nearest of the chosen objects.  One that gets none is left out. */
static void
share_out(Grower *grower, PivotSpool *spool, const PivotSample *sample, const PivotCentres *centres,
		  uint16 flags, Shoots *shoots)
{
	int count = centres->count;
	KnnExactDistance exact_distances[PIVOT_MAX_FANOUT];
	PivotBranch *fields = palloc(sizeof(PivotBranch) * count);
	PivotSpool *spools[PIVOT_MAX_FANOUT];
	PivotRow *row;

	for (int i = 0; i < count; i++)
	{
		exact_distances[i] =
			knn_exact_distance_aim(sample->space, sample->objects[centres->chosen[i]]);
		spools[i] = pivot_spool_beside(spool);
		fields[i] = no_rows;
		fields[i].flags = flags;
		fields[i].threshold = centres->thresholds[i];
	}
	for (pivot_spool_rewind(spool); (row = pivot_spool_next(spool)) != NULL;)
	{
		double to_parent = row->distance;
		int nearest = nearest_centre(grower, exact_distances, fields, count, row);

		extend_range(&fields[nearest], to_parent);
		pivot_spool_add(spools[nearest], row);
	}
	pivot_spool_close(spool);

	shoots->count = 0;
	for (int i = 0; i < count; i++)
	{
		if (spools[i]->load.rows > 0)
			shoots->items[shoots->count++] = (Shoot){
				pivot_make_branch(grower->tree, fields[i], &exact_distances[i].origin), spools[i]};
		else
			pivot_spool_free(spools[i]);
		knn_exact_distance_release(&exact_distances[i]);
	}
	pfree(fields);
	MemoryContextReset(grower->scratch);
}

/* The same rows, measured from a pivot of their own. */
static Shoot
with_pivot(Grower *grower, Shoot shoot)
{
	MemoryContext before = MemoryContextSwitchTo(grower->scratch);
	bool ball = pivot_is_ball(shoot.branch);
	PivotSample sample = pivot_spool_sample(shoot.spool, grower->tree->space,
											ball ? MEDOID_SAMPLE : VANTAGE_SAMPLE, &grower->random);
	PivotCentres centre = {.count = 1};
	Shoots result;

	if (ball)
	{
		PivotTable table = pivot_tabulate(&sample);

		centre.chosen[0] = pivot_choose_medoid(&table);
	}
	else
		centre.chosen[0] = pivot_choose_vantage(
			&sample, (int) Min(2 + shoot.spool->load.rows / ROWS_PER_VANTAGE, MOST_VANTAGES));
	MemoryContextSwitchTo(before);
	share_out(grower, shoot.spool, &sample, &centre, shoot.branch->flags, &result);
	if (result.count == 0)
		elog(ERROR, "a spool without rows cannot have a pivot");
	pfree(shoot.branch);
	return result.items[0];
}

static void
make_balls(Grower *grower, PivotSpool *spool, double leaves, Shoots *shoots)
{
	const PivotTree *tree = grower->tree;
	const PivotPolicy *policy = tree->policy;
	MemoryContext before = MemoryContextSwitchTo(grower->scratch);
	double wanted = sqrt(2.0 * policy->sample_calls * (double) spool->load.rows);
	PivotSample sample = pivot_spool_sample(
		spool, tree->space, (int) Min(wanted, policy->largest_sample), &grower->random);
	PivotTable table = pivot_tabulate(&sample);
	PivotCentres centres =
		policy->choose_centres(&table, &tree->settings, (int) Min(leaves, PIVOT_MAX_FANOUT));

	MemoryContextSwitchTo(before);
	share_out(grower, spool, &sample, &centres, PIVOT_IS_BALL, shoots);
}

static PivotCut
find_cut(PivotSpool *spool, double leaves, bool loose)
{
	uint64 stride = spool->load.rows / CUT_SAMPLE + 1;
	double *distances = palloc(sizeof(double) * Min(spool->load.rows, CUT_SAMPLE));
	const PivotRow *row;
	PivotCut cut;
	int count = 0;

	for (pivot_spool_rewind(spool); (row = pivot_spool_next(spool)) != NULL;)
		if ((spool->position - 1) % stride == 0)
			distances[count++] = row->distance;
	cut = pivot_choose_cut(distances, count, floor(leaves / 2) / leaves, loose);
	pfree(distances);
	return cut;
}

/*
 * Cuts the rows in two by their distance to the vantage point.  Rows on the cut are dealt to both.
 */
static void
make_shells(Grower *grower, PivotSpool *spool, double leaves, bool loose, Shoots *shoots)
{
	PivotCut cut = find_cut(spool, leaves, loose);
	double credit = 0.5;
	PivotRow *row;

	shoots->count = 2;
	for (int i = 0; i < 2; i++)
		shoots->items[i] =
			(Shoot){pivot_make_branch(grower->tree, no_rows, NULL), pivot_spool_beside(spool)};
	for (pivot_spool_rewind(spool); (row = pivot_spool_next(spool)) != NULL;)
	{
		bool outer = row->distance > cut.value;

		if (row->distance == cut.value)
		{
			outer = (credit += cut.share) < 1;
			credit -= !outer;
		}

		/* Neither side may stay empty. */
		if (spool->position == spool->load.rows && shoots->items[!outer].spool->load.rows == 0)
			outer = !outer;
		extend_range(shoots->items[outer].branch, row->distance);
		pivot_spool_add(shoots->items[outer].spool, row);
	}
	pivot_spool_close(spool);
}

static void
note_distances(Shoot shoot, int depth)
{
	PivotBranch *branch = shoot.branch;

	branch->radius = shoot.spool->radius;

	/* Leaves a little room for later rows.  Those beyond it share the last code. */
	branch->scale = branch->radius > 1.0e-300 ? 240 / branch->radius : 1;
	shoot.spool->slot = depth % PIVOT_SLOTS;
	shoot.spool->scale = branch->scale;
}

static PivotRow *
next_row(void *spool)
{
	return pivot_spool_next(spool);
}

static PivotBranch *
make_leaf(Grower *grower, Shoot shoot, int depth)
{
	uint16 known = grower->plot.known |
				   pivot_slots_between(grower->plot.depth, depth + pivot_has_pivot(shoot.branch));

	pivot_spool_rewind(shoot.spool);
	shoot.branch->kind = PIVOT_LEAF;
	shoot.branch->link =
		pivot_write_leaf(grower->tree, shoot.spool->load, known, next_row, shoot.spool);
	grower->placed += shoot.spool->load.rows;
	if (grower->plot.building)
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) grower->placed);
	return shoot.branch;
}

static PivotBranch *grow(Grower *grower, Shoot shoot, int depth, int levels);

static PivotBranch *
make_inner(Grower *grower, Shoot shoot, int depth, int levels)
{
	double leaves = ceil(pivot_leaves_for(grower->tree, shoot.spool->load) / FILL);
	bool has_time = levels > ceil(log2(leaves));
	PivotBranch *children[PIVOT_MAX_FANOUT];
	Shoots shoots;

	if (has_time && grower->tree->policy->choose_centres != NULL)
		make_balls(grower, shoot.spool, leaves, &shoots);
	else
		make_shells(grower, shoot.spool, leaves, has_time && leaves > 4, &shoots);
	for (int i = 0; i < shoots.count; i++)
		children[i] = grow(grower, shoots.items[i], depth + 1, levels - 1);
	return pivot_adopt(grower->tree, shoot.branch, children, shoots.count);
}

static PivotBranch *
grow(Grower *grower, Shoot shoot, int depth, int levels)
{
	PivotSpool *given = shoot.spool;
	bool inner = pivot_overflows(grower->tree, given->load, depth) && depth + 2 < PIVOT_MAX_DEPTH;
	PivotBranch *branch;

	check_stack_depth();
	pivot_spool_fetch(given);

	/* The root always has a pivot, so that a value that the function refuses never gets in. */
	if (!pivot_has_pivot(shoot.branch) && (inner || pivot_is_ball(shoot.branch) || depth == 0))
		shoot = with_pivot(grower, shoot);
	if (pivot_has_pivot(shoot.branch))
		note_distances(shoot, depth);
	shoot.branch->built_rows = given->load.rows;
	branch = inner ? make_inner(grower, shoot, depth, levels) : make_leaf(grower, shoot, depth);

	if (shoot.spool != given)
		pivot_spool_free(shoot.spool);
	pivot_spool_free(given);
	return branch;
}

PivotBranch *
pivot_grow(PivotTree *tree, PivotSpool *spool, PivotPlot plot)
{
	Grower grower = {
		.tree = tree,
		.plot = plot,
		.scratch =
			AllocSetContextCreate(CurrentMemoryContext, "knn sample", ALLOCSET_DEFAULT_SIZES),
	};
	PivotBranch *top =
		pivot_make_branch(tree, (PivotBranch){.flags = plot.ball ? PIVOT_IS_BALL : 0}, NULL);

	pg_prng_seed(&grower.random, spool->load.rows);
	top = grow(&grower, (Shoot){top, spool}, plot.depth,
			   pivot_built_height(pivot_leaves_for(tree, spool->load)));
	MemoryContextDelete(grower.scratch);
	return top;
}

void
pivot_check_metric(PivotTree *tree, PivotSpool *spool, bool show_values)
{
	MemoryContext work;
	MemoryContext before;
	pg_prng_state random;
	PivotSample sample;
	double tolerance;
	Buffer buffer;

	if (tree->policy->method->approximate || !tree->metric->foreign)
		return;
	work = AllocSetContextCreate(CurrentMemoryContext, "knn sample", ALLOCSET_DEFAULT_SIZES);
	before = MemoryContextSwitchTo(work);
	pg_prng_seed(&random, 1);
	sample = pivot_spool_sample(spool, tree->space, KNN_AXIOM_SAMPLE, &random);
	tolerance = knn_check_axioms(tree->space, sample.objects, sample.count, show_values);
	MemoryContextSwitchTo(before);
	MemoryContextDelete(work);

	buffer = pivot_begin_meta_update(tree);
	tree->meta.tolerance = tolerance;
	pivot_finish_meta_update(tree, buffer);
}

/* A tree's hashes all have one size. */
static bool
is_small_hash(const PivotTree *tree, PivotSpool *spool)
{
	pivot_spool_rewind(spool);
	return tree->metric->sift != NULL && pivot_spool_next(spool)->bytes <= LARGEST_UNCODED;
}

void
pivot_create_root(PivotTree *tree, PivotSpool *spool, uint32 width, bool building)
{
	PivotPlot plot = {.ball = tree->policy->choose_centres != NULL, .building = building};
	bool coded = !tree->policy->method->approximate && !is_small_hash(tree, spool);
	PivotBranch *root;
	PivotLink link;
	Buffer buffer;

	pivot_check_metric(tree, spool, building);

	/* Neither means anything until there is a root. */
	buffer = pivot_begin_meta_update(tree);
	tree->meta.width = width;
	tree->meta.coded = coded;
	pivot_finish_meta_update(tree, buffer);

	root = pivot_grow(tree, spool, plot);
	link = pivot_write_inner_page(tree, (PivotForest){(char *) root, root->size});
	buffer = pivot_begin_meta_update(tree);
	tree->meta.root = link;
	pivot_finish_meta_update(tree, buffer);
}
