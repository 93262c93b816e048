/*
 * retire.c
 *	  Zeroes the metapage of an empty graph, and leaves its pages for the next one to inherit.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/lmgr.h"

#include "graph/allocate.h"
#include "graph/retire.h"
#include "index/catch.h"
#include "nulls/null_list.h"

/* A vacuum does not queue for the lock, since every later writer would queue behind it. */
#define LOCK_TRIES 50
#define PAUSE_MICROSECONDS 10000

/* The thread leads from the entry to every row.  A zero vector under cosine has a width too. */
static bool
is_empty(Graph *graph)
{
	const GraphLinks *links = graph_links(graph, graph->copy);

	graph_require(graph, graph->meta.entry[0], graph->copy);
	return links->next == 0 && links->other == 0 && !knn_null_list_has_values(graph->index);
}

/* A statement keeps its RowExclusiveLock for as long as its copy of the metapage. */
static bool
stop_writers(Relation index)
{
	for (int i = 0; i < LOCK_TRIES; i++)
	{
		if (ConditionalLockRelation(index, ShareLock))
			return true;
		CHECK_FOR_INTERRUPTS();
		pg_usleep(PAUSE_MICROSECONDS);
	}
	return false;
}

static void
offer_all_pages(void *argument)
{
	const Graph *graph = argument;
	BlockNumber first = KNN_NULL_LIST_BLOCK + 1;

	graph_offer_pages(graph, (KnnExtent){first, RelationGetNumberOfBlocks(graph->index) - first});
	FreeSpaceMapVacuum(graph->index);
}

bool
graph_retire_if_empty(Graph *graph)
{
	bool empty;

	if ((knn_space_has_vectors(graph->codec.space) && knn_declared_dims(graph->index) > 0) ||
		!is_empty(graph))
		return false;
	knn_try_upkeep(graph->index, offer_all_pages, graph);
	if (!stop_writers(graph->index))
		return false;
	if ((empty = is_empty(graph)))
	{
		graph->meta = (GraphMeta){0};
		graph_write_meta(graph);
	}
	UnlockRelation(graph->index, ShareLock);
	return empty;
}
