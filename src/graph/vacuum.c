/*
 * vacuum.c
 *	  Removes dead rows: marks them, leads edges around them, takes them off the thread, frees them.
 *
 * Every step is recorded in the slots' roles, so the next vacuum finishes one that was stopped.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "storage/freespace.h"

#include "nulls/null_list.h"
#include "index/catch.h"
#include "graph/allocate.h"
#include "graph/build.h"
#include "graph/census.h"
#include "graph/method.h"
#include "graph/repair.h"
#include "graph/retire.h"
#include "graph/sheet.h"
#include "graph/tenant.h"
#include "graph/thread.h"
#include "search/tuning.h"

/* The graph is connected and calibrated again once its rows or nodes change by this factor. */
#define STALE_GROWTH 1.25

typedef struct Vacuum
{
	Graph *graph;
	IndexBulkDeleteCallback is_dead;
	void *argument;
	GraphIdSet doomed;
	GraphIdSet dead; /* only with filter columns: all that this vacuum may free */
	bool has_doomed;
	bool has_dead;
	int64 removed;
	GraphId *ids;	  /* room for a page's */
	KnnExtents roomy; /* the pages that have a free slot */
} Vacuum;

static void
note_doomed(Vacuum *vacuum, GraphId id)
{
	graph_idset_add(&vacuum->doomed, id);
	vacuum->has_doomed = true;
}

/* A row that has died, or a dead slot whose removal an earlier vacuum left unfinished. */
static bool
needs_marking(const Vacuum *vacuum, GraphId id, const GraphSlot *slot)
{
	ItemPointerData tid = slot->tid;

	if (!graph_is_dead(slot))
		return vacuum->is_dead(&tid, vacuum->argument);
	if (slot->role == GRAPH_NODE)
		return graph_is_spent(vacuum->graph, id, slot);
	return slot->role != GRAPH_PIECE;
}

/* Only vacuum frees a slot, so those that its copy of the page shows as dead still are. */
static void
mark_page(Vacuum *vacuum, GraphSweep *sweep)
{
	Graph *graph = vacuum->graph;
	const GraphSlot *seen;
	GraphHold hold;
	int twins = 0;
	int count = 0;

	while ((seen = graph_sweep_on_page(sweep)) != NULL)
	{
		bool marks = needs_marking(vacuum, sweep->id, seen);

		if (marks)
			vacuum->ids[count++] = sweep->id;
		if (graph->layout->count > 0 && (marks || graph_is_dead(seen)))
			graph_idset_add(&vacuum->dead, sweep->id);
	}
	if (count == 0)
		return;

	graph_edit_page_of(&hold, graph, vacuum->ids[0]);
	for (int i = 0; i < count; i++)
	{
		GraphId id = vacuum->ids[i];
		GraphSlot *slot = graph_held(&hold, id);

		vacuum->removed += graph_is_row(slot);
		memset(&slot->tid, 0, sizeof(ItemPointerData));
		if (graph_is_spent(graph, id, slot))
			slot->role = GRAPH_DOOMED;
		if (slot->role == GRAPH_DOOMED)
			note_doomed(vacuum, id);
		else if (slot->role == GRAPH_TWIN)
			vacuum->ids[twins++] = id;
	}
	graph_release(&hold);
	vacuum->has_dead = true;

	for (int i = 0; i < twins; i++)
	{
		GraphId doomed = graph_unthread(graph, vacuum->ids[i]);

		if (doomed != 0)
			note_doomed(vacuum, doomed);
	}
}

/* Makes doomed nodes loose.  Routers are on no thread, so theirs is a change of role alone. */
static void
unthread_doomed(Graph *graph)
{
	GraphSweep *sweep = graph_sweep_begin(graph);
	const GraphSlot *slot;

	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		GraphHold hold;

		if (slot->role != GRAPH_DOOMED)
			continue;
		if (slot->level == 0)
		{
			graph_unthread(graph, sweep->id);
			continue;
		}
		graph_edit_page_of(&hold, graph, sweep->id);
		graph_held(&hold, sweep->id)->role = GRAPH_LOOSE;
		graph_release(&hold);
	}
}

static bool
is_rubbish(Graph *graph, const GraphSlot *slot)
{
	return slot->role == GRAPH_LOOSE && graph_is_dead(slot);
}

static bool
is_piece_of_rubbish(Graph *graph, const GraphSlot *slot)
{
	if (slot->role != GRAPH_PIECE)
		return false;
	graph_require(graph, graph_links(graph, slot)->other, graph->copy);
	return is_rubbish(graph, graph->copy);
}

static bool
may_have_pieces(const Graph *graph)
{
	return graph->meta.coding.bytes > graph->meta.part_bytes ||
		   (graph->meta.coding.kind == KNN_OBJECT_OPAQUE && graph->codec.space->length < 0);
}

/* Among the blocks that a sweep passes over are the inherited ones that no insert has taken yet. */
static void
note_passed_over(Vacuum *vacuum, BlockNumber first, BlockNumber end)
{
	end = Min(end, vacuum->graph->meta.inherited);
	if (first < end)
		knn_extents_add(&vacuum->roomy, first, end - first);
}

/* Zeroes the unused slots, a page to a WAL record, and lists the pages that then have room. */
static void
free_slots(Vacuum *vacuum, bool (*is_unused)(Graph *graph, const GraphSlot *slot))
{
	Graph *graph = vacuum->graph;
	GraphSweep *sweep = graph_sweep_begin(graph);
	BlockNumber next = graph->meta.first_block;

	vacuum->roomy.count = 0;
	for (; graph_sweep_page(sweep); next = sweep->block + 1)
	{
		const GraphSlot *slot;
		uint32 used = 0;
		uint32 count = 0;

		note_passed_over(vacuum, next, sweep->block);
		for (; (slot = graph_sweep_on_page(sweep)) != NULL; used++)
			if (is_unused(graph, slot))
				vacuum->ids[count++] = sweep->id;
		if (count > 0)
		{
			GraphHold hold;

			graph_edit_page_of(&hold, graph, vacuum->ids[0]);
			for (uint32 i = 0; i < count; i++)
				memset(graph_held(&hold, vacuum->ids[i]), 0, graph->meta.slot_bytes);
			graph_release(&hold);
		}
		if (used - count < graph->per_page)
			knn_extents_add(&vacuum->roomy, sweep->block, 1);
	}
	note_passed_over(vacuum, next, sweep->end);
}

/* The free space map may have to grow, which takes disk space. */
static void
offer_roomy_pages(void *argument)
{
	const Vacuum *vacuum = argument;
	const KnnExtents *roomy = &vacuum->roomy;

	for (int i = 0; i < roomy->count; i++)
		graph_offer_pages(vacuum->graph, roomy->items[i]);
	FreeSpaceMapVacuum(vacuum->graph->index);
}

/* If nothing could be measured, the next vacuum that can connects and calibrates the graph. */
static void
repair(Graph *graph, Graph *view, const GraphIdSet *lost)
{
	if (graph_repair(view, lost))
		return;
	graph->meta.calibration.nodes = 0;
	graph_write_meta(graph);
}

/* The steps in this file's heading, each for the whole graph.  Returns how many rows have gone. */
static int64
remove_dead(Graph *graph, IndexBulkDeleteCallback is_dead, void *argument)
{
	Vacuum vacuum = {.graph = graph, .is_dead = is_dead, .argument = argument};
	GraphSweep *sweep = graph_sweep_begin(graph);

	vacuum.ids = palloc(sizeof(GraphId) * graph->per_page);
	graph_idset_clear(&vacuum.doomed, graph, GRAPH_IDSET_BITMAP);
	if (graph->layout->count > 0)
		graph_idset_clear(&vacuum.dead, graph, GRAPH_IDSET_BITMAP);
	while (graph_sweep_page(sweep))
		mark_page(&vacuum, sweep);
	if (graph->layout->count > 0 && vacuum.has_dead)
		graph_sheets_remove(graph, &vacuum.dead);
	if (vacuum.has_doomed)
		repair(graph, graph, &vacuum.doomed);
	if (graph->meta.tenant_degree > 0 && vacuum.has_dead)
	{
		Graph *view = graph_tenant_view(graph);

		graph_find_heirs(view, &vacuum.dead);
		repair(graph, view, &vacuum.dead);
	}
	if (vacuum.has_doomed)
		unthread_doomed(graph);
	if (vacuum.has_dead)
	{
		/* Pieces go first, so that none is left to name a slot that has been reused. */
		if (may_have_pieces(graph))
			free_slots(&vacuum, is_piece_of_rubbish);
		free_slots(&vacuum, is_rubbish);
		knn_try_upkeep(graph->index, offer_roomy_pages, &vacuum);
	}
	return vacuum.removed;
}

void
graph_remove_dead(const KnnVacuum *vacuum)
{
	Relation index = vacuum->index.relation;
	Graph *graph = graph_open(index);
	int64 removed = knn_null_list_vacuum(index, vacuum->is_dead, vacuum->argument);

	if (graph != NULL)
		removed += remove_dead(graph, vacuum->is_dead, vacuum->argument);
	vacuum->result->tuples_removed += (double) removed;
}

static bool
is_stale(uint64 then, int64 now)
{
	return (double) now > (double) then * STALE_GROWTH ||
		   (double) now * STALE_GROWTH < (double) then;
}

/* Among many duplicates, the nodes can multiply while the rows hardly change. */
static bool
needs_calibration(const Graph *graph, const GraphCensus *census)
{
	const GraphCalibration *last = &graph->meta.calibration;
	KnnTuning tuning = knn_tuning_read(graph->index, GRAPH_FORMAT);

	return last->target != (float) graph_options(graph->index).target_recall ||
		   tuning.slack.state != KNN_SLACK_MEASURED || knn_tuning_is_stale(tuning, last->rows) ||
		   is_stale(last->rows, census->rows) || is_stale(last->nodes, census->nodes);
}

static void
tune(void *graph)
{
	graph_connect(graph);
	graph_connect_tenants(graph);
	graph_calibrate(graph);
}

void
graph_clean_up(const KnnVacuum *vacuum)
{
	Relation index = vacuum->index.relation;
	IndexBulkDeleteResult *result = vacuum->result;
	Graph *graph = graph_open(index);
	GraphCensus census;

	if (graph != NULL && graph_retire_if_empty(graph))
		graph = NULL;
	census = graph_census(graph);
	if (graph != NULL && needs_calibration(graph, &census))
		knn_try_measuring(index, tune, graph);
	result->num_index_tuples = (double) (census.rows + knn_null_list_count(index).rows);
	result->num_pages = RelationGetNumberOfBlocks(index);
}
