/*
 * pool.h
 *	  The memory that a statement's searches hold between rows, which they share.
 *
 * A merge of partitions has a search open on each.  Only one runs at a time, and that one may use
 * work_mem.  Those that wait keep about work_mem together: half for walks, a quarter for readers of
 * the table, and a quarter for rows that tie with a batch's last.
 */
#ifndef KNN_POOL_H
#define KNN_POOL_H

#include "lib/ilist.h"

/* Holdings of one kind, the oldest first. */
typedef struct KnnShelf
{
	dlist_head holdings;
	size_t bytes;
	size_t most_bytes;
} KnnShelf;

/* Something that a search can make again, and so must give up if it is told to. */
typedef struct KnnHolding
{
	KnnShelf *shelf;
	void (*give_up)(void *owner);
	void *owner;
	size_t bytes; /* 0 while it is off the shelf */
	dlist_node link;
} KnnHolding;

typedef struct KnnPool
{
	KnnShelf walks;
	KnnShelf readers;
	size_t batch_bytes; /* of the batches that are being read */
} KnnPool;

/* The pool of the scans that begin in the current memory context.  It lasts as long as that. */
extern KnnPool *knn_pool_of_statement(void);

/* Whether the next batch should keep few more rows than it is asked for. */
extern bool knn_pool_is_crowded(const KnnPool *pool);

/* Shelves it, and has older holdings given up until the shelf has room or holds no other. */
extern void knn_holding_shelve(KnnHolding *holding, size_t bytes);

/* Takes it off its shelf, if it is there. */
extern void knn_holding_withdraw(KnnHolding *holding);

#endif
