/*
 * idset.h
 *	  A set of slots: a bitmap, or a hash table if that is quicker to clear.
 */
#ifndef KNN_GRAPH_IDSET_H
#define KNN_GRAPH_IDSET_H

#include "graph/graph.h"

typedef struct GraphIdSet
{
	MemoryContext context;
	uint32 *words;
	size_t capacity;
	uint64 limit; /* a bitmap's size, or 0 for a table */
	int shift;	  /* from a hash to a place in the table */
	size_t room;  /* before the table must grow */
} GraphIdSet;

#define GRAPH_IDSET_BITMAP PG_INT32_MAX

/*
 * Empties a set, which starts as zeros, for about `expected` ids.  A bitmap takes no ids of pages
 * that are added much later.
 */
extern void graph_idset_clear(GraphIdSet *set, const Graph *graph, int64 expected);
extern bool graph_idset_add_to_table(GraphIdSet *set, GraphId id);

/* Whether the id was added now.  It must not be 0. */
static inline bool
graph_idset_add(GraphIdSet *set, GraphId id)
{
	uint32 bit = 1U << (id % 32);
	uint32 before;

	if (id >= set->limit)
		return set->limit == 0 && graph_idset_add_to_table(set, id);
	before = set->words[id / 32];
	set->words[id / 32] = before | bit;
	return (before & bit) == 0;
}

/* Only for a bitmap. */
static inline bool
graph_idset_has(const GraphIdSet *set, GraphId id)
{
	return id < set->limit && (set->words[id / 32] >> (id % 32) & 1) != 0;
}

#endif
