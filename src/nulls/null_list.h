/*
 * null_list.h
 *	  The list of rows that have no place in a space: NULLs, values whose distance is NaN, and
 *	  erratic ones, which are vectors so long or short that the operator's sums may overflow or
 *	  underflow.
 *
 * It is a chain of pages from block 1.  Entries never move and pages never leave, so a reader
 * that takes a page at a time meets each row once.  New rows fill the holes that vacuum leaves.
 * In an index with filter columns, an entry ends with its row's attributes.
 */
#ifndef KNN_NULL_LIST_H
#define KNN_NULL_LIST_H

#include "access/genam.h"

#include "search/batch.h"
#include "index/inspect.h"

#define KNN_NULL_LIST_BLOCK 1

/* Writes the second page of a fork. */
extern void knn_null_list_create(Relation index, ForkNumber fork, KnnFormat format);

extern void knn_null_list_add_row(Relation index, const KnnRow *row, bool building);

/* The same for an index without filter columns. */
extern void knn_null_list_add(Relation index, ItemPointerData tid, KnnValueKind kind,
							  bool building);

extern void knn_null_list_offer(Relation index, KnnValueKind kind, KnnBatch *batch);

/* Returns how many rows it removed. */
extern int64 knn_null_list_vacuum(Relation index, IndexBulkDeleteCallback is_dead, void *argument);

typedef struct KnnNullListCount
{
	int64 rows;
	int64 pages;
} KnnNullListCount;

extern KnnNullListCount knn_null_list_count(Relation index);

/* Whether any row that is listed is not NULL. */
extern bool knn_null_list_has_values(Relation index);

extern void knn_null_list_check(Relation index, KnnCheck *check);

#endif
