/*
 * workers.h
 *	  The processes that link a build's rows, and the memory that they share.
 */
#ifndef KNN_GRAPH_WORKERS_H
#define KNN_GRAPH_WORKERS_H

#include "graph/groups.h"

typedef struct GraphWorkers
{
	int count;
	bool concurrent;
	BlockNumber room; /* the pages that fit in maintenance_work_mem */

	/* From graph_workers_begin(). */
	void *memory;
	BlockNumber pages;
	struct ParallelContext *context; /* NULL without workers */
	struct Orders *orders;
	bool launched;
} GraphWorkers;

extern GraphWorkers graph_workers_plan(const Graph *graph, Relation heap, bool concurrent,
									   uint64 rows);

/* Gets memory for an arena of so many pages.  If it cannot be shared, there will be no workers. */
extern void graph_workers_begin(GraphWorkers *workers, const Graph *graph, BlockNumber pages);

/* Links the loose rows of a graph that is attached to that memory. */
extern void graph_workers_link(GraphWorkers *workers, Graph *graph);

/* Then links the same rows within their tenants. */
extern void graph_workers_link_tenants(GraphWorkers *workers, Graph *graph, GraphStretch rows);

extern void graph_workers_end(GraphWorkers *workers);

#endif
