/*
 * thread.h
 *	  The doubly linked lists that keep every row reachable: the thread, and each node's twins.
 *
 * Each change is one WAL record, made with all of its pages locked.
 */
#ifndef KNN_GRAPH_THREAD_H
#define KNN_GRAPH_THREAD_H

#include "graph/store.h"

/* Makes a loose slot a node with these edges, after the first host that is a node, or the entry. */
extern void graph_thread_after(Graph *graph, GraphId id, const GraphId *hosts, int count,
							   const GraphId *edges);

/* Makes it a twin of `host`.  False unless that is still a node with this object, like its own. */
extern bool graph_thread_twin(Graph *graph, GraphId id, GraphId host, const void *host_object);

/* Makes a twin or a doomed node loose.  Returns a node that this has doomed, or 0. */
extern GraphId graph_unthread(Graph *graph, GraphId id);

/* Whether nothing needs a node any more. */
extern bool graph_is_spent(const Graph *graph, GraphId id, const GraphSlot *slot);

/* Raises an error unless a slot and its neighbours in its list agree.  Returns the previous one. */
extern GraphId graph_check_thread(Graph *graph, GraphId id);

#endif
