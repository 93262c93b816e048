/*
 * info.c
 *	  What knn_index_info() shows of a tree.
 */
#include "postgres.h"

#include "nulls/null_list.h"
#include "pivot/tour.h"
#include "pivot/walk.h"

/* Under steady writes, the last round's figures may lack a few leaves. */
#define MOST_ROUNDS 3

bool
pivot_describe(Relation index, KnnInfo *info)
{
	PivotTree *tree = pivot_open(index, true);
	PivotTour tour = {.tree = tree, .enter = pivot_count_rows};
	PivotCensus census = {0};
	KnnNullListCount nulls;
	int64 used;
	int64 total;

	while (tree->rounds < MOST_ROUNDS && pivot_next_round(tree))
		census = pivot_tour_all(&tour);
	nulls = knn_null_list_count(index);
	used = 1 + nulls.pages + (int64) (census.inner_pages + census.leaf_pages + census.piece_pages);
	total = RelationGetNumberOfBlocks(index);

	knn_info_integer(info, "rows", (int64) census.load.rows + nulls.rows);
	knn_info_integer(info, "height", census.height);
	knn_info_integer(info, "leaves", (int64) census.leaves);
	if (tree->policy->method->approximate)
		knn_info_integer(info, "search_width", pivot_own_width(tree));
	if (tree->meta.calibration.width > 0)
		knn_info_calibration(info, tree->meta.calibration.rows, tree->meta.calibration.width,
							 tree->meta.calibration.target, tree->meta.calibration.recall);
	knn_info_begin(info, "pages", '{');
	knn_info_integer(info, "total", total);
	knn_info_integer(info, "meta", 1);
	knn_info_integer(info, "nulls", nulls.pages);
	knn_info_integer(info, "forks", (int64) census.inner_pages);
	knn_info_integer(info, "leaves", (int64) census.leaf_pages);
	knn_info_integer(info, "pieces", (int64) census.piece_pages);
	knn_info_integer(info, "free", Max(0, total - used));
	knn_info_end(info, '}');
	return true;
}
