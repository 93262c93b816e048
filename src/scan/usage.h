/*
 * usage.h
 *	  Which pages the metapage leads to.
 */
#ifndef KNN_SCAN_USAGE_H
#define KNN_SCAN_USAGE_H

#include "scan/format.h"

typedef struct ScanUsage
{
	KnnExtents extents; /* of all the pages below, by their first block */
	BlockNumber pending;
	BlockNumber basis;
	BlockNumber segment;
	BlockNumber map;
} ScanUsage;

/* Incomplete if the reader fails. */
extern ScanUsage scan_used_pages(KnnReader *reader, const ScanMeta *meta);

#endif
