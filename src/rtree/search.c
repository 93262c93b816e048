/*
 * search.c
 *	  A pass: reads virtual nodes best first, and a leaf only if one of its codes may qualify.
 *
 * A real node stands in for a virtual one that is missing, which all are in a plain tree.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "nulls/null_list.h"
#include "rtree/frontier.h"
#include "rtree/rtree.h"
#include "rtree/virtual.h"
#include "stats.h"

/*
 * In many dimensions, nearly all codes are read before any leaf is the nearest thing left.  Reading
 * the best leaves sooner bounds the memory for their sums, and brings the limit down.
 */
#define MOST_WAITING_LEAVES 128

#define MOST_PREFETCHED_ROWS 4

typedef struct Search
{
	RtreeTour tour;
	Rtree *tree;
	const KnnPoint *query; /* NULL if all bounds are zero */
	KnnBatch *batch;
	double limit;		/* a row is beyond the batch's limit if its point's sum is more than this */
	KnnTidSet *offered; /* NULL until a row can be met twice */
	RtreeFrontier nodes;
	RtreeFrontier leaves; /* whose codes have been read */
	float sums[RTREE_MAX_ENTRIES + KNN_CELL_GROUP];
} Search;

/* Call this when the batch's limit may have fallen. */
static void
note_limit(Search *search)
{
	double reach;

	if (search->query == NULL)
		return;
	reach = knn_space_reach(search->query, search->batch->limit);
	search->limit = search->query->space->sum_kind == KNN_SUM_L2 ? reach * fabs(reach) : reach;
}

/* As in the batch, rows at the limit can wait once any has been left out. */
static bool
is_beyond(const Search *search, double sum)
{
	const KnnBatch *batch = search->batch;
	double lower;

	if (sum > search->limit)
		return true;
	lower = search->query != NULL ? knn_bounds_from_sum(search->query, sum, 0, 0).lower : 0;
	return lower > batch->limit || (batch->partial && lower == batch->limit);
}

static void
push_child(Search *search, double sum, const RtreeLink *link, int level)
{
	if (!(sum > search->limit))
		rtree_frontier_push(&search->nodes,
							(RtreeVisit){sum, {link->child, link->home, level}, NULL});
}

/* A lower bound, like those from codes.  In few dimensions, this beats calling a kernel. */
static inline double
point_sum(const Search *search, const float *point)
{
	const KnnPoint *query = search->query;
	bool squares = query->space->sum_kind == KNN_SUM_L2;
	double sum = 0;

	for (int dim = 0; dim < query->dims; dim++)
	{
		double gap = (double) query->values[dim] - point[dim];

		sum += squares ? gap * gap : fabs(gap);
	}
	return sum * (1 - knn_sum_error(query->dims));
}

/* The paper's MINDIST. */
static double
rect_sum(const Search *search, RtreeRect rect)
{
	float nearest[RTREE_MAX_DIMS];

	if (search->query == NULL)
		return 0;
	for (int dim = 0; dim < search->tree->dims; dim++)
	{
		float x = Max(search->query->values[dim], rect.low[dim]);

		nearest[dim] = Min(x, rect.high[dim]);
	}
	return point_sum(search, nearest);
}

static void
push_real_children(Search *search, const RtreeNodeHeader *head)
{
	const char *entry = (const char *) (head + 1);

	for (int i = 0; i < head->count; i++, entry += search->tree->layouts[1].entry_bytes)
		push_child(search, rect_sum(search, rtree_entry_rect(search->tree, 1, entry)),
				   (const RtreeLink *) entry, head->level - 1);
}

static inline const RtreeRow *
row_at(const Search *search, const RtreeNodeHeader *leaf, int position)
{
	return (const RtreeRow *) ((const char *) (leaf + 1) +
							   (size_t) position * search->tree->layouts[0].entry_bytes);
}

static void
offer_row(Search *search, const RtreeRow *row)
{
	KnnBounds bounds = {0, 0};
	double limit = search->batch->limit;

	if (!knn_batch_wants(search->batch, row->tid) ||
		(search->offered != NULL && !knn_tidset_add(search->offered, row->tid)))
		return;
	if (search->query != NULL)
		bounds = knn_bounds_exact(search->query, (const float *) (row + 1), 0);
	knn_batch_offer(search->batch, row->tid, bounds);
	if (search->batch->limit != limit)
		note_limit(search);
}

static void
offer_near_rows(Search *search, const RtreeNodeHeader *leaf)
{
	if (search->query != NULL)
		knn_counters.distance_calls += leaf->count;
	for (int i = 0; i < leaf->count; i++)
	{
		const RtreeRow *row = row_at(search, leaf, i);

		if (search->query == NULL ||
			!(point_sum(search, (const float *) (row + 1)) > search->limit))
			offer_row(search, row);
	}
}

/* Rows that came after the sums are new ones, which the scan's snapshot cannot see. */
static void
offer_likely_rows(Search *search, const RtreeNodeHeader *leaf, const RtreeSums *sums)
{
	int count = Min(sums->count, leaf->count);

	for (int i = 0; i < count; i++)
	{
		if (sums->items[i] > search->limit)
			continue;
		knn_counters.distance_calls++;
		offer_row(search, row_at(search, leaf, i));
	}
}

/* A row that the batch has turned away would be turned away again, so only the others count. */
static void
remember_offers(Search *search)
{
	search->offered = knn_tidset_create(CurrentMemoryContext);
	for (int64 i = 0; i < search->batch->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		knn_tidset_add(search->offered, search->batch->rows[i].tid);
	}
}

/* Queues its children, or offers its rows.  `sums` is what a leaf's virtual node gave, or NULL. */
static void
read_real_node(Search *search, RtreeStop stop, const RtreeSums *sums)
{
	Buffer buffer = rtree_lock(search->tree, stop.block, BUFFER_LOCK_SHARE);
	const RtreeNodeHeader *head;

	/* A row is met again only in a node that it has moved to, or in a later round. */
	if (search->offered == NULL &&
		(search->tour.round > 1 || rtree_tour_is_changed(&search->tour, buffer)))
	{
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
		remember_offers(search);
		LockBuffer(buffer, BUFFER_LOCK_SHARE);
	}
	head = rtree_tour_node(&search->tour, buffer, stop.level);
	if (head != NULL && sums == NULL)
		rtree_tour_meet(&search->tour, stop.block);
	if (head != NULL && head->level > 0)
		push_real_children(search, head);
	else if (head != NULL && sums != NULL && !rtree_tour_is_changed(&search->tour, buffer))
		offer_likely_rows(search, head, sums);
	else if (head != NULL)
		offer_near_rows(search, head);
	UnlockReleaseBuffer(buffer);
	if (knn_batch_is_crowded(search->batch))
	{
		knn_batch_trim(search->batch);
		note_limit(search);
	}
}

static void
push_leaf(Search *search, const RtreeSlot *slot, float least)
{
	RtreeSums *sums = palloc(offsetof(RtreeSums, items) + sizeof(float) * slot->count);

	sums->count = slot->count;
	memcpy(sums->items, search->sums, sizeof(float) * slot->count);
	rtree_frontier_push(&search->leaves,
						(RtreeVisit){least, {slot->node, InvalidBlockNumber, 0}, sums});
}

static void
read_slot(Search *search, const RtreeSlot *slot)
{
	KnnCells grid = rtree_slot_cells(search->tree, slot);
	const RtreeLink *links = rtree_slot_links(search->tree, slot);
	float least = knn_kernels->cell_sums(search->query->space->sum_kind, search->query->values,
										 &grid, search->limit, search->sums);

	if (least == INFINITY)
		return;
	if (slot->level == 0)
		knn_counters.distance_calls += slot->count;
	if (least > search->limit)
		return;
	if (slot->level == 0)
		push_leaf(search, slot, least);
	else
		for (int i = 0; i < slot->count; i++)
			push_child(search, search->sums[i], &links[i], slot->level - 1);
}

/* Reads the virtual node of one block, or for InvalidBlockNumber all that the page has. */
static void
read_slots(Search *search, Buffer buffer, BlockNumber only)
{
	const RtreeLayout *layout;

	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	layout = rtree_page_slots(search->tree, buffer);
	for (int place = 0; layout != NULL && place < layout->slots; place++)
	{
		const RtreeSlot *slot = rtree_slot(layout, BufferGetPage(buffer), place);

		if (slot->node == 0 || (only != InvalidBlockNumber && slot->node != only) ||
			!rtree_tour_meet(&search->tour, slot->node))
			continue;
		rtree_check_slot(search->tree, layout, slot, BufferGetBlockNumber(buffer));
		read_slot(search, slot);
	}
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
}

/* What the journal names is read again, whatever was seen of it before. */
static inline bool
is_done(const Search *search, const RtreeVisit *visit)
{
	return visit->sums == NULL && visit->stop.level != RTREE_ANY_LEVEL &&
		   rtree_tour_has_met(&search->tour, visit->stop.block);
}

/* Drops what needs no visit from the head of a frontier.  Returns the head, or NULL. */
static const RtreeVisit *
peek(Search *search, RtreeFrontier *frontier)
{
	while (frontier->count > 0 && !(frontier->items[0].sum > search->limit) &&
		   is_done(search, frontier->items))
		rtree_frontier_pop(frontier);
	if (frontier->count > 0 && !is_beyond(search, frontier->items[0].sum))
		return frontier->items;
	for (; frontier->count > 0; frontier->count--)
		if (frontier->items[frontier->count - 1].sums != NULL)
			pfree(frontier->items[frontier->count - 1].sums);
	return NULL;
}

static void
prefetch_leaf(Search *search, const RtreeVisit *next)
{
	const char *page =
		next != NULL ? knn_hinted_page(&search->tree->hints, next->stop.block) : NULL;
	const RtreeNodeHeader *leaf;

	if (page == NULL)
		return;
	leaf = (const RtreeNodeHeader *) (page + KNN_PAYLOAD_START);
	knn_prefetch((const char *) leaf, sizeof(RtreeNodeHeader));
	for (int i = 0, wanted = MOST_PREFETCHED_ROWS; i < next->sums->count && wanted > 0; i++)
	{
		if (next->sums->items[i] <= search->limit)
		{
			knn_prefetch((const char *) row_at(search, leaf, i),
						 search->tree->layouts[0].entry_bytes);
			wanted--;
		}
	}
}

static void
visit_leaf(Search *search)
{
	RtreeVisit visit = rtree_frontier_pop(&search->leaves);

	prefetch_leaf(search, peek(search, &search->leaves));
	read_real_node(search, visit.stop, visit.sums);
	pfree(visit.sums);
}

/* Any virtual node says what its real one holds, so all on a page are read while it is at hand. */
static void
read_home(Search *search, RtreeStop stop)
{
	Buffer buffer = rtree_pin(search->tree, stop.home);

	/* The nearest leaf gives a limit, which rules most of the others out by their frames alone. */
	if (stop.level == 0 && search->limit == INFINITY)
	{
		read_slots(search, buffer, stop.block);
		if (search->leaves.count > 0)
			visit_leaf(search);
	}
	read_slots(search, buffer, InvalidBlockNumber);
	ReleaseBuffer(buffer);
}

static void
visit_node(Search *search)
{
	RtreeStop stop = rtree_frontier_pop(&search->nodes).stop;

	if (search->query != NULL && stop.home != InvalidBlockNumber)
	{
		const RtreeVisit *next = peek(search, &search->nodes);
		const char *page =
			next != NULL ? knn_hinted_page(&search->tree->hints, next->stop.home) : NULL;

		if (page != NULL)
			knn_prefetch_stretch(page, BLCKSZ);
		read_home(search, stop);
		if (rtree_tour_has_met(&search->tour, stop.block))
			return;
	}
	read_real_node(search, stop, NULL);
}

static void
search_below(Search *search, RtreeStop stop)
{
	rtree_frontier_push(&search->nodes, (RtreeVisit){0, stop, NULL});
	for (;;)
	{
		const RtreeVisit *node = peek(search, &search->nodes);
		const RtreeVisit *leaf = peek(search, &search->leaves);

		if (node == NULL && leaf == NULL)
			return;
		rtree_tour_step(&search->tour);
		if (leaf != NULL &&
			(node == NULL || leaf->sum <= node->sum || search->leaves.count > MOST_WAITING_LEAVES))
			visit_leaf(search);
		else
			visit_node(search);
	}
}

/* The tour does its own starting over, and keeps the rows that it has found. */
bool
rtree_search(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch)
{
	Search search;
	RtreeStop stop;

	rtree_tour_begin(&search.tour, index);
	search.tree = &search.tour.tree;
	search.query = query->kind == KNN_VALUE_POINT ? query : NULL;
	search.batch = batch;
	search.limit = INFINITY;
	search.offered = NULL;
	search.nodes = rtree_frontier_create(64);
	search.leaves = rtree_frontier_create(64);
	if (search.query != NULL && search.tree->dims > 0 &&
		!knn_batch_fits(batch, search.tree->dims, query->dims))
	{
		rtree_tour_end(&search.tour);
		return true;
	}
	note_limit(&search);

	if (kind != KNN_VALUE_POINT)
		knn_null_list_offer(index, kind, batch);
	else
		while (rtree_tour_next(&search.tour, &stop))
			search_below(&search, stop);
	rtree_tour_end(&search.tour);
	return true;
}
