/*
 * groups.h
 *	  Puts a build's rows into slots in the order of their groups.
 */
#ifndef KNN_GRAPH_GROUPS_H
#define KNN_GRAPH_GROUPS_H

#include "graph/graph.h"

/* Adjacent slots, by their numbers. */
typedef struct GraphStretch
{
	uint64 first;
	uint64 count;
} GraphStretch;

typedef struct GraphGroups GraphGroups;

/* For an index that has leading columns.  The sort spills to disk beyond `bytes`. */
extern GraphGroups *graph_groups_begin(Graph *graph, size_t bytes);
extern void graph_groups_add(GraphGroups *groups, ItemPointerData tid, const char *attributes,
							 const void *object);

/* Stores the rows in loose slots, and frees the sort. */
extern GraphStretch graph_groups_finish(GraphGroups *groups);

/* The part of the sorted rows that has the same key as the slot with this number. */
extern GraphStretch graph_group_around(Graph *graph, GraphStretch rows, uint64 number);

#endif
