/*
 * balance.c
 *	  Keeps sorted rows from making the tree a list, with a bounded amount of work for each insert.
 *
 * When a full leaf is too deep for the size of the index, the lowest subtree that is too tall for
 * its own size is rebuilt instead of the leaf, as in a scapegoat tree.  Sizes are counted in the
 * leaves that the rows would fill.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "index/catch.h"
#include "page/edit.h"
#include "pivot/balance.h"
#include "pivot/grow.h"
#include "pivot/rebuild.h"
#include "pivot/tour.h"

/* The largest subtree that any insert may rebuild: about a megabyte of narrow rows. */
#define MOST_LEAVES 128

/* A statement that has itself added much may rebuild this many times as much. */
#define STATEMENT_SHARE 2

/* A leaf that is only this large is split whatever has failed before. */
#define SMALL_LEAVES 2

/* Of the inserts into a leaf that is too full by n rows, this many in n try to split it. */
#define RETRIES 4

#define WORTHWHILE_GROWTH 1.5

typedef struct Choice
{
	PivotTree *tree;
	PivotSite site;
	double size;
} Choice;

/* Sums a subtree up, apart from one child, and gives up once it is too large. */
typedef struct Count
{
	PivotTour tour;
	PivotSite counted;
	double budget;
	PivotLoad load;
	uint64 leaves;
} Count;

static double
budget_of(const PivotTree *tree, PivotLoad done)
{
	double budget = Max(MOST_LEAVES, STATEMENT_SHARE * pivot_leaves_for(tree, done));

	return tree->rebuild_limit > 0 ? Min(budget, Max(tree->rebuild_limit, SMALL_LEAVES)) : budget;
}

/* A split that failed leaves its row behind, so the leaf's excess counts the failures. */
bool
pivot_wants_room(const PivotTree *tree, const PivotPath *path, PivotLoad done)
{
	double size = pivot_leaves_for(tree, path->load);
	uint64 excess;

	if (!pivot_overflows(tree, path->load, path->depth) || size > budget_of(tree, done))
		return false;
	excess = (uint64) ((double) path->load.rows * (1 - 1 / size)) + 1;
	return murmurhash32((uint32) path->load.rows) % excess < RETRIES;
}

/* Well above pivot_built_height(), so that many inserts pay for each rebuild. */
static bool
is_too_tall(int height, double leaves)
{
	return height > 2 * log2(leaves) + 4;
}

static bool
is_over_budget(const Count *count)
{
	return pivot_leaves_for(count->tour.tree, count->load) > count->budget;
}

static bool
count_branch(PivotTour *tour, PivotStop *stop)
{
	Count *count = (Count *) tour;
	PivotSite site = pivot_site_of(stop->node, stop->depth);

	if (is_over_budget(count) ||
		(site.inner.owner == count->counted.inner.owner && site.offset == count->counted.offset))
		return false;
	pivot_count_rows(tour, stop);
	count->leaves += stop->census.leaves;
	count->load.rows += stop->census.load.rows;
	count->load.bytes += stop->census.load.bytes;
	return true;
}

/*
 * A branch above the budget stays as it is until a vacuum.  So the highest within it is rebuilt
 * whenever it has grown by half, and each level that sorted rows add then holds many leaves.
 */
static Choice
choose(PivotTree *tree, const PivotPath *path, double budget)
{
	Choice leaf = {tree, pivot_site_of(path->nodes[path->depth], path->depth),
				   pivot_leaves_for(tree, path->load)};
	Count count = {{.tree = tree, .enter = count_branch}, leaf.site, budget, path->load, 1};
	Choice highest = leaf;
	bool has_grown = false;

	if (!is_too_tall(path->depth, RelationGetNumberOfBlocks(tree->index)))
		return leaf;
	for (int depth = path->depth - 1; depth >= 0; depth--)
	{
		PivotNode node = path->nodes[depth];

		pivot_tour(&count.tour, node, depth);
		if (is_over_budget(&count))
			return has_grown ? highest : leaf;
		count.counted = pivot_site_of(node, depth);
		highest = (Choice){tree, count.counted, pivot_leaves_for(tree, count.load)};
		has_grown =
			(double) count.load.rows >= WORTHWHILE_GROWTH * (double) node.branch->built_rows;
		if (is_too_tall(path->depth - depth, (double) count.leaves))
			return highest;
	}
	return leaf;
}

static void
set_limit(PivotTree *tree, uint32 limit)
{
	Buffer buffer = pivot_begin_meta_update(tree);
	KnnEdit edit = knn_edit_begin(tree->index, false);

	knn_page_tag(knn_edit_page(edit, buffer))->sequence = tree->rebuild_limit = limit;
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

/* The limit is lowered beforehand, since nothing can be written after a cancel. */
static void
rebuild(void *argument)
{
	const Choice *choice = argument;
	PivotTree *tree = choice->tree;
	uint32 limit = tree->rebuild_limit;

	if (choice->size > SMALL_LEAVES)
		set_limit(tree, (uint32) (choice->size / 2));
	pivot_rebuild(tree, choice->site, PIVOT_FOR_INSERT);
	if (choice->size > SMALL_LEAVES)
		set_limit(tree, limit);
}

void
pivot_make_room(PivotTree *tree, const PivotPath *path, PivotLoad done)
{
	Choice choice;

	/* The limit that the insert read at its start may have been a running rebuild's. */
	pivot_read_meta(tree);
	choice = choose(tree, path, budget_of(tree, done));

	/* At the greatest depth a leaf cannot be split, and just grows. */
	if (choice.site.depth + 2 < PIVOT_MAX_DEPTH)
		knn_try_upkeep(tree->index, rebuild, &choice);
}

void
pivot_forget_failures(PivotTree *tree)
{
	if (tree->rebuild_limit > 0)
		set_limit(tree, 0);
}
