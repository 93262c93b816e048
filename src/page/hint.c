/*
 * hint.c
 *	  Pins pages by their hints.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "port/pg_bitutils.h"
#include "utils/rel.h"

#include "compat.h"
#include "stats.h"
#include "page/hint.h"
#include "page/ring.h"
#include "page/unpinned.h"

/* Enough for 16 GB of index, in 8 MB of which only the parts in use are ever touched. */
#define MOST_HINTS (1 << 21)

/* A pin by hint does not count as use, so pages that the clock has worn down take the long way. */
#define LEAST_USAGE 2

KnnHints
knn_hints_of(Relation index)
{
	static Buffer *table;
	static Buffer no_hint;
	uint32 size = pg_nextpower2_32(Min(NBuffers, MOST_HINTS / 2) * 2);

	if (table == NULL)
		table = calloc(size, sizeof(Buffer));
	if (table == NULL || RelationUsesLocalBuffers(index))
		return (KnnHints){index, NULL, &no_hint, 0, 0};
	return (KnnHints){index, knn_ring_of(index), table, murmurhash32(RelationGetRelid(index)),
					  size - 1};
}

static inline bool
is_well_used(Buffer buffer)
{
	uint32 state = pg_atomic_read_u32(&GetBufferDescriptor(buffer - 1)->state);

	return BUF_STATE_GET_USAGECOUNT(state) >= LEAST_USAGE;
}

bool
knn_hint_is_right(const KnnHints *hints, BlockNumber block)
{
	Buffer buffer = *knn_hint_slot(hints, block);
	BufferTag tag = knn_unpinned_tag(hints->index, true);

	return buffer != InvalidBuffer && knn_unpinned_holds(knn_unpinned_page(buffer), &tag, block);
}

Buffer
knn_hinted_read(const KnnHints *hints, BlockNumber block)
{
	Relation index = hints->index;
	Buffer *slot = knn_hint_slot(hints, block);
	Buffer buffer = *slot;

	knn_counters.pages_read++;
	if (buffer != InvalidBuffer && is_well_used(buffer) &&
		ReadRecentBuffer(knn_relation_locator(index), MAIN_FORKNUM, block, buffer))
	{
		pgstat_count_buffer_read(index);
		pgstat_count_buffer_hit(index);
		if (unlikely(VacuumCostActive))
			VacuumCostBalance += VacuumCostPageHit;
		return buffer;
	}
	buffer = ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL, hints->ring);
	if (hints->mask != 0)
		*slot = buffer;
	return buffer;
}
