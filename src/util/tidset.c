/*
 * tidset.c
 *	  A hash table of 64-row bitmaps.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "util/tidset.h"

typedef struct Entry
{
	uint64 key : 48; /* the block, then the offset's high bits */
	uint64 status : 8;
	uint64 rows;
} Entry;

#define SH_PREFIX tidset
#define SH_ELEMENT_TYPE Entry
#define SH_KEY_TYPE uint64
#define SH_KEY key
#define SH_HASH_KEY(table, key)                                                                    \
	murmurhash32((uint32) (key) + (uint32) ((uint64) (key) >> 32) * 8191)
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline pg_attribute_unused()
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

static inline uint64
key_of(ItemPointerData tid)
{
	return (uint64) (tid.ip_posid / 64) << 32 | ItemPointerGetBlockNumberNoCheck(&tid);
}

KnnTidSet *
knn_tidset_create(MemoryContext context)
{
	return tidset_create(context, 64, NULL);
}

bool
knn_tidset_add(KnnTidSet *set, ItemPointerData tid)
{
	bool found;
	Entry *entry = tidset_insert(set, key_of(tid), &found);
	uint64 before = found ? entry->rows : 0;

	entry->rows = before | UINT64CONST(1) << tid.ip_posid % 64;
	return entry->rows != before;
}

void
knn_tidset_subtract(KnnTidSet *set, KnnTidSet *rows)
{
	tidset_iterator iterator;
	const Entry *gone;

	tidset_start_iterate(rows, &iterator);
	while ((gone = tidset_iterate(rows, &iterator)) != NULL)
	{
		Entry *entry = tidset_lookup(set, gone->key);

		if (entry != NULL)
			entry->rows &= ~gone->rows;
	}
}

bool
knn_tidset_has(KnnTidSet *set, ItemPointerData tid)
{
	const Entry *entry = tidset_lookup(set, key_of(tid));

	return entry != NULL && (entry->rows >> tid.ip_posid % 64 & 1);
}
