/*
 * search.c
 *	  Answers a query from a walk that widens as rows are taken, or exactly from all the pages.
 *
 * A range search is the same walk.  Its first width is the paper's global phase, and it ends there
 * if the nearest row is outside the radius.  The widening that rows inside cause is the local one.
 *
 * Where few rows pass a filter, a shortlist takes the place of the walk.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "graph/cost.h"
#include "graph/method.h"
#include "graph/pass.h"
#include "graph/shortlist.h"
#include "graph/slack.h"
#include "graph/tenant_walk.h"
#include "nulls/null_list.h"
#include "space/exact_distance.h"
#include "stats.h"

/* A walk wider than this share of the slots takes longer than reading them all. */
#define MOST_WIDTH_SHARE 16

/* How much looser than all before it the bounds of the next node may be expected to be. */
#define SPREAD_MARGIN 1.25

#define FIRST_CAPACITY 64

/*
 * A walk that goes through failing nodes is wider than its beam.  For the same recall, the width
 * may fall with this power of the share of the nodes that pass.
 */
#define SHARE_POWER 0.6

/* A walk that is likely to cost nearly its budget would often be given up. */
#define BUDGET_MARGIN 1.25

/* A walk within tenants is taken unless one of the whole graph seems so many times cheaper. */
#define TENANT_PREFERENCE 2

/* A shortlist has so many slots for each row wanted, and some more. */
#define LISTED_PER_ROW 2
#define SPARE_LISTED 44

/* A node that has been read under a lock. */
typedef struct Ready
{
	KnnBounds bounds;
	ItemPointerData tid; /* zeros if the row is dead, or fails the filter */
	GraphId id;
	GraphId twin; /* its first */
} Ready;

typedef struct Search
{
	Graph *graph;
	const KnnRequest *request;
	GraphWalk *walk;
	int first_width;
	KnnSlack slack;
	int64 rows;		/* that the walk has been widened for */
	bool may_list;	/* a shortlist could serve */
	bool is_listed; /* and has replaced the walk's nodes */

	GraphIdSet nodes; /* of a tenant walk: those made ready, since two members may share one */

	Ready *ready;
	size_t ready_count;
	size_t ready_capacity;
	double spread; /* the most that any bounds reached either side of their centre */
} Search;

/* Blobs and bit strings have their width in the entry, which a retired graph may have lost. */
static bool
fits(Graph *graph, const KnnPoint *query)
{
	KnnPoint entry = {.space = query->space, .kind = KNN_VALUE_POINT, .dims = 1};

	if (graph->meta.coding.kind != KNN_OBJECT_OPAQUE)
		return (int) graph->meta.coding.dims == query->dims;
	if (graph_read(graph, graph->meta.entry[0], graph->copy))
		entry.packed = (void *) graph_object(graph, graph->meta.entry[0], graph->copy);
	return entry.packed == NULL || knn_point_width(&entry) == knn_point_width(query);
}

/* The exact pass: sweeps every slot. */
static bool
search_all(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch)
{
	Graph *graph = graph_open(index);

	if (graph != NULL && query->kind != KNN_VALUE_NULL && !fits(graph, query))
	{
		batch->unfit = true;
		return true;
	}
	if (kind != KNN_VALUE_POINT)
		knn_null_list_offer(index, kind, batch);
	else if (graph != NULL)
		graph_pass(graph, query, batch);
	return true;
}

static KnnEffort
own_effort(Relation index)
{
	GraphSettings settings = graph_options(index);

	return (KnnEffort){.width = settings.search_width, .recall = settings.target_recall};
}

static double
listed_slots(int64 rows)
{
	return LISTED_PER_ROW * (double) Max(rows, KNN_NEIGHBOURS) + SPARE_LISTED;
}

/*
 * The least beam shows how many nodes pass near this query.  If that is less than their share of
 * the table, those that do lie at the walk's rim, where few edges lead to each.  So the greater
 * share counts.
 */
static void
widen_filtered_walk(Search *search, double share)
{
	GraphWalk *walk = search->walk;
	double width = search->first_width;

	if (search->request->effort.width == 0)
		width *= pow(Max(graph_walk_passing_share(walk), share), SHARE_POWER);
	search->first_width = Max((int) ceil(width), GRAPH_LEAST_WIDTH);
	graph_slack_widen(walk, search->slack, search->first_width, KNN_NEIGHBOURS);
}

/* False if an exact pass would do best.  A walk that is not worth starting counts as given up. */
static bool
start_filtered(Search *search)
{
	const KnnRequest *request = search->request;
	GraphWalk *walk = search->walk;
	GraphSurveyed surveyed;
	const GraphSurvey *survey = &surveyed.survey;
	const GraphTenantPlan *tenants;
	double share;
	double cost;

	graph_survey(search->graph, request->filter, &surveyed);
	share = Min(1, survey->passing / (double) graph_slot_count(search->graph));
	cost = graph_walk_cost(search->first_width, (double) request->goal.first_rows, share);
	search->may_list = !search->graph->has_pieces && request->radius == INFINITY &&
					   survey->passing > 2 * listed_slots(request->goal.first_rows);
	walk->filter = request->filter;
	walk->budget = search->may_list ? graph_shortlist_cost(*survey) : graph_pass_cost(*survey);

	/* A tenant's rows may lie far from the query, which only a walk of the whole graph pays for. */
	tenants = graph_plan_tenants(search->graph, request, &surveyed,
								 Min(walk->budget / BUDGET_MARGIN, cost * TENANT_PREFERENCE));
	if (tenants != NULL)
	{
		search->graph = walk->graph = graph_tenant_view(search->graph);
		search->first_width = tenants->width;
		graph_idset_clear(&search->nodes, search->graph, 0);
		graph_walk_tenants(walk, tenants);
		widen_filtered_walk(search, tenants->share);
	}
	else if (cost * BUDGET_MARGIN <= walk->budget)
	{
		graph_walk_descend(walk, 0, search->first_width, GRAPH_LEAST_WIDTH);
		widen_filtered_walk(search, share);
	}
	else
		walk->has_given_up = true;
	return !walk->has_given_up || search->may_list;
}

static void *
begin(Relation index, const KnnRequest *request)
{
	Graph *graph = graph_open(index);
	Search *search;
	int width;

	if (graph == NULL || !fits(graph, &request->query))
		return NULL;
	width = Max(graph_width_for(&graph->meta, request->effort), GRAPH_LEAST_WIDTH);
	if ((uint64) width >= graph_slot_count(graph))
		return NULL;
	search = palloc(sizeof(Search));
	*search = (Search){.graph = graph,
					   .request = request,
					   .walk = graph_walk_create(graph),
					   .first_width = width,
					   .slack = request->effort.width > 0 ? (KnnSlack){0} : graph_slack_of(graph),
					   .rows = KNN_NEIGHBOURS,
					   .ready = palloc(sizeof(Ready) * FIRST_CAPACITY),
					   .ready_capacity = FIRST_CAPACITY};
	search->walk->hidden = request->goal.hidden;
	knn_code_distance_from_query(&search->walk->code_distance, &request->query);
	if (request->filter != NULL)
		return start_filtered(search) ? search : NULL;
	graph_slack_start(search->walk, search->slack, width);
	return search;
}

static ItemPointerData
passing_row(const Search *search, const GraphSlot *slot)
{
	const KnnFilter *filter = search->request->filter;

	return filter == NULL || knn_filter_passes(filter, graph_attributes(search->graph, slot))
			   ? slot->tid
			   : (ItemPointerData){{0, 0}, 0};
}

/* Copies the node that a tenant's member stands for, and returns it.  0 if it was met before. */
static GraphId
read_node_of_member(Search *search, GraphId id)
{
	Graph *graph = search->graph;

	if (graph->copy->role == GRAPH_TWIN)
	{
		id = graph_links(graph, graph->copy)->other;
		graph_require(graph, id, graph->copy);
	}
	return id != 0 && graph_idset_add(&search->nodes, id) ? id : 0;
}

/* Reads a node again under a lock, for true bounds.  NULL if it has gone. */
static const Ready *
make_ready(Search *search, GraphId id)
{
	Graph *graph = search->graph;
	const GraphSlot *slot = graph->copy;
	const void *object;
	KnnBounds bounds;

	if (!graph_read(graph, id, graph->copy) ||
		(graph->is_tenant_view && !search->is_listed &&
		 (id = read_node_of_member(search, id)) == 0) ||
		!(search->is_listed ? graph_is_row(slot) : graph_is_walkable(slot, 0)) ||
		(object = graph_object(graph, id, slot)) == NULL)
		return NULL;
	bounds = knn_code_distance_bounds(&search->walk->code_distance, object);
	knn_counters.distance_calls++;
	if (!(bounds.lower <= bounds.upper && bounds.lower < INFINITY))
		knn_corrupt(graph->index, graph_block(graph, id), "Slot %u holds no valid object.",
					graph_place(graph, id));
	search->spread = Max(search->spread, bounds.upper / 2 - bounds.lower / 2);
	if (search->ready_count == search->ready_capacity)
		search->ready = repalloc_huge(search->ready, sizeof(Ready) * (search->ready_capacity *= 2));
	search->ready[search->ready_count] =
		(Ready){bounds, passing_row(search, slot), id,
				search->is_listed ? 0 : graph_links(graph, slot)->other};
	return &search->ready[search->ready_count++];
}

/* Offers a node's row and its twins.  False if it cannot reach them all, as when vacuum has removed
 * one. */
static bool
offer_node(Search *search, const Ready *node, KnnBatch *batch)
{
	Graph *graph = search->graph;
	const GraphSlot *slot = graph->copy;

	/* So that a damaged list ends, and a tenant does not pay for a long list of others' rows. */
	uint64 twins_left =
		graph->is_tenant_view ? (uint64) search->walk->budget : graph_slot_count(graph);

	if (knn_batch_wants(batch, node->tid))
		knn_batch_add(batch, node->tid, node->bounds);
	for (GraphId twin = node->twin; twin != 0 && node->bounds.lower <= batch->limit;)
	{
		CHECK_FOR_INTERRUPTS();
		if (twins_left-- == 0 || !graph_read(graph, twin, graph->copy) ||
			slot->role != GRAPH_TWIN || graph_links(graph, slot)->other != node->id)
			return false;
		twin = graph_links(graph, slot)->next;
		if (knn_batch_wants(batch, passing_row(search, slot)))
			knn_batch_add(batch, slot->tid, node->bounds);
	}
	return true;
}

/*
 * The walk orders nodes by about the centres of their bounds, so this reads on until no later one
 * is likely to reach below the batch's limit.
 */
static bool
offer_new_nodes(Search *search, KnnBatch *batch)
{
	Graph *graph = search->graph;
	GraphQueue *found = &search->walk->found;

	while (found->count > 0)
	{
		const Ready *node = make_ready(search, graph_heap_pop(found).id);

		CHECK_FOR_INTERRUPTS();
		if (found->count > 0)
			knn_hinted_page(&graph->hints, graph_block(graph, found->items[0].id));
		if (node == NULL)
			continue;
		if (!offer_node(search, node, batch))
			return false;
		if (node->bounds.lower / 2 + node->bounds.upper / 2 - SPREAD_MARGIN * search->spread >
			batch->limit)
			break;
	}
	return true;
}

/* False if an exact pass would be quicker, or the walk would outgrow work_mem. */
static bool
widen(Search *search, int64 rows)
{
	double width = graph_width_for_rows(search->first_width, rows);

	if (rows <= search->rows)
		return true;
	if (width * MOST_WIDTH_SHARE > (double) graph_slot_count(search->graph) ||
		width * GRAPH_BYTES_PER_STEP > work_mem * 1024.0 ||
		graph_walk_memory(search->walk) + sizeof(Ready) * search->ready_capacity >
			(size_t) work_mem * 1024)
		return false;
	search->rows = rows;
	graph_slack_widen(search->walk, search->slack, (int) width, (int) rows);
	return true;
}

/* False if the shortlist has run out, or the walk has offered rows that it would offer again. */
static bool
offer_listed(Search *search, int64 count, KnnBatch *batch)
{
	if (!search->is_listed)
	{
		if (!search->may_list || search->ready_count > 0 ||
			listed_slots(count) * (2 * sizeof(GraphEntry) + sizeof(Ready)) > work_mem * 1024.0)
			return false;
		graph_shortlist(search->walk, (size_t) listed_slots(count));
		search->is_listed = true;
	}
	return offer_new_nodes(search, batch) && search->walk->found.count > 0;
}

static bool
advance(void *state, int64 count, KnnBatch *batch)
{
	Search *search = state;

	for (size_t i = 0; i < search->ready_count; i++)
		if (!offer_node(search, &search->ready[i], batch))
			return false;
	for (int64 n = batch->radius < INFINITY ? KNN_NEIGHBOURS : count;; n += n / 2)
	{
		if (!search->walk->has_given_up && !widen(search, Min(n, count)))
			return false;
		if (search->walk->has_given_up)
			return offer_listed(search, count, batch);
		if (!offer_new_nodes(search, batch))
			return false;
		if (n >= count || (int64) search->ready_count < n)
			return true;
	}
}

static const KnnWalker walker = {own_effort, begin, advance};

const KnnSearcher graph_searcher = {search_all, &walker, .masked_row_operators = 12};
