/*
 * walk.c
 *	  Reads the similarity tree's leaves, best first.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "index/settings.h"
#include "pivot/inner_page.h"
#include "pivot/leaf.h"
#include "pivot/walk.h"
#include "search/calibrate.h"

/*
 * The search is best first, by the priority `promise` = regret + hope.  A branch's miss is the
 * penalty that an insert of the query would find there.  Its regret is the sum, down its path, of
 * each branch's miss less the least among its siblings.  Its hope is a guess at the distance of its
 * nearest row: the pivot's, less one of these shares of the ball's threshold or radius.
 */
#define SHARE_OF_THRESHOLD 0.5
#define SHARE_OF_RADIUS 0.3

#define UNCALIBRATED_WIDTH 64

typedef struct Lead
{
	pairingheap_node queued;
	int depth;
	double distance; /* to its pivot */
	double miss;	 /* how far the query is from going to it */
	double hope;	 /* a guess at the least distance to one of its rows */
	double regret;
	double promise; /* the less the better */

	/* A copy of the branch follows the lead, so that its page's copy need not be kept. */
	PivotInnerPage inner;
} Lead;

static int
compare_leads(const pairingheap_node *a, const pairingheap_node *b, void *argument)
{
	const Lead *x = (const Lead *) a;
	const Lead *y = (const Lead *) b;

	return x->promise != y->promise ? (x->promise < y->promise ? 1 : -1) : x->depth - y->depth;
}

static inline PivotNode
node_of(Lead *lead)
{
	return (PivotNode){(PivotBranch *) lead->inner.forest.data, &lead->inner};
}

/* False if the reader must retry. */
static bool
measure_lead(PivotWalk *walk, PivotNode node, Lead *lead)
{
	const KnnPoint *query = &walk->query;
	KnnSpan pivot;

	if (!pivot_load(walk->tree, pivot_pivot_of(node), &pivot))
		return false;
	lead->distance =
		pivot_measure(walk->tree, &walk->exact_distance, pivot, node.inner->link.block, INFINITY);
	if (!pivot_is_ball(node.branch))
		return true;
	lead->miss = lead->distance - node.branch->threshold;
	lead->hope = lead->distance - SHARE_OF_THRESHOLD * node.branch->threshold;

	/* Rows are placed by their Euclidean gaps, which say little of their inner products. */
	if (query->space->kind == KNN_SPACE_PRODUCT)
	{
		lead->miss = 0;
		lead->hope = knn_exact_distance_bounds(query, pivot, lead->distance).lower /
						 Max(query->norm, FLT_MIN) -
					 SHARE_OF_RADIUS * node.branch->radius;
	}
	return true;
}

/* NULL if the reader must retry. */
static Lead *
make_lead(PivotWalk *walk, PivotNode node, const Lead *parent)
{
	const PivotBranch *branch = node.branch;
	size_t bytes = branch->kind == PIVOT_INNER ? branch->size : sizeof(PivotBranch);
	Lead fields = {0};
	Lead *lead;

	if (parent != NULL)
	{
		fields.depth = parent->depth + 1;
		fields.miss =
			pivot_shell_bound((PivotSlack){0, 0}, parent->distance, branch->low, branch->high);
		fields.hope = parent->hope;
	}
	if (pivot_has_pivot(branch) && !measure_lead(walk, node, &fields))
		return NULL;
	lead = palloc(sizeof(Lead) + bytes);
	*lead = fields;
	lead->inner =
		(PivotInnerPage){node.inner->link, {memcpy(lead + 1, branch, bytes), bytes}, NULL};
	return lead;
}

/* Queues an inner branch's children. */
static void
add_leads(PivotWalk *walk, Lead *parent)
{
	PivotChildren children;
	Lead *leads[PIVOT_MAX_FANOUT];
	double least = INFINITY;
	int count = 0;

	pivot_read_children(walk->tree, node_of(parent), parent->depth, &children);
	for (int i = 0; i < children.count; i++)
	{
		Lead *lead = make_lead(walk, children.nodes[i], parent);

		if (lead != NULL)
		{
			least = Min(least, lead->miss);
			leads[count++] = lead;
		}
	}
	pivot_release_children(&children);
	for (int i = 0; i < count; i++)
	{
		Lead *lead = leads[i];

		lead->regret = parent->regret + lead->miss - least;
		lead->promise = lead->regret + lead->hope;
		pairingheap_add(walk->queue, &lead->queued);
	}
}

static void
start_round(PivotWalk *walk)
{
	PivotNode root;
	Lead *lead;

	pairingheap_reset(walk->queue);
	if (pivot_read_root(walk->tree, &root) && (lead = make_lead(walk, root, NULL)) != NULL)
		pairingheap_add(walk->queue, &lead->queued);
}

void
pivot_walk_start(PivotWalk *walk, KnnSpan origin)
{
	walk->exact_distance = knn_exact_distance_aim(walk->tree->space, origin);
	walk->queue = pairingheap_allocate(compare_leads, NULL);
	walk->leaves = walk->rows = 0;
	start_round(walk);
}

/* Measures every live row of a leaf, and hands it to walk->meet. */
static void
read_leaf(PivotWalk *walk, PivotLink leaf)
{
	PivotTree *tree = walk->tree;
	PivotCursor cursor = pivot_cursor(tree, leaf, !tree->metric->foreign);

	while (pivot_next_page(&cursor))
	{
		for (int i = 0; i < cursor.count && !cursor.lost; i++)
		{
			ItemPointerData tid = pivot_entry(&cursor, i)->tid;
			KnnSpan object;

			if (tid.ip_posid == 0 || memcmp(&tid, &walk->hidden, sizeof(tid)) == 0)
				continue;
			cursor.lost = !pivot_load(tree, pivot_entry_object(&cursor, i), &object);
			if (!cursor.lost)
				walk->meet(
					walk, tid,
					knn_exact_distance_bounds(&walk->query, object,
											  pivot_measure(tree, &walk->exact_distance, object,
															cursor.block, INFINITY)));
		}
		walk->rows += cursor.count;
	}
	if (!cursor.lost && tree->reader)
		pivot_finish_leaf(tree, leaf);
	walk->leaves += !cursor.lost;
}

bool
pivot_walk_on(PivotWalk *walk)
{
	PivotTree *tree = walk->tree;
	uint64 leaves = walk->leaves;

	while (walk->leaves == leaves)
	{
		const PivotBranch *branch;
		uint32 width;
		Lead *lead;

		if (pivot_must_retry(tree) && pivot_next_round(tree))
		{
			pivot_object_of(tree, &walk->query, &width);
			start_round(walk);
			continue;
		}
		if (pairingheap_is_empty(walk->queue))
			return false;
		lead = (Lead *) pairingheap_remove_first(walk->queue);
		branch = node_of(lead).branch;
		if (branch->kind == PIVOT_INNER)
			add_leads(walk, lead);
		else if (!pivot_leaf_is_finished(tree, branch->link))
			read_leaf(walk, branch->link);
		pfree(lead);
	}
	return true;
}

/* Until the next vacuum, a tree that has grown is searched more widely on a guess. */
int
pivot_width_for(const PivotTree *tree, KnnEffort effort)
{
	const PivotCalibration *last = &tree->meta.calibration;
	KnnCalibration now = {.target = KNN_TARGET_RECALL, .recall = KNN_TARGET_RECALL};
	double blocks;
	double width;

	if (effort.width > 0)
		return effort.width;
	blocks = RelationGetNumberOfBlocks(tree->index);
	width = UNCALIBRATED_WIDTH + 2 * sqrt(blocks);
	if (last->width > 0)
	{
		now = (KnnCalibration){.target = last->target, .recall = last->recall};
		width = last->width * sqrt(Max(1, blocks / Max(last->blocks, 1)));
	}
	now.width = (uint32) Min(width, KNN_MAX_SEARCH_WIDTH);
	return knn_width_for(now, effort);
}

int
pivot_own_width(const PivotTree *tree)
{
	return pivot_width_for(tree, (KnnEffort){.width = tree->settings.search_width,
											 .recall = tree->settings.target_recall});
}

int
pivot_search_width(const PivotTree *tree)
{
	return pivot_width_for(tree, knn_effort_of(tree->index));
}
