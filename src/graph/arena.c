/*
 * arena.c
 *	  Copies a build's pages between buffers and its arena.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "graph/arena.h"

BlockNumber
graph_arena_pages(size_t bytes)
{
	return (BlockNumber) Min(MaxBlockNumber, bytes / (BLCKSZ + sizeof(LWLock)));
}

size_t
graph_arena_bytes(BlockNumber pages)
{
	return (size_t) pages * (BLCKSZ + sizeof(LWLock)) + KNN_LINE_BYTES;
}

void
graph_arena_attach(Graph *graph, void *memory, BlockNumber pages)
{
	char *start = (char *) TYPEALIGN(KNN_LINE_BYTES, memory);

	graph->arena = (GraphArena){pages, start, (LWLock *) (start + (size_t) pages * BLCKSZ)};
}

static void
copy_pages(Graph *graph, bool to_arena)
{
	for (BlockNumber block = graph->meta.first_block; block < graph->arena.count; block++)
	{
		char *page = graph->arena.pages + (size_t) block * BLCKSZ;
		Buffer buffer;

		CHECK_FOR_INTERRUPTS();
		buffer = ReadBuffer(graph->index, block);
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
		if (to_arena)
			memcpy(page, BufferGetPage(buffer), BLCKSZ);
		else
		{
			memcpy(BufferGetPage(buffer), page, BLCKSZ);
			MarkBufferDirty(buffer);
		}
		UnlockReleaseBuffer(buffer);
	}
}

/* The locks stand in for those of buffers, and are reported as such. */
void
graph_arena_clear(Graph *graph)
{
	GraphArena *arena = &graph->arena;

	memset(arena->pages, 0, (size_t) Min(arena->count, graph->meta.first_block) * BLCKSZ);
	for (BlockNumber block = 0; block < arena->count; block++)
		LWLockInitialize(&arena->locks[block], LWTRANCHE_BUFFER_CONTENT);
}

void
graph_arena_load(Graph *graph)
{
	graph_arena_clear(graph);
	copy_pages(graph, true);
}

void
graph_arena_store(Graph *graph)
{
	copy_pages(graph, false);
	graph->arena = (GraphArena){0};
}
