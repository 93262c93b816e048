/*
 * held_rows.h
 *	  The rows that a node holds back until it knows that they are enough.
 */
#ifndef KNN_HELD_ROWS_H
#define KNN_HELD_ROWS_H

#include "nodes/execnodes.h"

typedef struct KnnHeldRows KnnHeldRows;

/* They spill to disk beyond work_mem. */
extern KnnHeldRows *knn_held_rows_create(EState *executor, TupleDesc columns);
extern void knn_held_rows_clear(KnnHeldRows *held);

/* A virtual row, with its address. */
extern void knn_held_rows_add(KnnHeldRows *held, TupleTableSlot *row);
extern int64 knn_held_rows_count(const KnnHeldRows *held);

/* Has those after the first `kept` come out sorted. See plan_keys.h. */
extern void knn_held_rows_sort(KnnHeldRows *held, int64 kept, List *keys);

/* Fills a virtual slot with the next row and its address.  False at the end. */
extern bool knn_held_rows_take(KnnHeldRows *held, TupleTableSlot *row);

#endif
