/*
 * width.h
 *	  Frees the width of an index in which only NULLs are left.  All of it needs the merge lock.
 */
#ifndef KNN_SCAN_WIDTH_H
#define KNN_SCAN_WIDTH_H

#include "scan/format.h"
#include "space/space.h"

/* Whether any of a segment's rows, the dead included, is not NULL. */
static inline bool
scan_segment_has_values(const ScanSegment *segment)
{
	return (segment->kinds & ~(1U << KNN_VALUE_NULL)) != 0;
}

/* Whether only dead rows have the width, which the column does not declare. */
extern bool scan_width_is_unused(Relation index);

/* Forgets it if no stored row has it, dead or not. */
extern void scan_free_width(Relation index);

#endif
