/*
 * census.h
 *	  Counts what an index holds.
 */
#ifndef KNN_GRAPH_CENSUS_H
#define KNN_GRAPH_CENSUS_H

#include "graph/graph.h"

typedef struct GraphCensus
{
	int64 rows; /* live ones that have a distance */
	int64 twins;
	int64 nodes; /* of level 0 */
	int64 edges; /* theirs */
	int64 routers;
	int64 dead; /* slots of removed rows that are still in use */
	int64 free;
	int64 pages;
} GraphCensus;

/* The graph may be NULL. */
extern GraphCensus graph_census(Graph *graph);

#endif
