/*
 * shortlist.h
 *	  The nearest of the rows that pass a filter, by glances at them all.
 *
 * That pins no page of slots and works out no bounds, so it is quicker than an exact pass.  Like a
 * walk, it only says which slots are worth reading under a lock.
 */
#ifndef KNN_GRAPH_SHORTLIST_H
#define KNN_GRAPH_SHORTLIST_H

#include "graph/walk.h"

/*
 * Replaces what a walk has found by the `most` nearest slots that pass its filter.  They may be
 * twins.  The graph must have no pieces.
 */
extern void graph_shortlist(GraphWalk *walk, size_t most);

#endif
