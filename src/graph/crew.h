/*
 * crew.h
 *	  The processes that link a build's rows, and the memory that they share.
 */
#ifndef KNN_GRAPH_CREW_H
#define KNN_GRAPH_CREW_H

#include "graph/graph.h"

typedef struct GraphCrew
{
	int workers;
	bool concurrent;
	BlockNumber room; /* the pages that fit in maintenance_work_mem */

	/* From graph_crew_begin(). */
	void *memory;
	BlockNumber pages;
	struct ParallelContext *context; /* NULL without workers */
	struct CrewOrders *orders;
	bool launched;
} GraphCrew;

extern GraphCrew graph_crew_plan(const Graph *graph, Relation heap, bool concurrent, uint64 rows);

/* Gets memory for an arena of so many pages.  If it cannot be shared, there will be no workers. */
extern void graph_crew_begin(GraphCrew *crew, const Graph *graph, BlockNumber pages);

/* Links the loose rows of a graph that is attached to that memory. */
extern void graph_crew_link(GraphCrew *crew, Graph *graph);
extern void graph_crew_end(GraphCrew *crew);

#endif
