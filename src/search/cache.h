/*
 * cache.h
 *	  What a connection remembers of an index between scans.  All of it is advice.
 */
#ifndef KNN_CACHE_H
#define KNN_CACHE_H

#include "utils/rel.h"

typedef struct KnnIndexCache
{
	int expected_rows; /* that the next ordered scan will consume, or 0 */
} KnnIndexCache;

/* The relation cache can drop this whenever a lock is taken, so do not keep the pointer. */
static inline KnnIndexCache *
knn_index_cache(Relation index)
{
	if (index->rd_amcache == NULL)
		index->rd_amcache = MemoryContextAllocZero(index->rd_indexcxt, sizeof(KnnIndexCache));
	return index->rd_amcache;
}

#endif
