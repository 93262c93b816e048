/*
 * tree.h
 *	  Reads a segment's centre tree, trusting none of its counts or links.
 *
 * Each function ends early if the reader fails, so callers look at the reader afterwards.
 */
#ifndef KNN_SCAN_TREE_H
#define KNN_SCAN_TREE_H

#include "scan/cursor.h"

/* The line of the root, or 0 if the segment has no tree.  The directory must be just opened. */
extern uint32 scan_tree_root(const ScanDirectory *directory);

/* Whether a segment would get a tree by being rewritten.  The caller holds the merge lock. */
extern bool scan_lacks_tree(Relation index, const ScanMeta *meta, const ScanSegment *segment);

typedef struct ScanOpenNode
{
	const ScanDirectory *directory;
	uint32 line;
	int height;
	uint32 left;
	uint64 place; /* of the branch that was read last */
} ScanOpenNode;

#define SCAN_ANY_HEIGHT (-1)

/* Copies the node's centre into `anchor`. */
extern bool scan_node_open(ScanOpenNode *node, const ScanDirectory *directory, uint32 line,
						   int height, float *anchor);

/* Raises an error unless a leaf may have this cluster. */
extern void scan_check_leaf(const ScanDirectory *directory, uint64 place,
							const ScanCluster *cluster);

/* A view of the next branch, which has been checked; or NULL. */
extern const ScanBranch *scan_node_next(ScanOpenNode *node);

/* Raises an error unless the tree leads to each cluster of points once.  In tree_check.c. */
extern void scan_tree_check(KnnReader *reader, const ScanSegment *segment, int dims);

#endif
