/*
 * pass.c
 *	  Offers every row, or every row that passes a filter.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/pass.h"
#include "graph/sift.h"
#include "graph/walk.h"
#include "stats.h"

/* Each slot is prefetched so many before its turn. */
#define SLOTS_AHEAD 6

typedef struct Pass
{
	Graph *graph;
	const KnnPoint *query;
	KnnBatch *batch;
	KnnCodeDistance code_distance;

	/* The slots that sifting has handed over. */
	const GraphId *ids;
	int count;
} Pass;

/* The slot is a copy or on a locked page; the latter only if there are no pieces. */
static inline void
offer_slot(Pass *pass, GraphId id, const GraphSlot *slot)
{
	KnnBatch *batch = pass->batch;
	KnnBounds bounds = {0, 0};

	if (!graph_is_row(slot) || !knn_batch_wants(batch, slot->tid))
		return;
	if (pass->query->kind == KNN_VALUE_POINT)
	{
		const void *object = graph_object(pass->graph, id, slot);

		if (object == NULL)
			return;
		bounds = knn_code_distance_bounds(&pass->code_distance, object);
		knn_counters.distance_calls++;
	}

	/* The slot may have been reused since its entry was read.  Most rows are too far to matter. */
	if (batch->filter != NULL &&
		((bounds.lower > batch->limit && !batch->unbounded) ||
		 !knn_filter_passes(batch->filter, graph_attributes(pass->graph, slot))))
		return;
	knn_batch_offer(batch, slot->tid, bounds);
}

static inline void
trim(Pass *pass)
{
	if (knn_batch_is_crowded(pass->batch))
		knn_batch_trim(pass->batch);
}

static void
offer_all(Pass *pass)
{
	GraphSweep *sweep = graph_sweep_begin(pass->graph);
	const GraphSlot *slot;

	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		offer_slot(pass, sweep->id, slot);
		trim(pass);
	}
}

static inline void
prefetch_slot(const Pass *pass, int number)
{
	const Graph *graph = pass->graph;
	BlockNumber block;

	if (number >= pass->count)
		return;
	block = graph_block(graph, pass->ids[number]);
	if (number == 0 || block != graph_block(graph, pass->ids[number - 1]))
		knn_hinted_page(&graph->hints, block);
	graph_prefetch_objects(graph, pass->ids + number, 1);
}

/* Offers the sifted slots from `first` on that share a page, and returns the next one. */
static int
offer_page(Pass *pass, int first)
{
	Graph *graph = pass->graph;
	BlockNumber block = graph_block(graph, pass->ids[first]);
	GraphHold hold;
	int i = first;

	if (!graph_hold_block(&hold, graph, block, BUFFER_LOCK_SHARE))
		graph_bad_link(graph, pass->ids[first], pass->ids[first]);
	for (; i < pass->count && graph_block(graph, pass->ids[i]) == block; i++)
	{
		GraphId id = pass->ids[i];

		if (graph_place(graph, id) >= graph->per_page)
			graph_bad_link(graph, id, id);
		prefetch_slot(pass, i + SLOTS_AHEAD);
		offer_slot(pass, id, graph_slot_on(graph, hold.pages[0].page, graph_place(graph, id)));
	}
	graph_release(&hold);
	return i;
}

static void
offer_sifted(void *argument, const GraphId *ids, int count)
{
	Pass *pass = argument;
	Graph *graph = pass->graph;

	pass->ids = ids;
	pass->count = count;
	for (int i = 0; i < SLOTS_AHEAD; i++)
		prefetch_slot(pass, i);
	for (int i = 0, read_ahead = 0; i < pass->count;)
	{
		CHECK_FOR_INTERRUPTS();
		if (i >= read_ahead)
			read_ahead = i + graph_read_ahead(graph, ids + i, count - i);
		if (!graph->has_pieces)
			i = offer_page(pass, i);
		else
		{
			graph_require(graph, pass->ids[i], graph->copy);
			offer_slot(pass, pass->ids[i++], graph->copy);
		}
		trim(pass);
	}
}

void
graph_pass(Graph *graph, const KnnPoint *query, KnnBatch *batch)
{
	Pass pass = {.graph = graph, .query = query, .batch = batch};

	knn_code_distance_create(&pass.code_distance, &graph->codec);
	knn_code_distance_from_query(&pass.code_distance, query);
	if (batch->filter != NULL)
		graph_sift(graph, batch->filter, offer_sifted, &pass);
	else
		offer_all(&pass);
}
