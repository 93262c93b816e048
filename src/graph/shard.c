/*
 * shard.c
 *	  Links a graph that is larger than memory, where each step of a walk would be a read.
 *
 * Every row belongs to the shards of its two nearest centres.  Each shard is linked in the arena
 * as a graph of its own, and a row gets the edges that it has in both.
 *
 * Until the end, a row's loose slot holds its shards in `next` and `previous`, and in `other` the
 * row that it is a twin of.  In a shard, a slot's address holds the id of the true slot.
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

/* Smaller shards give too few of the right edges, and more take too many sweeps to gather. */
#define FEWEST_ROWS 2000
#define MOST_SHARDS 1000

/* Shards are uneven.  One that outgrows the arena is dealt into parts, at a cost in quality. */
#define MEAN_FILL 0.7

typedef struct Shards
{
	Graph *graph;
	GraphCrew *crew;
	uint64 room; /* for rows in the arena */
	GraphSample centres;
	uint64 *sizes;
	KnnGauge gauge;
} Shards;

static uint64
room_for_rows(const Graph *graph, BlockNumber pages)
{
	return (uint64) (pages - Min(pages, graph->meta.first_block)) * graph->per_page;
}

bool
graph_needs_shards(const Graph *graph, const GraphCrew *crew)
{
	BlockNumber buffers = RelationUsesLocalBuffers(graph->index) ? 0 : NBuffers;

	return !graph->has_pieces && graph->length > (uint64) crew->room + buffers &&
		   room_for_rows(graph, crew->room) >= FEWEST_ROWS;
}

static void
assign_page(Shards *shards, GraphSweep *sweep)
{
	Graph *graph = shards->graph;
	const GraphSlot *slot;
	GraphHold hold;

	while ((slot = graph_sweep_on_page(sweep)) != NULL)
	{
		GraphLinks *links = graph_links(graph, slot);
		int nearest[2];

		if (slot->role != GRAPH_LOOSE)
			continue;
		knn_gauge_from_object(&shards->gauge, slot->part);
		graph_nearest_two(&shards->gauge, &shards->centres, nearest);
		shards->sizes[links->next = nearest[0]]++;
		shards->sizes[links->previous = nearest[1]]++;
	}
	if (!graph_hold_block(&hold, graph, sweep->block, BUFFER_LOCK_EXCLUSIVE))
		graph_bad_link(graph, 0, sweep->id);
	graph_edit(&hold);
	memcpy(knn_page_payload(hold.pages[0].page), knn_page_payload(sweep->page.data),
		   KNN_PAYLOAD_BYTES);
	graph_release(&hold);
}

static GraphId
nth_id(const Graph *part, uint64 n)
{
	return graph_id(part, part->meta.first_block + n / part->per_page, n % part->per_page);
}

static GraphSlot *
slot_of(const Graph *part, GraphId id)
{
	return (GraphSlot *) graph_guess(part, id);
}

static GraphId
true_id(const Graph *part, GraphId id)
{
	return ItemPointerGetBlockNumberNoCheck(&slot_of(part, id)->tid);
}

static GraphId
copy_row(Graph *part, uint64 n, GraphId true_slot, const GraphSlot *source)
{
	GraphId id = nth_id(part, n);
	GraphSlot *slot = slot_of(part, id);

	if (graph_place(part, id) == 0)
		graph_init_page(part, part->arena.pages + (size_t) part->length * BLCKSZ, part->length);
	part->length = graph_block(part, id) + 1;
	*slot = (GraphSlot){.stamp = id ^ part->meta.salt, .role = GRAPH_LOOSE};
	ItemPointerSet(&slot->tid, true_slot, FirstOffsetNumber);
	memcpy(slot->part, source->part, part->meta.coding.bytes);
	return id;
}

/* Takes every `parts`th row of a shard.  The one nearest to its centre is the entry. */
static uint64
gather(Shards *shards, uint32 shard, uint64 number, uint64 parts, Graph *part)
{
	Graph *graph = shards->graph;
	GraphSweep *sweep = graph_sweep_begin(graph);
	const GraphSlot *slot;
	double least = INFINITY;
	uint64 seen = 0;
	uint64 count = 0;

	part->length = part->meta.first_block;
	knn_gauge_from_object(&shards->gauge, shards->centres.objects[shard]);
	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		const GraphLinks *links = graph_links(graph, slot);
		double measure;
		GraphId id;

		if (slot->role != GRAPH_LOOSE || (links->next != shard && links->previous != shard) ||
			seen++ % parts != number || links->other != 0)
			continue;
		id = copy_row(part, count++, sweep->id, slot);
		measure = knn_gauge_measure(&shards->gauge, slot->part);
		if (count == 1 || measure < least)
		{
			least = measure;
			part->meta.entry[0] = id;
		}
	}
	if (count > 0)
		slot_of(part, part->meta.entry[0])->role = GRAPH_NODE;
	pfree(sweep);
	return count;
}

/* Both lists have their best edges first, so it takes from them in turn. */
static void
merge_edges(const Graph *graph, GraphId *edges, const Graph *part, const GraphId *found)
{
	int degree = (int) graph->meta.degree;
	GraphId merged[GRAPH_MAX_DEGREE] = {0};
	int count = 0;

	for (int i = 0; i < 2 * (int) part->meta.degree && count < degree; i++)
	{
		GraphId id = i % 2 == 0 ? edges[i / 2] : found[i / 2];

		if (id != 0 && i % 2 == 1)
			id = true_id(part, id);
		if (id != 0 && !graph_has_edge(merged, count, id))
			merged[count++] = id;
	}
	memcpy(edges, merged, sizeof(GraphId) * degree);
}

static void
scatter(Shards *shards, uint32 shard, const Graph *part, uint64 count)
{
	Graph *graph = shards->graph;

	for (uint64 n = 0; n < count; n++)
	{
		const GraphSlot *copy = slot_of(part, nth_id(part, n));
		GraphId id = true_id(part, nth_id(part, n));
		GraphLinks *links;
		GraphHold hold;

		CHECK_FOR_INTERRUPTS();
		graph_edit_page_of(&hold, graph, id);
		links = graph_links(graph, graph_held(&hold, id));

		/* After its first shard, a row may have edges leading to it, and must stay a node. */
		if (copy->role != GRAPH_TWIN)
			merge_edges(graph, links->edges, part, graph_links(part, copy)->edges);
		else if (shard == Min(links->next, links->previous))
			links->other = true_id(part, graph_links(part, copy)->other);
		graph_release(&hold);
	}
}

static void
link_shards(Shards *shards)
{
	Graph part = *shards->graph;

	/* A row's two sets of edges overlap, and together about fill its slot. */
	part.meta.degree = Max(GRAPH_MIN_DEGREE, part.meta.degree * 2 / 3);
	part.is_shard = true;
	graph_arena_attach(&part, shards->crew->memory, shards->crew->pages);
	graph_arena_clear(&part);
	for (uint32 shard = 0; shard < (uint32) shards->centres.count; shard++)
	{
		uint64 parts = (shards->sizes[shard] + shards->room - 1) / shards->room;

		for (uint64 number = 0; number < parts; number++)
		{
			uint64 count = gather(shards, shard, number, parts, &part);

			if (count > 0)
				graph_crew_link(shards->crew, &part);
			scatter(shards, shard, &part, count);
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
graph_link_in_shards(Graph *graph, GraphCrew *crew, uint64 rows)
{
	Shards shards = {.graph = graph, .crew = crew, .room = room_for_rows(graph, crew->room)};
	double wanted = 2 * (double) rows / (MEAN_FILL * (double) shards.room);
	GraphSweep *sweep = graph_sweep_begin(graph);
	GraphLinker *linker;

	shards.centres = graph_centres(graph, (int) Min(MOST_SHARDS, wanted + 2));
	shards.sizes = palloc0(sizeof(uint64) * shards.centres.count);
	knn_gauge_create(&shards.gauge, &graph->codec);
	while (graph_sweep_page(sweep))
		assign_page(&shards, sweep);

	ereport(DEBUG1, (errmsg_internal("linking in %d shards", shards.centres.count)));
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, 2 * (int64) rows);
	graph_crew_begin(crew, graph, crew->room);
	link_shards(&shards);
	graph_crew_end(crew);

	linker = graph_linker_create(graph);
	make_nodes(linker);
	make_twins(linker);
	link_entry(linker);
}
