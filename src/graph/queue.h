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
} GraphEntry;

static inline GraphEntry
graph_entry(double measure, GraphId id)
{
	uint64 bits;

	memcpy(&bits, &measure, sizeof(bits));
	return (GraphEntry){bits ^ ((uint64) ((int64) bits >> 63) | UINT64CONST(1) << 63), id};
}

/* For a heap that has its farthest entry first.  Doing it twice undoes it. */
static inline GraphEntry
graph_reversed(GraphEntry entry)
{
	return (GraphEntry){~entry.rank, entry.id};
}

typedef struct GraphQueue
{
	GraphEntry *items;
	size_t count;
	size_t capacity;
} GraphQueue;

static inline GraphQueue
graph_queue_create(size_t capacity)
{
	return (GraphQueue){palloc(sizeof(GraphEntry) * capacity), 0, capacity};
}

static inline void
graph_queue_append(GraphQueue *queue, GraphEntry entry)
{
	if (unlikely(queue->count == queue->capacity))
	{
		queue->items = repalloc_huge(queue->items, 2 * sizeof(GraphEntry) * queue->capacity);
		queue->capacity *= 2;
	}
	queue->items[queue->count++] = entry;
}

static inline void
graph_heap_rise(GraphEntry *items, size_t at, GraphEntry entry)
{
	for (; at > 0 && items[(at - 1) / 2].rank > entry.rank; at = (at - 1) / 2)
		items[at] = items[(at - 1) / 2];
	items[at] = entry;
}

/* The rest treat the queue as a heap with its least entry first. */
static inline void
graph_heap_push(GraphQueue *heap, GraphEntry entry)
{
	graph_queue_append(heap, entry);
	graph_heap_rise(heap->items, heap->count - 1, entry);
}

/* Sinks the hole to the bottom first, which needs no branch that the processor could mispredict. */
static inline GraphEntry
graph_heap_replace(GraphQueue *heap, GraphEntry entry)
{
	GraphEntry *items = heap->items;
	GraphEntry least = items[0];
	size_t count = heap->count;
	size_t at = 0;
	size_t child = 1;

	for (; child + 1 < count; at = child, child = 2 * at + 1)
	{
		child += items[child + 1].rank < items[child].rank;
		items[at] = items[child];
	}
	if (child < count)
	{
		items[at] = items[child];
		at = child;
	}
	graph_heap_rise(items, at, entry);
	return least;
}

static inline GraphEntry
graph_heap_pop(GraphQueue *heap)
{
	return graph_heap_replace(heap, heap->items[--heap->count]);
}

#endif
