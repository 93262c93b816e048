/*
 * ring.c
 *	  Remembers a vacuum's ring for as long as a memory context lives.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "page/ring.h"

static Relation vacuumed;
static BufferAccessStrategy ring;

static void
forget_ring(void *argument)
{
	vacuumed = NULL;
}

MemoryContext
knn_ring_begin(const IndexVacuumInfo *info)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "knn vacuum", ALLOCSET_DEFAULT_SIZES);
	MemoryContextCallback *callback = MemoryContextAllocZero(context, sizeof(*callback));

	callback->func = forget_ring;
	MemoryContextRegisterResetCallback(context, callback);
	vacuumed = info->index;
	ring = info->strategy;
	return MemoryContextSwitchTo(context);
}

void
knn_ring_end(MemoryContext before)
{
	MemoryContextDelete(MemoryContextSwitchTo(before));
}

BufferAccessStrategy
knn_ring_of(Relation index)
{
	return index == vacuumed ? ring : NULL;
}
