/*
 * store.c
 *	  Locks pages of slots, and copies from them.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "compat.h"
#include "graph/store.h"
#include "stats.h"

static bool
has_block(Graph *graph, BlockNumber block)
{
	if (block >= graph->length)
		graph_refresh_length(graph);
	return block >= graph->meta.first_block && block < graph->length;
}

static void
unlock_page(const Graph *graph, const GraphPage *page)
{
	if (BufferIsValid(page->buffer))
		UnlockReleaseBuffer(page->buffer);
	else if (page->block < graph->arena.count)
		LWLockRelease(&graph->arena.locks[page->block]);
}

/*
 * Releases a page that has none of the graph's slots.  If the graph has retired, the page may be
 * its successor's by now.  All its slots were free, so the reader is given free slots instead.
 */
static bool
replace_foreign_page(Graph *graph, GraphPage *locked)
{
	static PGAlignedBlock free_slots;
	BlockNumber block = locked->block;
	const KnnPageTag *tag = knn_page_tag(locked->page);
	bool is_blank = PageIsNew(locked->page) ||
					knn_page_is(locked->page, KNN_PAGE_NULL_LIST, 0, block) ||
					(graph->meta.attribute_bytes > 0 && tag->owner == graph->meta.salt &&
					 (tag->kind == KNN_PAGE_SHEET || tag->kind == KNN_PAGE_DIRECTORY));
	bool is_inherited = block < graph->meta.inherited && graph_is_own_kind(tag) &&
						(tag->kind != KNN_PAGE_SLOTS || tag->owner != graph->meta.salt);

	unlock_page(graph, locked);
	if (!is_blank && graph_has_retired(graph))
	{
		*locked = (GraphPage){block, InvalidBuffer, free_slots.data};
		return true;
	}
	if (!is_blank && !is_inherited)
		knn_corrupt(graph->index, block, "The page belongs elsewhere.");
	return false;
}

/*
 * A vacuum's walks come back to the same pages again and again, so they are `scattered` reads that
 * go past its ring.  Through the ring, each distance would cost a read from the file.
 */
static bool
lock_page(Graph *graph, BlockNumber block, int mode, bool scattered, GraphPage *locked)
{
	KnnHints hints = graph->hints;
	Page page;

	if (!has_block(graph, block))
		return false;
	*locked = (GraphPage){.block = block};
	if (block < graph->arena.count)
	{
		LWLockAcquire(&graph->arena.locks[block],
					  mode == BUFFER_LOCK_SHARE ? LW_SHARED : LW_EXCLUSIVE);
		page = graph->arena.pages + (size_t) block * BLCKSZ;
	}
	else
	{
		if (scattered)
			hints.ring = NULL;
		locked->buffer = knn_hinted_read(&hints, block);
		LockBuffer(locked->buffer, mode);
		page = BufferGetPage(locked->buffer);
	}
	locked->page = page;

	if (knn_page_is(page, KNN_PAGE_SLOTS, graph->meta.salt, block) &&
		knn_page_used(page) == (int) (graph->per_page * graph->meta.slot_bytes) &&
		((PageHeader) page)->pd_upper == BLCKSZ)
		return true;
	return replace_foreign_page(graph, locked);
}

bool
graph_hold_block(GraphHold *hold, Graph *graph, BlockNumber block, int mode)
{
	*hold = (GraphHold){.graph = graph, .count = 1};
	return lock_page(graph, block, mode, false, &hold->pages[0]);
}

void
graph_bad_link(const Graph *graph, GraphId from, GraphId to)
{
	knn_corrupt(graph->index, graph_block(graph, from),
				"A link leads to place %u of block %u, where there is no slot.",
				graph_place(graph, to), graph_block(graph, to));
}

/* Replay locks a record's pages in the order of their registration, so that too is by block. */
void
graph_hold(GraphHold *hold, Graph *graph, int mode, GraphId id, GraphId a, GraphId b)
{
	GraphId low = Min(id, Min(a, b));
	GraphId high = Max(id, Max(a, b));
	GraphId ids[GRAPH_MOST_HELD] = {low, id ^ a ^ b ^ low ^ high, high};

	*hold = (GraphHold){.graph = graph};
	for (int i = 0; i < GRAPH_MOST_HELD; i++)
	{
		BlockNumber block = graph_block(graph, ids[i]);

		if (ids[i] == 0)
			continue;
		if (graph_place(graph, ids[i]) >= graph->per_page)
			graph_bad_link(graph, id, ids[i]);
		if (hold->count > 0 && hold->pages[hold->count - 1].block == block)
			continue;
		if (!lock_page(graph, block, mode, false, &hold->pages[hold->count++]))
			graph_bad_link(graph, id, ids[i]);
	}
}

GraphSlot *
graph_held(const GraphHold *hold, GraphId id)
{
	const Graph *graph = hold->graph;

	for (int i = 0; i < hold->count; i++)
		if (hold->pages[i].block == graph_block(graph, id))
			return graph_slot_on(graph, hold->pages[i].page, graph_place(graph, id));
	Assert(id == 0);
	return NULL;
}

void
graph_edit(GraphHold *hold)
{
	hold->edit = knn_edit_begin(hold->graph->index, hold->graph->building);
	for (GraphPage *page = hold->pages; page < hold->pages + hold->count; page++)
		if (BufferIsValid(page->buffer))
			page->page = knn_edit_page(hold->edit, page->buffer);
}

void
graph_edit_page_of(GraphHold *hold, Graph *graph, GraphId id)
{
	graph_hold(hold, graph, BUFFER_LOCK_EXCLUSIVE, id, 0, 0);
	graph_edit(hold);
}

void
graph_release(GraphHold *hold)
{
	knn_edit_finish(hold->edit);
	for (int i = 0; i < hold->count; i++)
		unlock_page(hold->graph, &hold->pages[i]);
}

bool
graph_read(Graph *graph, GraphId id, GraphSlot *copy)
{
	uint32 place = graph_place(graph, id);
	GraphPage page;

	if (place >= graph->per_page ||
		!lock_page(graph, graph_block(graph, id), BUFFER_LOCK_SHARE, true, &page))
		return false;
	memcpy(copy, graph_slot_on(graph, page.page, place), graph->meta.slot_bytes);
	unlock_page(graph, &page);
	if (copy->role != GRAPH_FREE && !graph_is_stamped(graph, id, copy))
		knn_corrupt(graph->index, page.block, "Slot %u has the wrong stamp.", place);
	return true;
}

void
graph_require(Graph *graph, GraphId id, GraphSlot *copy)
{
	if (!graph_read(graph, id, copy))
		graph_bad_link(graph, id, id);
}

static bool
seems_in_memory(const Graph *graph, BlockNumber block)
{
	Buffer buffer = *knn_hint_slot(&graph->hints, block);

	return block < graph->arena.count ||
		   (buffer != InvalidBuffer &&
			knn_unpinned_holds(knn_unpinned_page(buffer), &graph->buffer_tag, block));
}

/*
 * The ids may come from a glance.  A vacuum reads nothing ahead, since that would use its ring. Nor
 * does a build, which has just written its pages.
 */
int
graph_start_reads(Graph *graph, const GraphId *ids, int count)
{
	BlockNumber blocks[GRAPH_MOST_READ_AHEAD];
	int missing = 0;

	count = Min(count, GRAPH_MOST_READ_AHEAD);
	graph->misses = knn_misses();
	for (int i = 0; i < count && graph->hints.ring == NULL && !graph->building; i++)
	{
		BlockNumber block = graph_block(graph, ids[i]);

		if (block < graph->length && !seems_in_memory(graph, block))
			blocks[missing++] = block;
	}
	knn_read_ahead(graph->index, blocks, missing);
	return count;
}

/* Assembles a slot's object in graph->object.  False if it is not valid, or a piece has gone. */
static bool
gather_pieces(Graph *graph, GraphId id, const GraphSlot *slot)
{
	size_t part_bytes = graph->meta.part_bytes;
	size_t bytes = knn_object_bytes(&graph->codec, slot->part);
	GraphId first = graph_links(graph, slot)->piece;

	if (bytes == 0)
		return false;
	graph->object = repalloc(graph->object, Max(bytes, part_bytes));
	memcpy(graph->object, slot->part, part_bytes);
	for (size_t done = part_bytes; done < bytes; done += part_bytes)
	{
		if (!graph_read(graph, graph_links(graph, slot)->piece, graph->piece))
			return false;
		slot = graph->piece;
		if (slot->role != GRAPH_PIECE || graph_links(graph, slot)->other != id)
			return false;
		memcpy(graph->object + done, slot->part, Min(part_bytes, bytes - done));
	}

	/* The first slot may have been reused since it was read, and the pieces with it. */
	return bytes <= part_bytes || graph->guessable > 0 ||
		   (graph_read(graph, id, graph->piece) &&
			graph_links(graph, graph->piece)->piece == first &&
			memcmp(graph->piece->part, graph->object, part_bytes) == 0);
}

/* A slot that is linked has all its pieces, so a failure is damage unless the slot has changed. */
const void *
graph_gather(Graph *graph, GraphId id, const GraphSlot *slot)
{
	GraphId first = graph_links(graph, slot)->piece;
	ItemPointerData tid = slot->tid;

	for (int tries = 0; tries < 3; tries++)
	{
		CHECK_FOR_INTERRUPTS();
		if (gather_pieces(graph, id, slot))
			return graph->object;
		if (graph->is_retired || !graph_read(graph, id, graph->piece) ||
			graph->piece->role < GRAPH_TWIN || graph_links(graph, graph->piece)->piece != first ||
			memcmp(&graph->piece->tid, &tid, sizeof(tid)) != 0)
			return NULL;

		/* The caller's may be a glance at a buffer that has been replaced. */
		slot = graph->piece;
	}
	knn_corrupt(graph->index, graph_block(graph, id), "A piece of slot %u is missing.",
				graph_place(graph, id));
}

GraphSweep *
graph_sweep_begin(Graph *graph)
{
	GraphSweep *sweep = palloc(sizeof(GraphSweep));

	sweep->graph = graph;
	graph_refresh_length(graph);
	sweep->end = graph->length;
	sweep->block = graph->meta.first_block - 1;
	sweep->place = graph->per_page;
	return sweep;
}

bool
graph_sweep_page(GraphSweep *sweep)
{
	while (sweep->block + 1 < sweep->end)
	{
		GraphPage page;

		knn_vacuum_delay_point();
		if (lock_page(sweep->graph, ++sweep->block, BUFFER_LOCK_SHARE, false, &page))
		{
			memcpy(sweep->page.data, page.page, BLCKSZ);
			unlock_page(sweep->graph, &page);
			sweep->place = 0;
			return true;
		}
	}
	return false;
}

const GraphSlot *
graph_sweep_on_page(GraphSweep *sweep)
{
	const Graph *graph = sweep->graph;

	while (sweep->place < graph->per_page)
	{
		const GraphSlot *slot = graph_slot_on(graph, sweep->page.data, sweep->place);

		sweep->id = graph_id(graph, sweep->block, sweep->place++);
		if (slot->role == GRAPH_FREE && slot->stamp == 0)
			continue;
		if (!graph_is_stamped(graph, sweep->id, slot) || slot->role == GRAPH_FREE ||
			slot->role > GRAPH_DOOMED || slot->level >= GRAPH_LEVELS)
			knn_corrupt(graph->index, sweep->block, "Slot %u is not valid.", sweep->place - 1);
		return slot;
	}
	return NULL;
}

const GraphSlot *
graph_sweep_slot(GraphSweep *sweep)
{
	const GraphSlot *slot;

	while ((slot = graph_sweep_on_page(sweep)) == NULL && graph_sweep_page(sweep))
		continue;
	return slot;
}
