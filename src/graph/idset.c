/*
 * idset.c
 *	  Sizes a set of slots, and keeps it as a table with linear probing.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "graph/idset.h"

/* Clearing this many words of a bitmap takes as long as the table loses on one id. */
#define WORDS_PER_ID 24
#define SPARE_PAGES 64

static void
zero_words(GraphIdSet *set, size_t count)
{
	if (set->words == NULL || count > set->capacity)
	{
		if (set->words != NULL)
			pfree(set->words);
		set->words = NULL;
		set->words = MemoryContextAllocHuge(set->context, sizeof(uint32) * count);
		set->capacity = count;
	}
	memset(set->words, 0, sizeof(uint32) * count);
}

static void
start_table(GraphIdSet *set, int bits)
{
	zero_words(set, (size_t) 1 << bits);
	set->limit = 0;
	set->shift = 32 - bits;
	set->room = (size_t) 1 << (bits - 1);
}

void
graph_idset_clear(GraphIdSet *set, const Graph *graph, int64 expected)
{
	uint64 limit = TYPEALIGN64(32, ((uint64) graph->length + SPARE_PAGES) << graph->shift);

	if (set->context == NULL)
		set->context = CurrentMemoryContext;
	if (limit / 32 > (uint64) expected * WORDS_PER_ID)
		start_table(set, (int) pg_ceil_log2_64(Max(expected, 64)) + 1);
	else
	{
		zero_words(set, limit / 32);
		set->limit = limit;
	}
}

static inline bool
put(GraphIdSet *set, GraphId id)
{
	uint32 mask = PG_UINT32_MAX >> set->shift;
	uint32 at = (id * 0x9E3779B1U) >> set->shift;

	for (; set->words[at] != 0; at = (at + 1) & mask)
		if (set->words[at] == id)
			return false;
	set->words[at] = id;
	set->room--;
	return true;
}

static pg_noinline void
grow(GraphIdSet *set)
{
	uint32 *old = set->words;
	int bits = 32 - set->shift;

	set->words = NULL;
	set->capacity = 0;
	start_table(set, bits + 1);
	for (size_t i = 0; i < (size_t) 1 << bits; i++)
		if (old[i] != 0)
			put(set, old[i]);
	pfree(old);
}

bool
graph_idset_add_to_table(GraphIdSet *set, GraphId id)
{
	if (unlikely(set->room == 0))
		grow(set);
	return put(set, id);
}
