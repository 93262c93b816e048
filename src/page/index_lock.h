/*
 * index_lock.h
 *	  An index's own locks, which its access method numbers from 1.
 */
#ifndef KNN_INDEX_LOCK_H
#define KNN_INDEX_LOCK_H

#include "utils/relcache.h"

extern void knn_lock(Relation index, int lock);
extern bool knn_try_lock(Relation index, int lock);
extern void knn_unlock(Relation index, int lock);

/* Whether someone waits for a lock that this process holds as above. */
extern bool knn_lock_is_wanted(Relation index, int lock);

/* Any number may share a lock that nobody holds as above. */
extern void knn_lock_shared(Relation index, int lock);
extern void knn_unlock_shared(Relation index, int lock);

#endif
