/*
 * transfer.h
 *	  Carries a filter to another process, as the scan keys that it was made from.
 */
#ifndef KNN_FILTER_TRANSFER_H
#define KNN_FILTER_TRANSFER_H

#include "filter/filter.h"

/* The filter may be NULL.  `place` must be aligned. */
extern size_t knn_filter_transfer_bytes(const KnnFilter *filter);
extern void knn_filter_transfer(const KnnFilter *filter, char *place);

/* It has the very same ranges, which stay in `place`. */
extern KnnFilter *knn_filter_restore(const KnnLayout *layout, char *place);

#endif
