/*
 * heap_values.h
 *	  The values that an index stands for, read from its table as a snapshot sees them.
 */
#ifndef KNN_HEAP_VALUES_H
#define KNN_HEAP_VALUES_H

#include "access/skey.h"
#include "access/tableam.h"
#include "nodes/execnodes.h"

typedef struct KnnHeapValues
{
	Relation heap;
	Relation index;
	Snapshot snapshot;
	IndexFetchTableData *fetch;
	TupleTableSlot *slot;
	MemoryContext row_context;
	int searched;		/* the column's position */
	FmgrInfo *distance; /* the operator's function, unless the space is opaque */

	/* Only if the searched column is an expression. */
	ExprState *expression;

	/* Then, or once attributes have been asked for. */
	IndexInfo *index_info;
	EState *executor;
} KnnHeapValues;

/* Raises an error for an entry whose block, if it were read, would extend the table. */
extern void knn_check_row_address(Relation index, ItemPointerData tid);

/* Raises an error if the snapshot is too old to use the index. */
extern void knn_heap_values_check_snapshot(Relation index, Snapshot snapshot);

extern KnnHeapValues *knn_heap_values_begin(Relation heap, Relation index, Snapshot snapshot);
extern void knn_heap_values_end(KnnHeapValues *values);

/* False if the row is not visible.  The value, and row_context, last until the next call. */
extern bool knn_heap_values_fetch(KnnHeapValues *values, ItemPointerData tid, NullableDatum *value);

/* The attributes of the row that was fetched last, in row_context. */
extern const char *knn_heap_values_attributes(KnnHeapValues *values);

/* The operator's result for a row.  False if the row is not visible, or is NULL. */
extern bool knn_heap_values_distance(KnnHeapValues *values, ItemPointerData tid, Datum query,
									 double *distance);

/* Calls back for each visible row that belongs in the index. */
extern void knn_heap_values_scan(KnnHeapValues *values, IndexBuildCallback callback,
								 void *argument);

#endif
