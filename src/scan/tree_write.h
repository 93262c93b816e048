/*
 * tree_write.h
 *	  Builds a segment's centre tree as its cells are written.
 */
#ifndef KNN_SCAN_TREE_WRITE_H
#define KNN_SCAN_TREE_WRITE_H

#include "scan/job.h"

/* A branch before it is coded. */
typedef struct ScanTwig
{
	ScanBranch branch;
	float *centre;
	char *summary;
} ScanTwig;

/* Allocates a twig's arrays, as zeros. */
extern ScanTwig scan_twig_create(const ScanJob *job);

typedef struct ScanTreeWriter ScanTreeWriter;

extern ScanTreeWriter *scan_tree_begin(const ScanJob *job, KnnRunWriter *run);

/* Writes the leaf for one cell's clusters. */
extern void scan_tree_add(ScanTreeWriter *tree, const ScanTwig *clusters, int count);

/* Frees the writer.  Returns the root's line, or 0 if nothing was added. */
extern uint32 scan_tree_finish(ScanTreeWriter *tree);

#endif
