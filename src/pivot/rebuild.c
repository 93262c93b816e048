/*
 * rebuild.c
 *	  Builds beside the old subtree while inserts go on, catches up with them, and switches over.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "pivot/grow.h"
#include "pivot/place.h"
#include "pivot/rebuild.h"
#include "pivot/tour.h"
#include "pivot/watch.h"
#include "page/index_lock.h"

/* Inserts are stopped once a round of catching up has met no more rows than this. */
#define FEW_LATE_ROWS 64

typedef struct OldLeaf
{
	PivotLink link;

	/* The last page that was read, its number in the string, and the rows that it had. */
	BlockNumber block;
	uint32 page;
	int rows;
} OldLeaf;

typedef struct Rebuild
{
	PivotTour tour;
	PivotPlot plot;
	PivotSpool *spool;
	PivotInnerPage fresh; /* has no branch if there were no rows */
	MemoryContext row_context;
	uint64 rows; /* read so far */

	PivotGrowth *growth; /* NULL if there is just one old leaf */
	OldLeaf *leaves;
	size_t leaf_count;
	size_t leaf_capacity;
} Rebuild;

static void
place_late_row(Rebuild *rebuild, PivotRow *row)
{
	PivotNode top = {(PivotBranch *) rebuild->fresh.forest.data, &rebuild->fresh};
	PivotPath path;

	if (top.branch != NULL)
		pivot_place(rebuild->tour.tree, top, rebuild->plot.depth, row, &path);
}

/* Only vacuum removes rows, under the shape lock, so the unread ones are those at the end. */
static uint64
read_new_rows(Rebuild *rebuild, OldLeaf *leaf)
{
	PivotTree *tree = rebuild->tour.tree;
	PivotCursor cursor = pivot_cursor(tree, leaf->link, false);
	MemoryContext before = MemoryContextSwitchTo(rebuild->row_context);
	uint64 new_rows = 0;
	const PivotEntry *entry;
	KnnSpan object;

	cursor.next = leaf->block;
	cursor.pages = leaf->page;
	pivot_next_page(&cursor);
	cursor.row = leaf->rows - 1;
	for (; (entry = pivot_next_row(&cursor)) != NULL && pivot_row_value(&cursor, &object);
		 new_rows++)
	{
		PivotRow *row;

		row = pivot_make_row(entry->tid, tree->meta.coded ? entry->codes : NULL, object);
		if (rebuild->spool != NULL)
			pivot_spool_add(rebuild->spool, row);
		else
			place_late_row(rebuild, row);
		MemoryContextReset(rebuild->row_context);
	}
	MemoryContextSwitchTo(before);
	rebuild->plot.known &= cursor.head->known;
	*leaf = (OldLeaf){leaf->link, cursor.block, cursor.pages - 1, cursor.count};
	rebuild->rows += new_rows;
	return new_rows;
}

static bool
collect_leaf(PivotTour *tour, PivotStop *stop)
{
	Rebuild *rebuild = (Rebuild *) tour;
	const PivotBranch *branch = stop->node.branch;

	if (branch->kind != PIVOT_LEAF)
		return true;
	if (rebuild->leaf_count == rebuild->leaf_capacity)
		rebuild->leaves =
			repalloc_huge(rebuild->leaves, sizeof(OldLeaf) * (rebuild->leaf_capacity *= 2));
	rebuild->leaves[rebuild->leaf_count] = (OldLeaf){branch->link, branch->link.block, 0, 0};
	read_new_rows(rebuild, &rebuild->leaves[rebuild->leaf_count++]);
	rebuild->plot.known &=
		~pivot_slots_between(rebuild->plot.depth, stop->depth + pivot_has_pivot(branch));
	return true;
}

static uint64
catch_up(Rebuild *rebuild)
{
	uint64 late = 0;

	if (rebuild->growth != NULL)
		pivot_take_growth(rebuild->tour.tree, rebuild->growth);
	for (size_t i = 0; i < rebuild->leaf_count; i++)
		if (rebuild->growth == NULL ||
			pivot_may_have_grown(rebuild->growth, rebuild->leaves[i].link))
			late += read_new_rows(rebuild, &rebuild->leaves[i]);
	return late;
}

/* Many writers can outrun it, and then each round would be longer than the last. */
static void
catch_up_while_gaining(Rebuild *rebuild)
{
	uint64 before = PG_UINT64_MAX;
	uint64 late;

	while ((late = catch_up(rebuild)) > FEW_LATE_ROWS && late < before / 4 * 3)
		before = late;
}

static PivotBranch *
build_fresh(Rebuild *rebuild, PivotPurpose purpose)
{
	PivotTree *tree = rebuild->tour.tree;
	PivotSpool *spool = rebuild->spool;
	PivotBranch *top;

	rebuild->spool = NULL;
	if (spool->load.rows == 0 || purpose == PIVOT_FOR_REMOVAL)
	{
		pivot_spool_free(spool);
		return NULL;
	}

	/* This is an index's first sight of many rows if it was made empty. */
	if (rebuild->plot.depth == 0)
		pivot_check_metric(tree, spool, false);
	top = pivot_grow(tree, spool, rebuild->plot);
	rebuild->fresh.forest = (PivotForest){(char *) top, top->size};
	catch_up_while_gaining(rebuild);
	return top;
}

static void
forget_root(PivotTree *tree)
{
	Buffer buffer = pivot_begin_meta_update(tree);

	tree->meta = (PivotMeta){.next_owner = tree->meta.next_owner};
	pivot_finish_meta_update(tree, buffer);
}

/* False if rows have come to a subtree that was to be removed. */
static bool
switch_over(Rebuild *rebuild, PivotSite site, PivotBranch *top, PivotPurpose purpose)
{
	PivotTree *tree = rebuild->tour.tree;

	catch_up(rebuild);
	if (rebuild->rows > 0 && top == NULL)
		return false;
	if (top == NULL && site.depth == 0)
		forget_root(tree);
	else
		pivot_graft(tree, site, top);
	if (purpose == PIVOT_FOR_INSERT)
		pivot_relieve(tree, site.inner);
	return true;
}

static void
free_string(PivotTree *tree, PivotLink link, KnnPageKind kind, void *argument)
{
	pivot_free_string(tree, link, kind);
}

void
pivot_rebuild(PivotTree *tree, PivotSite site, PivotPurpose purpose)
{
	MemoryContext work =
		AllocSetContextCreate(CurrentMemoryContext, "knn rebuild", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(work);
	PivotNode old = pivot_read_site(tree, site);
	Rebuild rebuild = {
		.tour = {.tree = tree, .enter = collect_leaf},
		.plot = {.depth = site.depth, .ball = pivot_is_ball(old.branch), .known = PG_UINT16_MAX},
		.spool = pivot_spool_create(),
		.row_context = AllocSetContextCreate(work, "knn row", ALLOCSET_DEFAULT_SIZES),
		.leaves = palloc(sizeof(OldLeaf)),
		.leaf_capacity = 1,
	};
	uint32 coded = tree->meta.coded;
	PivotBranch *top;
	bool switched;

	if (old.branch->kind == PIVOT_INNER)
	{
		rebuild.growth = palloc(sizeof(PivotGrowth));
		pivot_begin_watch(tree);
	}
	pivot_tour(&rebuild.tour, old, site.depth);
	top = build_fresh(&rebuild, purpose);

	knn_lock(tree->index, PIVOT_LOCK_WRITE);
	switched = switch_over(&rebuild, site, top, purpose);
	knn_unlock(tree->index, PIVOT_LOCK_WRITE);
	pivot_end_watch(tree);

	/* Those are the old pages' entries, whatever the metapage says by now. */
	tree->meta.coded = coded;
	if (switched)
		pivot_each_string(tree, old, free_string, NULL);
	if (switched && top == NULL && site.depth == 0)
		pivot_free_string(tree, site.inner, KNN_PAGE_INNER);
	MemoryContextSwitchTo(before);
	MemoryContextDelete(work);
}
