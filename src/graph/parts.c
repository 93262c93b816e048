/*
 * parts.c
 *	  Links a graph that is larger than memory, where each step of a walk would be a read.
 *
 * Every row belongs to the parts of its two nearest centres.  Each part is linked in the arena
 * as a graph of its own, and a row gets the edges that it has in both.
 *
 * Until the end, a row's loose slot holds its parts in `next` and `previous`, and in `other` the
 * row that it is a twin of.  In a part, a slot's address holds the id of the true slot.
 */
#include "postgres.h"

#include <math.h>

#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"

#include "graph/arena.h"
#include "graph/build.h"
#include "graph/link.h"
#include "graph/thread.h"

/* Smaller parts give too few of the right edges, and more take too many sweeps to gather. */
#define FEWEST_ROWS 2000
#define MOST_PARTS 1000

/* Parts are uneven.  One that outgrows the arena is dealt into portions, at a cost in quality. */
#define MEAN_FILL 0.7

typedef struct Parts
{
	Graph *graph;
	GraphWorkers *workers;
	uint64 room; /* for rows in the arena */
	GraphSample centres;
	uint64 *sizes;
	KnnCodeDistance code_distance;
} Parts;

static uint64
room_for_rows(const Graph *graph, BlockNumber pages)
{
	return (uint64) (pages - Min(pages, graph->meta.first_block)) * graph->per_page;
}

bool
graph_needs_parts(const Graph *graph, const GraphWorkers *workers)
{
	BlockNumber buffers = RelationUsesLocalBuffers(graph->index) ? 0 : NBuffers;

	return !graph->has_pieces && graph->length > (uint64) workers->room + buffers &&
		   room_for_rows(graph, workers->room) >= FEWEST_ROWS;
}

/* Notes the two parts of each loose row on the sweep's page, and counts their sizes. */
static void
assign_page(Parts *parts, GraphSweep *sweep)
{
	Graph *graph = parts->graph;
	const GraphSlot *slot;
	GraphHold hold;

	while ((slot = graph_sweep_on_page(sweep)) != NULL)
	{
		GraphLinks *links = graph_links(graph, slot);
		int nearest[2];

		if (slot->role != GRAPH_LOOSE)
			continue;
		knn_code_distance_from_object(&parts->code_distance, slot->part);
		graph_nearest_two(&parts->code_distance, &parts->centres, nearest);
		parts->sizes[links->next = nearest[0]]++;
		parts->sizes[links->previous = nearest[1]]++;
	}
	if (!graph_hold_block(&hold, graph, sweep->block, BUFFER_LOCK_EXCLUSIVE))
		graph_bad_link(graph, 0, sweep->id);
	graph_edit(&hold);
	memcpy(knn_page_payload(hold.pages[0].page), knn_page_payload(sweep->page.data),
		   KNN_PAYLOAD_BYTES);
	graph_release(&hold);
}

static GraphSlot *
slot_of(const Graph *subgraph, GraphId id)
{
	return (GraphSlot *) graph_guess(subgraph, id);
}

static GraphId
true_id(const Graph *subgraph, GraphId id)
{
	return ItemPointerGetBlockNumberNoCheck(&slot_of(subgraph, id)->tid);
}

static GraphId
copy_row(Graph *subgraph, uint64 n, GraphId true_slot, const GraphSlot *source)
{
	GraphId id = graph_nth_id(subgraph, n);
	GraphSlot *slot = slot_of(subgraph, id);

	if (graph_place(subgraph, id) == 0)
		graph_init_page(subgraph, subgraph->arena.pages + (size_t) subgraph->length * BLCKSZ,
						subgraph->length);
	subgraph->length = graph_block(subgraph, id) + 1;
	*slot = (GraphSlot){.stamp = id ^ subgraph->meta.salt, .role = GRAPH_LOOSE};
	ItemPointerSet(&slot->tid, true_slot, FirstOffsetNumber);
	memcpy(slot->part, source->part, subgraph->meta.coding.bytes);
	return id;
}

/* Takes every `portions`th row of a part.  The one nearest to its centre is the entry. */
static uint64
gather(Parts *parts, uint32 part, uint64 number, uint64 portions, Graph *subgraph)
{
	Graph *graph = parts->graph;
	GraphSweep *sweep = graph_sweep_begin(graph);
	const GraphSlot *slot;
	double least = INFINITY;
	uint64 seen = 0;
	uint64 count = 0;

	subgraph->length = subgraph->meta.first_block;
	knn_code_distance_from_object(&parts->code_distance, parts->centres.objects[part]);
	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		const GraphLinks *links = graph_links(graph, slot);
		double measure;
		GraphId id;

		if (slot->role != GRAPH_LOOSE || (links->next != part && links->previous != part) ||
			seen++ % portions != number || links->other != 0)
			continue;
		id = copy_row(subgraph, count++, sweep->id, slot);
		measure = knn_code_distance_measure(&parts->code_distance, slot->part);
		if (count == 1 || measure < least)
		{
			least = measure;
			subgraph->meta.entry[0] = id;
		}
	}
	if (count > 0)
		slot_of(subgraph, subgraph->meta.entry[0])->role = GRAPH_NODE;
	pfree(sweep);
	return count;
}

/* Both lists have their best edges first, so it takes from them in turn. */
static void
merge_edges(const Graph *graph, GraphId *edges, const Graph *subgraph, const GraphId *found)
{
	int degree = (int) graph->meta.degree;
	GraphId merged[GRAPH_MAX_DEGREE] = {0};
	int count = 0;

	for (int i = 0; i < 2 * (int) subgraph->meta.degree && count < degree; i++)
	{
		GraphId id = i % 2 == 0 ? edges[i / 2] : found[i / 2];

		if (id != 0 && i % 2 == 1)
			id = true_id(subgraph, id);
		if (id != 0 && !graph_has_edge(merged, count, id))
			merged[count++] = id;
	}
	memcpy(edges, merged, sizeof(GraphId) * degree);
}

static void
scatter(Parts *parts, uint32 part, const Graph *subgraph, uint64 count)
{
	Graph *graph = parts->graph;

	for (uint64 n = 0; n < count; n++)
	{
		const GraphSlot *copy = slot_of(subgraph, graph_nth_id(subgraph, n));
		GraphId id = true_id(subgraph, graph_nth_id(subgraph, n));
		GraphLinks *links;
		GraphHold hold;

		CHECK_FOR_INTERRUPTS();
		graph_edit_page_of(&hold, graph, id);
		links = graph_links(graph, graph_held(&hold, id));

		/* After its first part, a row may have edges leading to it, and must stay a node. */
		if (copy->role != GRAPH_TWIN)
			merge_edges(graph, links->edges, subgraph, graph_links(subgraph, copy)->edges);
		else if (part == Min(links->next, links->previous))
			links->other = true_id(subgraph, graph_links(subgraph, copy)->other);
		graph_release(&hold);
	}
}

static void
link_parts(Parts *parts)
{
	Graph subgraph = *parts->graph;

	/* A row's two sets of edges overlap, and together about fill its slot. */
	subgraph.meta.degree = Max(GRAPH_MIN_DEGREE, subgraph.meta.degree * 2 / 3);
	subgraph.is_part = true;
	graph_arena_attach(&subgraph, parts->workers->memory, parts->workers->pages);
	graph_arena_clear(&subgraph);
	for (uint32 part = 0; part < (uint32) parts->centres.count; part++)
	{
		uint64 portions = (parts->sizes[part] + parts->room - 1) / parts->room;

		for (uint64 number = 0; number < portions; number++)
		{
			uint64 count = gather(parts, part, number, portions, &subgraph);

			if (count > 0)
				graph_workers_link(parts->workers, &subgraph);
			scatter(parts, part, &subgraph, count);
		}
	}
}

static void
make_nodes(GraphLinker *linker)
{
	Graph *graph = linker->graph;
	GraphSweep *sweep = graph_sweep_begin(graph);
	const GraphSlot *slot;

	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		const GraphLinks *links = graph_links(graph, slot);

		if (slot->role != GRAPH_LOOSE || slot->level > 0 || links->other != 0)
			continue;
		graph_thread_after(graph, sweep->id, links->edges,
						   Min(4, graph_edge_count(graph, links->edges)), links->edges);
		graph_add_routers(linker, sweep->id, sweep->id, slot->tid, slot->part);
	}
}

static void
make_twins(GraphLinker *linker)
{
	Graph *graph = linker->graph;
	GraphSweep *sweep = graph_sweep_begin(graph);
	GraphSlot *host = graph_new_slot(graph);
	const GraphSlot *slot;

	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		GraphId other = graph_links(graph, slot)->other;

		if (slot->role != GRAPH_LOOSE)
			continue;
		graph_require(graph, other, host);
		if (!graph_thread_twin(graph, sweep->id, other, host->part))
			graph_bad_link(graph, sweep->id, other);
		graph_add_routers(linker, sweep->id, other, slot->tid, slot->part);
	}
}

static void
link_entry(GraphLinker *linker)
{
	Graph *graph = linker->graph;
	GraphId entry = graph->meta.entry[0];
	GraphId edges[GRAPH_MAX_DEGREE];
	int count;

	graph_require(graph, entry, linker->target);
	graph_prune_begin(linker->pruner, entry, 0, linker->target->part);
	graph_find_candidates(linker);
	count = graph_prune(linker->pruner, graph_pruned_degree(graph), edges);
	for (int i = 0; i < count; i++)
		graph_add_edge(linker, entry, edges[i], 0);
}

void
graph_link_in_parts(Graph *graph, GraphWorkers *workers, uint64 rows)
{
	Parts parts = {.graph = graph, .workers = workers, .room = room_for_rows(graph, workers->room)};
	double wanted = 2 * (double) rows / (MEAN_FILL * (double) parts.room);
	GraphSweep *sweep = graph_sweep_begin(graph);
	GraphLinker *linker;

	parts.centres = graph_centres(graph, (int) Min(MOST_PARTS, wanted + 2));
	parts.sizes = palloc0(sizeof(uint64) * parts.centres.count);
	knn_code_distance_create(&parts.code_distance, &graph->codec);
	while (graph_sweep_page(sweep))
		assign_page(&parts, sweep);

	ereport(DEBUG1, (errmsg_internal("linking in %d parts", parts.centres.count)));
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, 2 * (int64) rows);
	graph_workers_begin(workers, graph, workers->room);
	link_parts(&parts);
	graph_workers_end(workers);

	linker = graph_linker_create(graph);
	make_nodes(linker);
	make_twins(linker);
	link_entry(linker);
}
