/*
 * graph.h
 *	  An open graph: its metapage, and the geometry of its slots.
 */
#ifndef KNN_GRAPH_H
#define KNN_GRAPH_H

#include "storage/lwlock.h"

#include "filter/tenant.h"
#include "graph/format.h"
#include "search/request.h"

/* During a build, copies of the first blocks that stand in for their buffers. */
typedef struct GraphArena
{
	BlockNumber count;
	char *pages;
	LWLock *locks;
} GraphArena;

typedef struct Graph
{
	Relation index;
	KnnHints hints;
	BufferTag buffer_tag; /* for page/unpinned.h */
	GraphArena arena;
	bool building;		/* nothing is logged yet */
	bool is_part;		/* it lies wholly in the arena, and has one level */
	bool is_published;	/* the metapage has held its salt */
	bool is_retired;	/* and was found to hold it no longer, so the graph had no rows left */
	BlockNumber length; /* as last seen */
	int64 misses;		/* knn_misses() when it was opened, or last read ahead */

	GraphMeta meta;
	KnnCodec codec;

	bool has_pieces;  /* objects may go on in further slots, or must be copied to be aligned */
	uint32 guessable; /* places on a page that a glance may read: all, or none of opaque objects */
	uint32 per_page;
	uint32 shift;
	uint32 links_offset; /* from a slot's part */
	uint32 edges_offset; /* likewise */

	/* In a tenant view, the edges and the degree are those within tenants. */
	bool is_tenant_view;
	bool takes_any_tenant;
	KnnKey tenant; /* the one whose slots it takes otherwise */

	const KnnLayout *layout;
	uint32 sheet_rows;		/* that a sheet has room for */
	uint32 link_bytes;		/* of a GraphSheetLink */
	uint32 directory_links; /* that a page has room for */

	/* Scratch space for store.c. */
	GraphSlot *copy;
	GraphSlot *piece;
	char *object;
} Graph;

/* The format that the index's pages are written in. */
extern KnnFormat graph_format(Relation index);

/* Writes the first pages of an empty fork. */
extern void graph_create_empty(Relation index, ForkNumber fork);

extern GraphMeta graph_read_meta(Relation index);
extern void graph_write_meta(const Graph *graph);

/* NULL if the index has had no value yet. */
extern Graph *graph_open(Relation index);

/* Lays an empty index out for a codec.  It takes effect once the caller writes the metapage. */
extern Graph *graph_create(Relation index, KnnCodec codec, bool building);

/* The same slots with their other edges.  NULL without tenants.  Never write its metapage. */
extern Graph *graph_tenant_view(const Graph *graph);

/* The width for ten rows: of an effort, by the settings and options, and by the options alone. */
extern int graph_width_for(const GraphMeta *meta, KnnEffort effort);
extern int graph_search_width(Relation index, const GraphMeta *meta);
extern int graph_own_width(Relation index, const GraphMeta *meta);

/* Reads the metapage.  A reader asks this before it takes anything for damage. */
extern bool graph_has_retired(Graph *graph);

/* Whether a page has slots, attributes or an origin, of this graph or of an earlier one. */
static inline bool
graph_is_own_kind(const KnnPageTag *tag)
{
	return tag->kind == KNN_PAGE_SLOTS || tag->kind == KNN_PAGE_RUN ||
		   tag->kind == KNN_PAGE_RUN_MAP || tag->kind == KNN_PAGE_SHEET ||
		   tag->kind == KNN_PAGE_DIRECTORY;
}

extern void graph_refresh_length(Graph *graph);
extern void graph_init_page(const Graph *graph, Page page, BlockNumber block);

/* Room for a copy of a slot. */
extern GraphSlot *graph_new_slot(const Graph *graph);

static inline GraphId
graph_id(const Graph *graph, BlockNumber block, uint32 place)
{
	return block << graph->shift | place;
}

static inline BlockNumber
graph_block(const Graph *graph, GraphId id)
{
	return id >> graph->shift;
}

static inline uint32
graph_place(const Graph *graph, GraphId id)
{
	return id & ((1U << graph->shift) - 1);
}

/* The slots are numbered from 0, as if every page had some. */
static inline GraphId
graph_nth_id(const Graph *graph, uint64 number)
{
	return graph_id(graph, graph->meta.first_block + number / graph->per_page,
					number % graph->per_page);
}

static inline uint64
graph_number(const Graph *graph, GraphId id)
{
	return (uint64) (graph_block(graph, id) - graph->meta.first_block) * graph->per_page +
		   graph_place(graph, id);
}

static inline uint64
graph_slot_count(const Graph *graph)
{
	return (uint64) (graph->length - graph->meta.first_block) * graph->per_page;
}

static inline GraphSlot *
graph_slot_on(const Graph *graph, const char *page, uint32 place)
{
	return (GraphSlot *) (page + KNN_PAYLOAD_START + (size_t) place * graph->meta.slot_bytes);
}

static inline GraphLinks *
graph_links(const Graph *graph, const GraphSlot *slot)
{
	return (GraphLinks *) (slot->part + graph->links_offset);
}

/* Zeros in a slot that is not a row's on level 0. */
static inline char *
graph_attributes(const Graph *graph, const GraphSlot *slot)
{
	return (char *) slot->part + graph->meta.part_bytes;
}

static inline GraphId *
graph_edges(const Graph *graph, const GraphSlot *slot)
{
	return (GraphId *) (slot->part + graph->edges_offset);
}

static inline KnnKey
graph_tenant_of(const Graph *graph, const GraphSlot *slot)
{
	return knn_tenant_of(graph->layout, graph_attributes(graph, slot));
}

/* 0 unless the slot is a follower in a tenant view. */
static inline GraphId
graph_leader(const Graph *graph, const GraphSlot *slot)
{
	const GraphId *edges = graph_edges(graph, slot);

	return graph->is_tenant_view && edges[0] == 0 ? edges[1] : 0;
}

static inline int
graph_edge_count(const Graph *graph, const GraphId *edges)
{
	int count = 0;

	while (count < (int) graph->meta.degree && edges[count] != 0)
		count++;
	return count;
}

static inline bool
graph_has_edge(const GraphId *edges, int count, GraphId id)
{
	bool found = false;

	for (int i = 0; i < count; i++)
		found |= edges[i] == id;
	return found;
}

static inline bool
graph_is_walkable(const GraphSlot *slot, int level)
{
	return slot->role >= GRAPH_NODE && slot->level == level;
}

static inline bool
graph_is_node(const GraphSlot *slot, int level)
{
	return slot->role == GRAPH_NODE && slot->level == level;
}

static inline bool
graph_is_in_tenant(const Graph *view, const GraphSlot *slot)
{
	return slot->role >= GRAPH_LOOSE && slot->level == 0 &&
		   (view->takes_any_tenant || knn_key_equal(graph_tenant_of(view, slot), view->tenant));
}

/* Whether a walk may go through the slot. */
static inline bool
graph_may_visit(const Graph *graph, const GraphSlot *slot, int level)
{
	return unlikely(graph->is_tenant_view) ? graph_is_in_tenant(graph, slot)
										   : graph_is_walkable(slot, level);
}

/* Whether it may get edges, and edges to it. */
static inline bool
graph_may_link(const Graph *graph, const GraphSlot *slot, int level)
{
	if (likely(!graph->is_tenant_view))
		return graph_is_node(slot, level);
	return (slot->role == GRAPH_NODE || slot->role == GRAPH_TWIN) &&
		   graph_is_in_tenant(graph, slot) && graph_leader(graph, slot) == 0;
}

static inline bool
graph_is_dead(const GraphSlot *slot)
{
	return slot->tid.ip_posid == 0;
}

/* Whether the slot is on the thread or in a list of twins. */
static inline bool
graph_is_listed(const GraphSlot *slot)
{
	return slot->role >= GRAPH_TWIN && slot->level == 0;
}

/* Whether the slot is the one that stands for a live row. */
static inline bool
graph_is_row(const GraphSlot *slot)
{
	return graph_is_listed(slot) && !graph_is_dead(slot);
}

#endif
