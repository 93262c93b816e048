/*
 * tree_check.c
 *	  Compares a segment's centre tree with its directory.
 *
 * The two list the clusters in different orders, so sums of their hashes are compared.
 * Centres and radii can only mislead a walk, and are checked only against each other.
 */
#include "postgres.h"

#include <math.h>

#include "common/hashfn.h"
#include "utils/rel.h"

#include "scan/tree.h"

/* Of a centre's size; far above float4's rounding. */
#define TOLERANCE 0.001

typedef struct Tally
{
	uint32 clusters;
	uint64 hashes;
} Tally;

/* What a branch says of the node that it leads to, with its own copies of the arrays. */
typedef struct Claim
{
	ScanBranch branch;
	const float *centre;
	float error;
	const char *summary;
} Claim;

static void
count_cluster(Tally *tally, const KnnLayout *layout, const ScanCluster *cluster,
			  const char *summary)
{
	uint64 hash = hash_bytes_extended((const unsigned char *) cluster, sizeof(ScanCluster), 0);

	tally->clusters++;
	tally->hashes +=
		hash_bytes_extended((const unsigned char *) summary, layout->summary_bytes, hash);
}

static bool
covers(const Claim *claim, const KnnLayout *layout, const ScanBranch *child, const char *summary)
{
	char *merged = memcpy(palloc(layout->summary_bytes), claim->summary, layout->summary_bytes);
	bool same;

	knn_summary_merge(layout, merged, summary);
	same = memcmp(merged, claim->summary, layout->summary_bytes) == 0;
	pfree(merged);
	return same && claim->branch.keys.least <= child->keys.least &&
		   claim->branch.keys.most >= child->keys.most;
}

/* A root has no claim. */
static void
check_node(const ScanDirectory *directory, uint32 line, int height, const Claim *claim,
		   Tally *tally)
{
	const KnnSpace *space = knn_space_of(directory->reader->index);
	const KnnLayout *layout = directory->layout;
	int dims = directory->dims;
	float *anchor = palloc(2 * sizeof(float) * dims + layout->summary_bytes);
	float *centre = anchor + dims;
	char *summary = (char *) (centre + dims);
	const ScanBranch *branch;
	ScanOpenNode node;
	uint64 rows = 0;
	bool sound = true;

	if (!scan_node_open(&node, directory, line, height, anchor))
		return;
	while (!directory->reader->lost && (branch = scan_node_next(&node)) != NULL)
	{
		Claim child = {*branch, centre, scan_branch_centre(branch)->error, summary};

		scan_row_decode(scan_branch_centre(branch), scan_origin, dims, centre);
		for (int i = 0; i < dims; i++)
			centre[i] += anchor[i];
		memcpy(summary, scan_branch_summary(branch, dims), layout->summary_bytes);
		knn_reader_unlock(directory->reader);
		rows += child.branch.rows;
		sound &= child.branch.radius >= 0 &&
				 (claim == NULL || covers(claim, layout, &child.branch, summary));
		if (node.height > 0)
			check_node(directory, child.branch.line, node.height - 1, &child, tally);
		else
		{
			sound &= child.branch.rows == child.branch.cluster.rows;
			count_cluster(tally, layout, &child.branch.cluster, summary);
		}
		if (tally->clusters > directory->segment->clusters)
			scan_directory_damaged(directory, node.place, "The centre tree has too many leaves.");
	}
	if (claim != NULL)
		sound &= rows == claim->branch.rows &&
				 !(knn_space_gap(space, anchor, claim->centre, dims) >
				   claim->error + TOLERANCE * ((double) claim->error + claim->branch.radius +
											   claim->branch.length));
	if (!sound && !directory->reader->lost)
		scan_directory_damaged(directory, scan_line_offset(line),
							   "A node of the centre tree does not match its branches.");
	pfree(anchor);
}

void
scan_tree_check(KnnReader *reader, const ScanSegment *segment, int dims)
{
	ScanDirectory directory;
	const ScanEntry *entry;
	Tally listed = {0};
	Tally reached = {0};
	uint32 root;

	scan_directory_open(&directory, reader, segment, dims);
	if ((root = scan_tree_root(&directory)) == 0)
		return;
	check_node(&directory, root, SCAN_ANY_HEIGHT, NULL, &reached);
	while ((entry = scan_directory_next(&directory)) != NULL)
		if (entry->cluster.kind == KNN_VALUE_POINT)
			count_cluster(&listed, directory.layout, &entry->cluster, scan_entry_summary(entry));
	knn_reader_unlock(reader);
	if (!reader->lost && (listed.clusters != reached.clusters || listed.hashes != reached.hashes))
		scan_directory_damaged(&directory, scan_line_offset(root),
							   "The centre tree does not match the directory.");
}
