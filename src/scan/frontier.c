/*
 * frontier.c
 *	  Opens the nearest nodes of each height, for as long as they prove useful.
 *
 * A node is useful once one of its branches has been taken or opened.  If the farthest useful node
 * of a height was the n-th to be opened, a few times n are opened.  So the work follows the query
 * and the data, and not the size of the table.  Each tree counts for itself, since a small
 * segment's cells are wide, and would lose against those of a large one.
 */
#include "postgres.h"

#include "scan/frontier.h"
#include "scan/passing.h"
#include "scan/tree.h"

#define FEWEST_OPENED 4
#define OPENED_PER_USEFUL 2

#define KNN_HEAP_TYPE Leads
#define KNN_HEAP_PREFIX leads
#define KNN_HEAP_ITEM ScanLead
#define KNN_HEAP_BEFORE(a, b) ((a).score.value < (b).score.value)
#include "util/heap.h"

typedef struct Tier
{
	Leads closed;
	uint32 opened;
	uint32 useful;
	uint64 branches; /* of those that are opened */
} Tier;

typedef struct Tree
{
	ScanDirectory *directory;
	int height;			  /* of the root */
	uint32 clusters_left; /* that have been measured and not taken */
	Tier tiers[SCAN_TREE_HEIGHTS];
} Tree;

struct ScanFrontier
{
	ScanSearch *search;
	ScanSight sight;
	Leads clusters;
	double rows;		/* in all branches that have been read */
	double wanted_rows; /* in those that the filter leaves */
	double share;
	int count;
	Tree trees[FLEXIBLE_ARRAY_MEMBER];
};

static bool
has_wanted_key(const KnnFilter *filter, KnnKeyRange keys)
{
	int low = 0;

	for (int high = filter->range_count; low < high;)
	{
		int middle = low + (high - low) / 2;

		if (filter->ranges[middle].most < keys.least)
			low = middle + 1;
		else
			high = middle;
	}
	return low < filter->range_count && filter->ranges[low].least <= keys.most;
}

static void
add_node(Tier *tier, ScanLead lead)
{
	if (tier->closed.items == NULL)
		tier->closed = leads_create(64);
	leads_push(&tier->closed, lead);
}

/* Measures the branches that may have a row which passes.  Returns the node's height. */
static int
open_node(ScanFrontier *frontier, Tree *tree, uint32 line, int height)
{
	const KnnBatch *batch = frontier->search->batch;
	bool by_key = scan_restricts_keys(batch->filter);
	ScanLead lead = {.tree = tree - frontier->trees};
	const ScanBranch *branch;
	ScanOpenNode node;

	if (!scan_node_open(&node, tree->directory, line, height, frontier->sight.centre))
		return 0;
	scan_sight_aim(&frontier->sight);
	lead.parent_rank = ++tree->tiers[node.height].opened;
	tree->tiers[node.height].branches += node.left;
	if (tree->tiers[node.height].branches > tree->directory->segment->clusters)
		scan_directory_damaged(tree->directory, scan_line_offset(line),
							   "The centre tree has too many branches.");
	while ((branch = scan_node_next(&node)) != NULL)
	{
		frontier->rows += branch->rows;
		if ((by_key && !has_wanted_key(batch->filter, branch->keys)) ||
			((batch->filter != NULL || batch->mask != NULL) &&
			 !scan_choose_tests(batch, scan_branch_summary(branch, tree->directory->dims),
								&lead.tests)))
			continue;
		frontier->wanted_rows += branch->rows;
		lead.score = scan_sight_score(&frontier->sight, branch);
		lead.place = node.height > 0 ? branch->line : node.place;
		if (node.height > 0)
			add_node(&tree->tiers[node.height - 1], lead);
		else
			leads_push(&frontier->clusters, lead);
		tree->clusters_left += node.height == 0;
	}
	return node.height;
}

ScanFrontier *
scan_frontier_create(ScanSearch *search)
{
	ScanFrontier *frontier =
		palloc0(offsetof(ScanFrontier, trees) + sizeof(Tree) * search->directory_count);

	frontier->search = search;
	frontier->sight = scan_sight_create(search->query);
	frontier->clusters = leads_create(256);
	for (uint32 i = 0; i < search->directory_count; i++)
	{
		uint32 root = scan_tree_root(&search->directories[i]);
		Tree *tree = &frontier->trees[frontier->count];

		if (root == 0)
			continue;
		frontier->count++;
		tree->directory = &search->directories[i];
		tree->height = open_node(frontier, tree, root, SCAN_ANY_HEIGHT);
	}
	frontier->share = frontier->rows > 0 ? frontier->wanted_rows / frontier->rows : 0;
	return frontier;
}

double
scan_frontier_share(const ScanFrontier *frontier)
{
	return frontier->share;
}

static inline void
note_useful(Tier *tier, const ScanLead *child)
{
	tier->useful = Max(tier->useful, child->parent_rank);
}

/* Opens the nearest node of a height.  False if none is left. */
static bool
open_next(ScanFrontier *frontier, Tree *tree, int height)
{
	Tier *tier = &tree->tiers[height];
	ScanLead lead;

	if (height >= tree->height || frontier->search->reader.lost)
		return false;
	while ((tier->closed.count == 0 ||
			tier[1].opened < FEWEST_OPENED + OPENED_PER_USEFUL * tier[1].useful) &&
		   open_next(frontier, tree, height + 1))
		;
	if (tier->closed.count == 0)
		return false;
	lead = leads_pop(&tier->closed);
	note_useful(tier + 1, &lead);
	if (tier->closed.count > 0)
		knn_stream_prefetch(tree->directory->reader, &tree->directory->stream,
							scan_line_offset(tier->closed.items[0].place),
							sizeof(float) * tree->directory->dims);
	open_node(frontier, tree, lead.place, height);
	return true;
}

const ScanLead *
scan_frontier_peek(ScanFrontier *frontier)
{
	for (Tree *tree = frontier->trees; tree < frontier->trees + frontier->count; tree++)
	{
		const Tier *leaves = &tree->tiers[0];

		while ((tree->clusters_left == 0 ||
				leaves->opened < FEWEST_OPENED + OPENED_PER_USEFUL * leaves->useful) &&
			   open_next(frontier, tree, 0))
			;
	}
	return frontier->clusters.count > 0 ? &frontier->clusters.items[0] : NULL;
}

/* The branch is checked again, since its page has been unlocked. */
static bool
make_visit(ScanFrontier *frontier, const ScanLead *lead, ScanVisit *visit)
{
	Tree *tree = &frontier->trees[lead->tree];
	ScanDirectory *directory = tree->directory;
	const ScanAim *aim = scan_search_aim(frontier->search, directory->segment);
	const ScanCluster *cluster = knn_stream_view(directory->reader, SCAN_LANE_MAIN,
												 &directory->stream, lead->place, sizeof(*cluster));

	if (cluster == NULL || directory->reader->lost)
		return false;
	scan_check_leaf(directory, lead->place, cluster);
	note_useful(&tree->tiers[0], lead);
	tree->clusters_left--;
	*visit = (ScanVisit){
		.cluster = *cluster,
		.stream = &directory->stream,
		.aim = cluster->filtered ? aim : NULL,
		.guess = lead->score.value,
		.box_bound = -INFINITY,
		.tests = lead->tests,
		.passing_count = cluster->rows,
	};
	return true;
}

bool
scan_frontier_take(ScanFrontier *frontier, ScanVisit *visit)
{
	ScanLead lead;

	if (scan_frontier_peek(frontier) == NULL)
		return false;
	lead = leads_pop(&frontier->clusters);
	return make_visit(frontier, &lead, visit);
}

void
scan_frontier_close_directories(const ScanFrontier *frontier)
{
	for (int i = 0; i < frontier->count; i++)
		frontier->trees[i].directory->left = 0;
}
