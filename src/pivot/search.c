/*
 * search.c
 *	  One exact pass over a tree, filling a batch.
 *
 * It starts best first, which brings the batch's limit down in the fewest calls.  That order needs
 * memory without bound, and gains little once the limit has settled, so it ends depth first.
 */
#include "postgres.h"

#include "lib/pairingheap.h"
#include "miscadmin.h"

#include "nulls/null_list.h"
#include "pivot/inner_page.h"
#include "pivot/leaf.h"

#define BEST_FIRST_BRANCHES 512

typedef uint8 Codes __attribute__((vector_size(PIVOT_SLOTS)));

/* A branch that the search has reached. */
typedef struct Visit
{
	pairingheap_node queued;
	const struct Visit *parent;
	PivotNode node;
	int depth;
	double lower;	 /* no row below is nearer */
	double distance; /* to its pivot, or NaN until that is measured */
} Visit;

/* The codes that a row within reach can have: from `low`, up to `span` more. */
typedef struct Window
{
	Codes low;
	Codes span;
} Window;

typedef struct Search
{
	PivotTree *tree;
	const KnnPoint *query; /* NULL if it is no point */
	KnnBatch *batch;
	KnnExactDistance exact_distance;
	bool prunes;

	double limit; /* the batch's, as the reach was last worked out from it */
	bool partial;
	double reach;

	KnnTidSet *offered; /* in earlier rounds */
	pairingheap *queue;
	int branches_queued;
} Search;

static void
update_reach(Search *search)
{
	search->limit = search->batch->limit;
	search->partial = search->batch->partial;
	search->reach = search->prunes
						? knn_exact_distance_reach(search->query, search->limit, search->partial)
						: INFINITY;
}

static Window
window_for(const Search *search, const Visit *leaf, uint16 known)
{
	Window window = {{0}, ~(Codes){0}};
	const Visit *visit = pivot_has_pivot(leaf->node.branch) ? leaf : leaf->parent;

	for (int i = 0; i < PIVOT_SLOTS && visit != NULL; i++, visit = visit->parent)
	{
		int slot = visit->depth % PIVOT_SLOTS;
		double scale = visit->node.branch->scale;
		double reach = Max(search->reach, 0);

		if (!(known >> slot & 1))
			continue;
		reach += pivot_margin(search->tree->slack, 2 * (visit->distance + reach));
		window.low[slot] = pivot_code(visit->distance - reach, scale);
		window.span[slot] = pivot_code(visit->distance + reach, scale) - window.low[slot];
	}
	return window;
}

static inline bool
is_in_window(Window window, const uint8 *stored)
{
	uint64 halves[2];
	Codes codes;

	memcpy(&codes, stored, sizeof(codes));
	codes = (Codes) (codes - window.low > window.span);
	memcpy(halves, &codes, sizeof(halves));
	return (halves[0] | halves[1]) == 0;
}

/* Returns whether the reach has changed. */
static inline bool
try_row(Search *search, PivotCursor *cursor, int row)
{
	ItemPointerData tid = pivot_entry(cursor, row)->tid;
	KnnBounds bounds = {0, 0};

	if (!knn_batch_wants(search->batch, tid) ||
		(search->offered != NULL && knn_tidset_has(search->offered, tid)))
		return false;
	if (search->query != NULL)
	{
		KnnSpan object;
		double distance;

		if (!pivot_load(search->tree, pivot_entry_object(cursor, row), &object))
		{
			cursor->lost = true;
			return false;
		}
		distance = pivot_measure(search->tree, &search->exact_distance, object, cursor->block,
								 search->reach);

		/* Other distances are true beyond the reach too, and the batch has a use for one. */
		if (distance > search->reach && search->tree->metric->whole)
			return false;
		bounds = knn_exact_distance_bounds(search->query, object, distance);
	}
	knn_batch_offer(search->batch, tid, bounds);
	if (search->limit == search->batch->limit && search->partial == search->batch->partial)
		return false;
	update_reach(search);
	return true;
}

static void
search_by_codes(Search *search, const Visit *leaf, PivotCursor *cursor)
{
	Window window = window_for(search, leaf, cursor->head->known);
	uint16 rows[KNN_SIFT_COUNT];
	bool narrowed = false;
	int count = 0;

	for (int i = 0; i < cursor->count; i++)
	{
		rows[count] = i;
		count += is_in_window(window, pivot_entry(cursor, i)->codes);
	}
	for (int i = 0; i < count; i++)
	{
		if ((!narrowed || is_in_window(window, pivot_entry(cursor, rows[i])->codes)) &&
			try_row(search, cursor, rows[i]))
		{
			window = window_for(search, leaf, cursor->head->known);
			narrowed = true;
		}
	}
}

static void
search_by_sifting(Search *search, PivotCursor *cursor)
{
	uint16 places[KNN_SIFT_COUNT];
	int count;

	if (cursor->first_place + (size_t) cursor->count * search->exact_distance.origin.bytes !=
		KNN_PAYLOAD_BYTES)
		pivot_refuse_object(search->tree, cursor->block);
	count =
		search->tree->metric->sift(&search->exact_distance, cursor->payload + cursor->first_place,
								   cursor->count, search->reach, places);
	knn_counters.distance_calls += cursor->count - count;
	for (int i = 0; i < count; i++)
		try_row(search, cursor, cursor->count - 1 - places[i]);
}

/* Offers a leaf's rows, ruling them out in the cheapest way that the tree allows. */
static void
search_leaf(Search *search, const Visit *leaf)
{
	PivotTree *tree = search->tree;
	PivotCursor cursor = pivot_cursor(tree, leaf->node.branch->link, !tree->metric->foreign);

	if (pivot_leaf_is_finished(tree, cursor.link))
		return;
	while (pivot_next_page(&cursor))
	{
		if (search->prunes && tree->meta.coded)
			search_by_codes(search, leaf, &cursor);
		else if (search->prunes && tree->metric->sift != NULL)
			search_by_sifting(search, &cursor);
		else
			for (int i = 0; i < cursor.count; i++)
				try_row(search, &cursor, i);

		if (knn_batch_is_crowded(search->batch))
		{
			pivot_leave_page(&cursor);
			knn_batch_trim(search->batch);
			update_reach(search);
		}
	}
	if (!cursor.lost)
		pivot_finish_leaf(tree, cursor.link);
}

/* False if nothing below is within reach. */
static bool
measure(Search *search, Visit *visit)
{
	const PivotBranch *branch = visit->node.branch;

	if (!search->prunes || !pivot_has_pivot(branch) || !isnan(visit->distance))
		return true;
	if (!pivot_measure_pivot(search->tree, &search->exact_distance, visit->node, &visit->distance))
		return false;
	visit->lower =
		Max(visit->lower, pivot_ball_bound(search->tree->slack, visit->distance, branch->radius));
	return visit->lower <= search->reach;
}

/* Among balls that may all hold the query, the one whose centre is nearest goes first. */
static inline bool
comes_before(const Visit *a, const Visit *b)
{
	return a->lower != b->lower ? a->lower < b->lower : a->distance < b->distance;
}

static int
compare_queued(const pairingheap_node *a, const pairingheap_node *b, void *argument)
{
	return comes_before((const Visit *) a, (const Visit *) b) ? 1 : -1;
}

/* Fills in the children within reach, best first, and returns their number. */
static int
reach_children(Search *search, const Visit *parent, const PivotChildren *children, Visit *visits)
{
	int count = 0;

	for (int i = 0; i < children->count; i++)
	{
		const PivotBranch *branch = children->nodes[i].branch;
		double lower = search->prunes ? pivot_shell_bound(search->tree->slack, parent->distance,
														  branch->low, branch->high)
									  : 0;
		Visit child = {
			{0}, parent, children->nodes[i], parent->depth + 1, Max(parent->lower, lower), NAN};
		int at = count;

		if (child.lower > search->reach || (pivot_is_ball(branch) && !measure(search, &child)))
			continue;
		if (branch->kind == PIVOT_LEAF)
			knn_hinted_page(&search->tree->hints, branch->link.block);
		for (count++; at > 0 && comes_before(&child, &visits[at - 1]); at--)
			visits[at] = visits[at - 1];
		visits[at] = child;
	}
	return count;
}

/* Searches a subtree.  The first branches are queued, best first, and the rest go depth first. */
static void
search_branch(Search *search, Visit *visit)
{
	PivotChildren children;
	Visit *visits;
	int count;

	if (visit->lower > search->reach || !measure(search, visit))
		return;
	if (visit->node.branch->kind == PIVOT_LEAF)
	{
		search_leaf(search, visit);
		return;
	}
	pivot_read_children(search->tree, visit->node, visit->depth, &children);
	visits = palloc(sizeof(Visit) * children.count);
	count = reach_children(search, visit, &children, visits);

	if (search->queue != NULL && search->branches_queued++ < BEST_FIRST_BRANCHES)
	{
		for (int i = 0; i < count; i++)
			pairingheap_add(search->queue, &visits[i].queued);
		return;
	}
	for (int i = 0; i < count; i++)
		search_branch(search, &visits[i]);
	pfree(visits);
	pivot_release_children(&children);
}

static void
search_round(Search *search)
{
	Visit root = {.distance = NAN};

	if (!pivot_read_root(search->tree, &root.node))
		return;
	search_branch(search, &root);
	while (search->queue != NULL && !pairingheap_is_empty(search->queue))
		search_branch(search, (Visit *) pairingheap_remove_first(search->queue));
}

/* A row that has moved to a new leaf must not be offered twice. */
static void
note_offered(Search *search)
{
	if (search->offered == NULL)
		search->offered = knn_tidset_create(CurrentMemoryContext);
	for (int64 i = 0; i < search->batch->count; i++)
		knn_tidset_add(search->offered, search->batch->rows[i].tid);
}

/* A tree that was emptied may have another width in the next round. */
static bool
fits(const Search *search, const KnnPoint *query, uint32 width)
{
	const PivotMeta *meta = &search->tree->meta;

	return query->kind == KNN_VALUE_NULL || meta->root.owner == 0 ||
		   knn_batch_fits(search->batch, meta->width, width);
}

bool
pivot_search(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch)
{
	PivotTree *tree = pivot_open(index, true);
	Search search = {.tree = tree, .batch = batch};
	KnnSpan origin = {0};
	uint32 width = 0;

	pivot_next_round(tree);
	if (query->kind != KNN_VALUE_NULL)
		origin = tree->metric->span_of(query, &width);
	if (!fits(&search, query, width))
		return true;
	if (kind != KNN_VALUE_POINT)
	{
		knn_null_list_offer(index, kind, batch);
		return true;
	}
	if (query->kind == KNN_VALUE_POINT)
	{
		search.query = query;
		search.exact_distance = knn_exact_distance_aim(tree->space, origin);
		search.prunes = !tree->policy->method->approximate;
	}
	if (search.prunes && batch->nearest > 0)
		search.queue = pairingheap_allocate(compare_queued, NULL);
	update_reach(&search);

	for (search_round(&search); pivot_next_round(tree) && fits(&search, query, width);
		 search_round(&search))
		note_offered(&search);
	return true;
}
