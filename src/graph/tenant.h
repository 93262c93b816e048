/*
 * tenant.h
 *	  The graph of each tenant, which the slots' second lists of edges make.
 *
 * A row is a member of it, whether it is a node or a twin of the whole graph.  Of a tenant's rows
 * that share a node, one is a member and stands for all: their leader.  The others are followers,
 * which have no edges.  A tenant has no entry: a walk starts from seeds, a sample of its sheets.
 *
 * All the functions that take a linker or a `view` want a tenant view (graph.h).
 */
#ifndef KNN_GRAPH_TENANT_H
#define KNN_GRAPH_TENANT_H

#include "graph/link.h"

/* Narrows a view to the slot's tenant. */
static inline void
graph_enter_tenant(Graph *view, const GraphSlot *slot)
{
	view->takes_any_tenant = false;
	view->tenant = graph_tenant_of(view, slot);
}

/* For a tenant of so many rows. */
extern int graph_seed_count(double rows);

/* Writes seeds of a tenant and returns how many.  `rows` gets about how many it has. */
extern int graph_tenant_seeds(Graph *view, KnnKey tenant, GraphId *seeds, double *rows);

/* Gives the linker seeds of the view's tenant, for linking this slot. */
extern void graph_seed_linker(GraphLinker *linker, GraphId id);

/* Makes a node or a twin a member or a follower, from the linker's seeds if it has them. */
extern void graph_link_in_tenant(GraphLinker *linker, GraphId id, bool has_seeds);

/*
 * Hands the edges of each leader that vacuum is removing to one of its followers, its heir.  Fills
 * a bitmap afresh with all the slots that are being removed.
 */
extern void graph_find_heirs(Graph *view, GraphIdSet *lost);

/* The slot itself if it has none.  It overwrites view->copy. */
extern GraphId graph_heir(Graph *view, GraphId id);

/* Gives an edge to each member that none leads to, and edges to each that has none. */
extern void graph_connect_tenants(Graph *graph);

#endif
