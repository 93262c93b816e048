/*
 * tree_write.c
 *	  Writes the centre tree from the bottom up.
 *
 * A node that has been written waits, as a twig, for a parent.  When a height has as many as memory
 * allows, and at the end, k-means groups them.  With leading columns they are grouped as they come
 * instead, which is in the order of their keys.
 */
#include "postgres.h"

#include <math.h>

#include "utils/memutils.h"

#include "linalg/kmeans.h"
#include "scan/tree_write.h"

#define USUAL_BRANCHES 32

/* A search opens several nodes of each height, so fewer than this gain nothing from parents. */
#define ROOT_BRANCHES (4 * USUAL_BRANCHES)

#define MEMORY_SHARE 32

typedef struct Waiting
{
	MemoryContext context;
	ScanTwig *twigs;
	int count;
} Waiting;

struct ScanTreeWriter
{
	const ScanJob *job;
	KnnRunWriter *run;
	MemoryContext context;
	int capacity;						/* of each list */
	Waiting waiting[SCAN_TREE_HEIGHTS]; /* by the height of their parents to be */
};

static void write_parents(ScanTreeWriter *tree, int height);

ScanTwig
scan_twig_create(const ScanJob *job)
{
	size_t centre_bytes = sizeof(float) * job->dims;
	char *arrays = palloc0(centre_bytes + job->layout->summary_bytes);

	return (ScanTwig){.centre = (float *) arrays, .summary = arrays + centre_bytes};
}

ScanTreeWriter *
scan_tree_begin(const ScanJob *job, KnnRunWriter *run)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "knn centre tree", ALLOCSET_DEFAULT_SIZES);
	ScanTreeWriter *tree = MemoryContextAllocZero(context, sizeof(ScanTreeWriter));
	size_t twig_bytes = sizeof(ScanTwig) + 2 * sizeof(float) * job->dims;

	tree->job = job;
	tree->run = run;
	tree->context = context;
	tree->capacity =
		(int) Max(USUAL_BRANCHES, Min(SCAN_MAX_BRANCHES, job->memory / MEMORY_SHARE / twig_bytes));
	return tree;
}

/* Fills in a twig, but for its line, from its children. */
static void
describe_parent(const ScanJob *job, const ScanTwig *twigs, int count, ScanTwig *parent)
{
	ScanBranch *branch = &parent->branch;
	double *sum = palloc0(sizeof(double) * job->dims);
	double squares = 0;

	branch->keys.least = PG_UINT64_MAX;
	for (const ScanTwig *twig = twigs; twig < twigs + count; twig++)
	{
		branch->rows += twig->branch.rows;
		branch->keys.least = Min(branch->keys.least, twig->branch.keys.least);
		branch->keys.most = Max(branch->keys.most, twig->branch.keys.most);
		knn_summary_merge(job->layout, parent->summary, twig->summary);
		for (int i = 0; i < job->dims; i++)
			sum[i] += (double) twig->centre[i] * twig->branch.rows;
	}
	for (int i = 0; i < job->dims; i++)
		parent->centre[i] = (float) (sum[i] / branch->rows);
	for (const ScanTwig *twig = twigs; twig < twigs + count; twig++)
	{
		double gap = knn_space_gap(job->space, twig->centre, parent->centre, job->dims);
		double radius = twig->branch.radius;

		squares += (gap * gap + radius * radius) * twig->branch.rows;
	}
	branch->radius = (float) sqrt(squares / branch->rows);
	pfree(sum);
}

/* `work` has room for two points. */
static void
code_centre(const ScanJob *job, const float *centre, const float *parent, float *work,
			ScanBranch *branch)
{
	ScanCode *code = unconstify(ScanCode *, scan_branch_centre(branch));
	float *decoded = work + job->dims;
	ScanRow row = {0};

	for (int i = 0; i < job->dims; i++)
		work[i] = centre[i] - parent[i];
	if (!isfinite(knn_kernels->max_difference(centre, parent, job->dims)))
	{
		memset(work, 0, sizeof(float) * job->dims);
		row.error = INFINITY;
	}
	scan_row_encode(job->space, &row, work, (ScanAnchor){(float *) scan_origin, false}, job->dims,
					decoded, code);
	branch->length = (float) sqrt(knn_kernels->dot(centre, centre, job->dims));
	branch->offset = (float) sqrt(knn_kernels->dot(decoded, decoded, job->dims));
}

/* Returns the node's twig, in the current memory context. */
static ScanTwig
write_node(const ScanTreeWriter *tree, const ScanTwig *twigs, int count, int height)
{
	const ScanJob *job = tree->job;
	size_t bytes = scan_branch_bytes(job->layout, job->dims);
	ScanBranch *branch = palloc0(bytes + sizeof(float) * 2 * job->dims);
	ScanNode node = {count, height};
	ScanTwig parent = scan_twig_create(job);

	describe_parent(job, twigs, count, &parent);
	knn_run_align(tree->run, KNN_LINE_BYTES);
	parent.branch.line = tree->run->offset / KNN_LINE_BYTES;
	knn_run_write(tree->run, &node, sizeof(node));
	knn_run_write(tree->run, parent.centre, sizeof(float) * job->dims);
	knn_run_align(tree->run, sizeof(uint64));
	for (const ScanTwig *twig = twigs; twig < twigs + count; twig++)
	{
		*branch = twig->branch;
		code_centre(job, twig->centre, parent.centre, (float *) ((char *) branch + bytes), branch);
		memcpy((char *) scan_branch_summary(branch, job->dims), twig->summary,
			   job->layout->summary_bytes);
		knn_run_write(tree->run, branch, bytes);
	}
	pfree(branch);
	return parent;
}

static void
add_node(ScanTreeWriter *tree, const ScanTwig *twigs, int count, int height)
{
	Waiting *above;
	MemoryContext before;

	if (height + 1 == SCAN_TREE_HEIGHTS)
		elog(ERROR, "the centre tree is too high");
	above = &tree->waiting[height + 1];
	if (above->count == tree->capacity)
		write_parents(tree, height + 1);
	if (above->context == NULL)
		above->context = AllocSetContextCreate(tree->context, "knn twigs", ALLOCSET_DEFAULT_SIZES);
	before = MemoryContextSwitchTo(above->context);
	if (above->count == 0)
		above->twigs = palloc(sizeof(ScanTwig) * tree->capacity);
	above->twigs[above->count++] = write_node(tree, twigs, count, height);
	MemoryContextSwitchTo(before);
}

static int *
label_twigs(const ScanJob *job, const Waiting *waiting, int groups)
{
	int *labels = palloc(sizeof(int) * waiting->count);
	size_t dims = job->dims;
	float *centres;

	if (groups == 1 || job->layout->leading > 0)
	{
		for (int i = 0; i < waiting->count; i++)
			labels[i] = i * groups / waiting->count;
		return labels;
	}
	centres = palloc(sizeof(float) * dims * waiting->count);
	for (int i = 0; i < waiting->count; i++)
		memcpy(centres + dims * i, waiting->twigs[i].centre, sizeof(float) * dims);
	knn_kmeans(&(KnnPoints){centres, waiting->count, job->dims, job->dims}, groups, labels);
	return labels;
}

/* Gives parents to all that wait for one of this height. */
static void
write_parents(ScanTreeWriter *tree, int height)
{
	Waiting *waiting = &tree->waiting[height];
	MemoryContext before = MemoryContextSwitchTo(waiting->context);
	int groups = (waiting->count + USUAL_BRANCHES - 1) / USUAL_BRANCHES;
	int *labels = label_twigs(tree->job, waiting, groups);
	ScanTwig *group = palloc(sizeof(ScanTwig) * waiting->count);

	for (int label = 0; label < groups; label++)
	{
		int count = 0;

		for (int i = 0; i < waiting->count; i++)
			if (labels[i] == label)
				group[count++] = waiting->twigs[i];
		if (count > 0)
			add_node(tree, group, count, height);
	}
	MemoryContextSwitchTo(before);
	MemoryContextReset(waiting->context);
	waiting->count = 0;
}

void
scan_tree_add(ScanTreeWriter *tree, const ScanTwig *clusters, int count)
{
	if (count > 0)
		add_node(tree, clusters, count, 0);
}

uint32
scan_tree_finish(ScanTreeWriter *tree)
{
	MemoryContext before = MemoryContextSwitchTo(tree->context);
	uint32 root = 0;

	for (int height = 1; height < SCAN_TREE_HEIGHTS && tree->waiting[height].count > 0; height++)
	{
		const Waiting *waiting = &tree->waiting[height];

		if (waiting->count > ROOT_BRANCHES ||
			(height + 1 < SCAN_TREE_HEIGHTS && waiting[1].count > 0))
			write_parents(tree, height);
		else if (waiting->count > 1)
			root = write_node(tree, waiting->twigs, waiting->count, height).branch.line;
		else
			root = waiting->twigs[0].branch.line;
	}
	MemoryContextSwitchTo(before);
	MemoryContextDelete(tree->context);
	return root;
}
