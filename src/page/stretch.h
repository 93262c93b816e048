/*
 * stretch.h
 *	  Stretches of adjacent free pages, for runs.
 *
 * A reservation is only a hint, like the free space map that it comes from.  Each page is still
 * checked under its lock when it is taken.
 */
#ifndef KNN_STRETCH_H
#define KNN_STRETCH_H

#include "page/allocate.h"

/*
 * Reserves from 1 to `*count` pages, sets `*count`, and returns the first.  They start at `next` if
 * that is free, or else in a long free stretch, or else at the end of the file.
 */
extern BlockNumber knn_reserve_stretch(Relation index, BlockNumber next, BlockNumber *count);

/* Like knn_free_pages(), and notes how long a stretch they make with their neighbours. */
extern void knn_free_stretch(Relation index, BlockNumber first, BlockNumber count);

#endif
