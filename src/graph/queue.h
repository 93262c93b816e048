/*
 * queue.h
 *	  Nodes with their measures, each packed in one integer, in arrays and heaps.
 */
#ifndef KNN_GRAPH_QUEUE_H
#define KNN_GRAPH_QUEUE_H

#include "graph/format.h"

/* The leading bits of a measure above an id, so that entries compare as integers. */
typedef uint64 GraphEntry;

static inline GraphEntry
graph_entry(double measure, GraphId id)
{
	uint64 bits;

	memcpy(&bits, &measure, sizeof(bits));
	bits ^= (uint64) ((int64) bits >> 63) | UINT64CONST(1) << 63;
	return (bits & ~(uint64) PG_UINT32_MAX) | id;
}

static inline GraphId
graph_entry_id(GraphEntry entry)
{
	return (GraphId) entry;
}

static inline uint32
graph_entry_rank(GraphEntry entry)
{
	return (uint32) (entry >> 32);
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
	for (; at > 0 && items[(at - 1) / 2] > entry; at = (at - 1) / 2)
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
		child += items[child + 1] < items[child];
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
