/*
 * rtree.h
 *	  The callbacks of knn_rtree.
 */
#ifndef KNN_RTREE_H
#define KNN_RTREE_H

#include "access/genam.h"

#include "search/batch.h"
#include "index/inspect.h"

extern const KnnMethod knn_rtree_method;

/* What a build would take.  An index keeps the number that it was built with. */
extern int rtree_option_cells(Relation index);

extern const KnnOptions rtree_option_set;
extern const KnnBuilder rtree_builder;
extern const KnnInserter rtree_inserter;
extern void rtree_remove_dead(const KnnVacuum *vacuum);
extern void rtree_clean_up(const KnnVacuum *vacuum);
extern bool rtree_search(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch);
extern bool rtree_check(Relation index, KnnCheck *check);
extern bool rtree_describe(Relation index, KnnInfo *info);

#endif
