/*
 * queue.h
 *	  Nodes with their measures, in arrays and heaps.
 */
#ifndef KNN_GRAPH_QUEUE_H
#define KNN_GRAPH_QUEUE_H

#include "graph/format.h"

typedef struct GraphEntry
{
	uint64 rank; /* the measure's bits, turned so that integers order them; NaN has a place too */
	GraphId id;
	uint32 fails; /* a walk's filter; known only in its frontier */
} GraphEntry;

static inline GraphEntry
graph_entry(double measure, GraphId id)
{
	uint64 bits;

	memcpy(&bits, &measure, sizeof(bits));
	return (GraphEntry){bits ^ ((uint64) ((int64) bits >> 63) | UINT64CONST(1) << 63), id, false};
}

/* For a heap that has its farthest entry first.  Doing it twice undoes it. */
static inline GraphEntry
graph_reversed(GraphEntry entry)
{
	return (GraphEntry){~entry.rank, entry.id, false};
}

/* As a heap, it has its least entry first. */
#define KNN_HEAP_TYPE GraphQueue
#define KNN_HEAP_PREFIX graph_heap
#define KNN_HEAP_ITEM GraphEntry
#define KNN_HEAP_BEFORE(a, b) ((a).rank < (b).rank)
#include "util/heap.h"

/* As a plain array. */
#define graph_queue_create graph_heap_create
#define graph_queue_append graph_heap_append

#endif
