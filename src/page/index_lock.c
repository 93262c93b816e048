/*
 * index_lock.c
 *	  Takes an index's own locks from the lock manager.
 */
#include "postgres.h"

#include "storage/lmgr.h"

#include "compat.h"
#include "page/index_lock.h"
#include "page/page.h"

/*
 * The locks are heavyweight, so that a wait can be cancelled and an error releases them.  They
 * are tuple locks on the metapage, since page locks allowed no other lock in older releases.
 */
static ItemPointerData
lock_name(int lock)
{
	ItemPointerData name;

	ItemPointerSet(&name, KNN_META_BLOCK, lock);
	return name;
}

void
knn_lock(Relation index, int lock)
{
	ItemPointerData name = lock_name(lock);

	LockTuple(index, &name, ExclusiveLock);
}

bool
knn_try_lock(Relation index, int lock)
{
	ItemPointerData name = lock_name(lock);

	return knn_conditional_lock_tuple(index, &name, ExclusiveLock);
}

void
knn_unlock(Relation index, int lock)
{
	ItemPointerData name = lock_name(lock);

	UnlockTuple(index, &name, ExclusiveLock);
}

bool
knn_lock_is_wanted(Relation index, int lock)
{
	LockRelId id = index->rd_lockInfo.lockRelId;
	LOCKTAG tag;

	SET_LOCKTAG_TUPLE(tag, id.dbId, id.relId, KNN_META_BLOCK, lock);
	return LockHasWaiters(&tag, ExclusiveLock, false);
}

void
knn_lock_shared(Relation index, int lock)
{
	ItemPointerData name = lock_name(lock);

	LockTuple(index, &name, ShareLock);
}

void
knn_unlock_shared(Relation index, int lock)
{
	ItemPointerData name = lock_name(lock);

	UnlockTuple(index, &name, ShareLock);
}
