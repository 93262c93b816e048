/*
 * vacuum.c
 *	  Removes dead rows, rebuilds what has changed much since it was built, and sweeps up pages.
 */
#include "postgres.h"

#include "access/xact.h"
#include "commands/vacuum.h"
#include "storage/freespace.h"
#include "storage/indexfsm.h"

#include "nulls/null_list.h"
#include "index/catch.h"
#include "compat.h"
#include "pivot/balance.h"
#include "pivot/rebuild.h"
#include "pivot/tour.h"
#include "pivot/walk.h"
#include "search/tuning.h"
#include "pivot/watch.h"
#include "page/allocate.h"
#include "page/index_lock.h"
#include "page/ring.h"

/* A rebuild needs room for both copies, so replacing half the rows must not cause one. */
#define MOST_GROWTH 3
#define MOST_SHRINKAGE 4

/* An inner branch whose rows would fill this little of a leaf becomes one. */
#define SPARSE 0.35

typedef struct Task
{
	PivotTree *tree;
	PivotSite site;
	bool empty;
} Task;

typedef struct Vacuum
{
	PivotTour tour;
	IndexBulkDeleteResult *stats;

	IndexBulkDeleteCallback is_dead;
	void *argument;

	/* To rebuild, in the order of the tour. */
	Task *sites;
	size_t site_count;
	size_t site_capacity;
	size_t sites_before[PIVOT_MAX_DEPTH];
	bool may_measure;
	uint64 rows; /* in the tree */

	/* Those that the tree links to. */
	uint64 *owners;
	size_t owner_count;
	size_t owner_capacity;
} Vacuum;

static bool
prune_leaf(PivotTour *tour, PivotStop *stop)
{
	Vacuum *vacuum = (Vacuum *) tour;

	if (stop->node.branch->kind == PIVOT_LEAF)
		vacuum->stats->tuples_removed += (double) pivot_prune_leaf(
			tour->tree, stop->node.branch->link, vacuum->is_dead, vacuum->argument);
	return true;
}

static void
remove_rows(Vacuum *vacuum)
{
	vacuum->tour.enter = prune_leaf;
	pivot_tour_all(&vacuum->tour);
	vacuum->stats->tuples_removed +=
		(double) knn_null_list_vacuum(vacuum->tour.tree->index, vacuum->is_dead, vacuum->argument);
}

static bool
needs_rebuild(const PivotTree *tree, const PivotStop *stop)
{
	const PivotCensus *census = &stop->census;
	uint64 built = stop->node.branch->built_rows;

	if (stop->node.branch->kind == PIVOT_LEAF)
		return pivot_overflows(tree, census->load, stop->depth) ||
			   (double) census->leaf_pages > 2 * pivot_pages_for(tree, census->load) + 1;
	return census->load.rows / MOST_GROWTH > built || census->load.rows < built / MOST_SHRINKAGE ||
		   pivot_leaves_for(tree, census->load) < SPARSE;
}

static bool
begin_judging(PivotTour *tour, PivotStop *stop)
{
	Vacuum *vacuum = (Vacuum *) tour;

	vacuum->sites_before[stop->depth] = vacuum->site_count;
	return pivot_count_rows(tour, stop);
}

/* A branch that is rebuilt takes the place of those below it. */
static void
judge(PivotTour *tour, PivotStop *stop)
{
	Vacuum *vacuum = (Vacuum *) tour;

	if (stop->census.load.rows > 0 && !(vacuum->may_measure && needs_rebuild(tour->tree, stop)))
		return;
	vacuum->site_count = vacuum->sites_before[stop->depth];
	if (vacuum->site_count == vacuum->site_capacity)
		vacuum->sites = repalloc_huge(vacuum->sites, sizeof(Task) * (vacuum->site_capacity *= 2));
	vacuum->sites[vacuum->site_count++] =
		(Task){tour->tree, pivot_site_of(stop->node, stop->depth), stop->census.load.rows == 0};
}

static void
rebuild(void *argument)
{
	const Task *task = argument;

	pivot_rebuild(task->tree, task->site, task->empty ? PIVOT_FOR_REMOVAL : PIVOT_FOR_VACUUM);
}

static void
reshape(Vacuum *vacuum)
{
	PivotTree *tree = vacuum->tour.tree;
	bool may_remove = true;

	vacuum->sites = palloc(sizeof(Task) * (vacuum->site_capacity = 1));
	vacuum->tour.enter = begin_judging;
	vacuum->tour.leave = judge;
	vacuum->rows = pivot_tour_all(&vacuum->tour).load.rows;

	/* Backwards, since a rebuild moves the branches after its own. */
	for (size_t i = vacuum->site_count; i-- > 0;)
	{
		if (vacuum->sites[i].empty)
			may_remove = may_remove && knn_try_upkeep(tree->index, rebuild, &vacuum->sites[i]);
		else if (vacuum->may_measure)
			vacuum->may_measure = knn_try_measuring(tree->index, rebuild, &vacuum->sites[i]);
	}
	pivot_end_watch(tree);
	pivot_forget_failures(tree);
}

static void
note_owner(PivotTree *tree, PivotLink link, KnnPageKind kind, void *argument)
{
	Vacuum *vacuum = argument;

	if (vacuum->owner_count == vacuum->owner_capacity)
		vacuum->owners =
			repalloc_huge(vacuum->owners, sizeof(uint64) * (vacuum->owner_capacity *= 2));
	vacuum->owners[vacuum->owner_count++] = link.owner;
}

static int
compare_owners(const void *a, const void *b)
{
	return (*(const uint64 *) a > *(const uint64 *) b) -
		   (*(const uint64 *) a < *(const uint64 *) b);
}

/* Returns the least number that a string still being written could have. */
static uint64
find_owners(Vacuum *vacuum)
{
	PivotTree *tree = vacuum->tour.tree;
	PivotNode root;

	/* An insert keeps its numbers only while it has this lock, or ours. */
	knn_lock(tree->index, PIVOT_LOCK_WRITE);
	pivot_read_meta(tree);
	knn_unlock(tree->index, PIVOT_LOCK_WRITE);

	vacuum->owners = palloc(sizeof(uint64) * (vacuum->owner_capacity = 1));
	vacuum->owner_count = 0;
	if (pivot_read_root(tree, &root))
	{
		note_owner(tree, tree->meta.root, KNN_PAGE_INNER, vacuum);
		pivot_each_string(tree, root, note_owner, vacuum);
	}
	qsort(vacuum->owners, vacuum->owner_count, sizeof(uint64), compare_owners);
	return tree->meta.next_owner;
}

static bool
is_orphan(const Vacuum *vacuum, const KnnPageTag *tag, uint64 horizon)
{
	return (tag->kind == KNN_PAGE_INNER || tag->kind == KNN_PAGE_LEAF ||
			tag->kind == KNN_PAGE_PIECE) &&
		   tag->owner < horizon &&
		   bsearch(&tag->owner, vacuum->owners, vacuum->owner_count, sizeof(uint64),
				   compare_owners) == NULL;
}

/* Frees dead rows' pieces, and whatever a crash or an error left unlinked. */
static void
sweep(void *argument)
{
	Vacuum *vacuum = argument;
	PivotTree *tree = vacuum->tour.tree;
	uint64 horizon = find_owners(vacuum);
	IndexBulkDeleteResult *stats = vacuum->stats;

	stats->num_pages = knn_settled_length(tree->index);
	stats->pages_free = 0;
	for (BlockNumber block = KNN_NULL_LIST_BLOCK + 1; block < stats->num_pages; block++)
	{
		Buffer buffer;
		Page page;

		knn_vacuum_delay_point();
		buffer = knn_read_buffer(tree->index, block);
		page = BufferGetPage(buffer);
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
		if (is_orphan(vacuum, knn_page_tag(page), horizon))
		{
			pivot_free_page(tree, buffer);
			stats->pages_newly_deleted++;
			stats->pages_free++;
		}
		else if (PageIsNew(page) || knn_page_tag(page)->kind == KNN_PAGE_FREE)
		{
			UnlockReleaseBuffer(buffer);
			RecordFreeIndexPage(tree->index, block);
			stats->pages_free++;
		}
		else
			UnlockReleaseBuffer(buffer);
	}
	stats->pages_deleted = stats->pages_free;
	IndexFreeSpaceMapVacuum(tree->index);
	pfree(vacuum->owners);
}

static bool
needs_calibration(const PivotTree *tree, uint64 rows)
{
	const PivotCalibration *last = &tree->meta.calibration;

	return tree->policy->method->approximate && tree->meta.root.owner != 0 &&
		   (last->target != (float) tree->settings.target_recall ||
			knn_tuning_is_stale(knn_tuning_read(tree->index, tree->policy->method->format),
								last->rows) ||
			fabs((double) rows - (double) last->rows) > (double) last->rows / 4);
}

static void
calibrate(void *argument)
{
	const Vacuum *vacuum = argument;

	pivot_calibrate(vacuum->tour.tree, vacuum->rows);
}

static void
clean_up(Vacuum *vacuum)
{
	PivotTree *tree = vacuum->tour.tree;

	/* First, or each vacuum that fails in its rebuild would leave one more copy behind. */
	bool swept = knn_try_upkeep(tree->index, sweep, vacuum);

	vacuum->may_measure = swept && (!IsInParallelMode() || knn_space_is_parallel_safe(tree->space));
	reshape(vacuum);
	if (swept && vacuum->site_count > 0)
		knn_try_upkeep(tree->index, sweep, vacuum);
	if (vacuum->may_measure && needs_calibration(tree, vacuum->rows))
		knn_try_measuring(tree->index, calibrate, vacuum);
	vacuum->stats->num_index_tuples =
		(double) (vacuum->rows + knn_null_list_count(tree->index).rows);
	vacuum->stats->estimated_count = false;
}

static void
run_step(void *argument)
{
	const KnnVacuum *step = argument;
	Relation index = step->index.relation;
	Vacuum vacuum = {.stats = step->result, .is_dead = step->is_dead, .argument = step->argument};

	vacuum.tour.tree = pivot_open(index, false);
	knn_lock(index, PIVOT_LOCK_SHAPE);
	pivot_read_meta(vacuum.tour.tree);
	if (vacuum.is_dead != NULL)
		remove_rows(&vacuum);
	else
		clean_up(&vacuum);
	knn_unlock(index, PIVOT_LOCK_SHAPE);
}

void
pivot_vacuum(const KnnVacuum *vacuum)
{
	pivot_write_alone(vacuum->index.relation, run_step, unconstify(KnnVacuum *, vacuum));
}
