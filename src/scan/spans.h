/*
 * spans.h
 *	  Finds the parts of a segment's directory that hold rows with given keys.
 */
#ifndef KNN_SCAN_SPANS_H
#define KNN_SCAN_SPANS_H

#include "scan/format.h"

typedef struct ScanSpanList
{
	ScanSpan *spans;
	uint32 count;
	uint32 capacity;
	uint32 entries; /* of them all, and never more than the segment's */
} ScanSpanList;

/* Entries that follow on from the last span, and have the same keys, join it. */
extern void scan_spans_add(ScanSpanList *list, ScanSpan span, size_t entry_bytes);

/* Those that meet any of the ascending ranges.  The list ends early if the reader fails. */
extern ScanSpanList scan_spans_find(KnnReader *reader, const KnnStream *stream,
									const ScanSegment *segment, const KnnKeyRange *ranges,
									int count);

#endif
