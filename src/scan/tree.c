/*
 * tree.c
 *	  Reads nodes.  A child is one lower than its parent and lies before it, so no link can loop.
 */
#include "postgres.h"

#include "scan/meta.h"
#include "scan/tree.h"

uint32
scan_tree_root(const ScanDirectory *directory)
{
	const ScanChunk *chunk;

	if (directory->reader->lost)
		return 0;
	chunk = knn_stream_view(directory->reader, SCAN_LANE_MAIN, &directory->stream,
							scan_line_offset(directory->segment->directory), sizeof(ScanChunk));
	return chunk != NULL ? chunk->root_line : 0;
}

bool
scan_lacks_tree(Relation index, const ScanMeta *meta, const ScanSegment *segment)
{
	KnnReader reader;
	ScanDirectory directory;
	uint32 root;

	if (segment->basis.owner == 0 || (segment->kinds & 1 << KNN_VALUE_POINT) == 0)
		return false;
	knn_reader_begin(&reader, index);
	scan_directory_open(&directory, &reader, segment, (int) meta->head.dims);
	root = scan_tree_root(&directory);
	scan_reader_end(&reader);
	return root == 0;
}

bool
scan_node_open(ScanOpenNode *node, const ScanDirectory *directory, uint32 line, int height,
			   float *anchor)
{
	size_t anchor_bytes = sizeof(float) * directory->dims;
	size_t branch_bytes = scan_branch_bytes(directory->layout, directory->dims);
	uint64 offset = scan_line_offset(line);
	uint64 first = offset + sizeof(ScanNode) + TYPEALIGN(sizeof(uint64), anchor_bytes);
	const ScanNode *head = knn_stream_view(directory->reader, SCAN_LANE_MAIN, &directory->stream,
										   offset, sizeof(ScanNode));

	if (head == NULL)
		return false;
	if (head->branches == 0 || head->branches > SCAN_MAX_BRANCHES ||
		head->height >= SCAN_TREE_HEIGHTS ||
		(height != SCAN_ANY_HEIGHT && (int) head->height != height))
		scan_directory_damaged(directory, offset, "A node of the centre tree is not valid.");
	*node =
		(ScanOpenNode){directory, line, (int) head->height, head->branches, first - branch_bytes};
	knn_stream_prefetch(directory->reader, &directory->stream, first, branch_bytes * node->left);
	return knn_stream_read(directory->reader, SCAN_LANE_MAIN, &directory->stream,
						   offset + sizeof(ScanNode), anchor_bytes, anchor);
}

void
scan_check_leaf(const ScanDirectory *directory, uint64 place, const ScanCluster *cluster)
{
	if (!scan_cluster_is_sound(directory, cluster) || cluster->kind != KNN_VALUE_POINT)
		scan_directory_damaged(directory, place, "A cluster in the centre tree is not valid.");
}

const ScanBranch *
scan_node_next(ScanOpenNode *node)
{
	const ScanDirectory *directory = node->directory;
	size_t bytes = scan_branch_bytes(directory->layout, directory->dims);
	const ScanBranch *branch;

	if (node->left == 0)
		return NULL;
	node->left--;
	node->place += bytes;
	branch =
		knn_stream_view(directory->reader, SCAN_LANE_MAIN, &directory->stream, node->place, bytes);
	if (branch != NULL && node->height == 0)
		scan_check_leaf(directory, node->place, &branch->cluster);
	else if (branch != NULL && branch->line >= node->line)
		scan_directory_damaged(directory, node->place, "A link of the centre tree leads forwards.");
	return branch;
}
