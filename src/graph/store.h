/*
 * store.h
 *	  Reads and changes slots, whether in buffers or in a build's arena.
 *
 * A glance is a read with no pin and no lock (page/unpinned.h).  It looks where the slot was last
 * time, and checks the buffer's header and the slot's stamp; its bytes can change as they are read.
 * What a glance sees may steer a walk or the choice of edges, and nothing else: rows, bounds and
 * the lists come from locked pages.  So do opaque objects, since a user's function may trust its
 * arguments.
 */
#ifndef KNN_GRAPH_STORE_H
#define KNN_GRAPH_STORE_H

#include "graph/graph.h"
#include "page/edit.h"
#include "page/read_ahead.h"
#include "page/unpinned.h"

#define GRAPH_MOST_HELD 3

typedef struct GraphPage
{
	BlockNumber block;
	Buffer buffer; /* invalid in the arena */
	Page page;
} GraphPage;

/* Some locked pages.  Only one hold may be open at a time. */
typedef struct GraphHold
{
	Graph *graph;
	int count;
	GraphPage pages[GRAPH_MOST_HELD];
	KnnEdit edit;
} GraphHold;

/* Locks a block.  False, with nothing locked, if it is no page of slots. */
extern bool graph_hold_block(GraphHold *hold, Graph *graph, BlockNumber block, int mode);

/* Locks the pages of a slot and of those that it links to, either of which may be 0. */
extern void graph_hold(GraphHold *hold, Graph *graph, int mode, GraphId id, GraphId a, GraphId b);

/* NULL for 0. */
extern GraphSlot *graph_held(const GraphHold *hold, GraphId id);

/* Starts one WAL record.  Write only to slots got after this, and raise no error until the end. */
extern void graph_edit(GraphHold *hold);
extern void graph_release(GraphHold *hold);

/* Locks one slot's page, and starts a record on it. */
extern void graph_edit_page_of(GraphHold *hold, Graph *graph, GraphId id);

/* Copies a slot under its page's lock.  False if the id is no slot's. */
extern bool graph_read(Graph *graph, GraphId id, GraphSlot *copy);

/* The same for an id that must be a slot's. */
extern void graph_require(Graph *graph, GraphId id, GraphSlot *copy);

/* Raises index_corrupted for a link from a slot, or from the metapage for 0, that leads nowhere. */
extern void graph_bad_link(const Graph *graph, GraphId from, GraphId to) __attribute__((noreturn));

extern const void *graph_gather(Graph *graph, GraphId id, const GraphSlot *slot);

/* A slot's whole object, until the next call.  NULL if vacuum has taken its pieces. */
static inline const void *
graph_object(Graph *graph, GraphId id, const GraphSlot *slot)
{
	return likely(!graph->has_pieces) ? slot->part : graph_gather(graph, id, slot);
}

/* Where a slot may be, or NULL.  It is always safe to read. */
static inline const GraphSlot *
graph_guess(const Graph *graph, GraphId id)
{
	BlockNumber block = graph_block(graph, id);
	uint32 place = graph_place(graph, id);
	Buffer buffer;

	if (unlikely(place >= graph->guessable))
		return NULL;
	if (block < graph->arena.count)
		return graph_slot_on(graph, graph->arena.pages + (size_t) block * BLCKSZ, place);
	buffer = *knn_hint_slot(&graph->hints, block);
	if (unlikely(buffer == InvalidBuffer))
		return NULL;
	return graph_slot_on(graph, knn_unpinned_page(buffer), place);
}

static inline bool
graph_is_stamped(const Graph *graph, GraphId id, const GraphSlot *slot)
{
	return slot != NULL && *(const volatile uint32 *) &slot->stamp == (id ^ graph->meta.salt);
}

/* Whether graph_guess() gave the slot.  A caller that then reads it calls graph_count_glances(). */
static inline bool
graph_guess_is_right(const Graph *graph, GraphId id, const GraphSlot *guess)
{
	BlockNumber block = graph_block(graph, id);

	return graph_is_stamped(graph, id, guess) &&
		   (block < graph->arena.count || knn_unpinned_holds(guess, &graph->buffer_tag, block));
}

/* A build with an arena reads mostly that, which is no buffer. */
static inline void
graph_count_glances(const Graph *graph, int count)
{
	if (likely(graph->arena.count == 0))
		knn_unpinned_count(graph->index, count);
}

/* The guess if it is right, else a copy that lasts until the next glance.  NULL for a bad id. */
static inline const GraphSlot *
graph_confirm(Graph *graph, GraphId id, const GraphSlot *guess)
{
	if (likely(graph_guess_is_right(graph, id, guess)))
	{
		graph_count_glances(graph, 1);
		return guess;
	}
	return graph_read(graph, id, graph->copy) ? graph->copy : NULL;
}

static inline const GraphSlot *
graph_glance(Graph *graph, GraphId id)
{
	return graph_confirm(graph, id, graph_guess(graph, id));
}

#define GRAPH_MOST_READ_AHEAD 64

extern int graph_start_reads(Graph *graph, const GraphId *ids, int count);

/*
 * If a block has had to be read since the last time, starts to read the pages of the first of these
 * slots together, and returns for how many.  Otherwise 0.  No page may be locked.
 */
static inline int
graph_read_ahead(Graph *graph, const GraphId *ids, int count)
{
	return likely(knn_misses() == graph->misses) ? 0 : graph_start_reads(graph, ids, count);
}

/* Goes through the pages of slots in order, a copy of one at a time. */
typedef struct GraphSweep
{
	Graph *graph;
	BlockNumber end;
	BlockNumber block;
	uint32 place;
	GraphId id;
	PGAlignedBlock page;
} GraphSweep;

extern GraphSweep *graph_sweep_begin(Graph *graph);
extern bool graph_sweep_page(GraphSweep *sweep);

/* The page's next slot that is in use, with its id in sweep->id, or NULL. */
extern const GraphSlot *graph_sweep_on_page(GraphSweep *sweep);

/* The same, going on to later pages. */
extern const GraphSlot *graph_sweep_slot(GraphSweep *sweep);

#endif
