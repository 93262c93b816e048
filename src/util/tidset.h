/*
 * tidset.h
 *	  An exact set of heap rows, at about 16 bytes for each heap page that it touches.
 */
#ifndef KNN_TIDSET_H
#define KNN_TIDSET_H

#include "storage/itemptr.h"

typedef struct tidset_hash KnnTidSet;

extern KnnTidSet *knn_tidset_create(MemoryContext context);

/* False if the row was there already. */
extern bool knn_tidset_add(KnnTidSet *set, ItemPointerData tid);
extern void knn_tidset_subtract(KnnTidSet *set, KnnTidSet *rows);
extern bool knn_tidset_has(KnnTidSet *set, ItemPointerData tid);

#endif
