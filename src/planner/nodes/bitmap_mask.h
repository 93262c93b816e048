/*
 * bitmap_mask.h
 *	  Makes a mask of the rows that a bitmap heap scan would visit, without visiting them.
 */
#ifndef KNN_BITMAP_MASK_H
#define KNN_BITMAP_MASK_H

#include "nodes/execnodes.h"

#include "search/prefilter.h"

/* Whether the plan is a bitmap scan of one B-tree, which can be read a row at a time. */
extern bool knn_bitmap_can_stop(const Plan *plan);

/* In the current memory context.  NULL if the scan can stop, and has more than `most` rows. */
extern const KnnMask *knn_mask_of_bitmap(BitmapHeapScanState *scan,
										 const KnnFilterForecast *forecast, double most);

#endif
