/*
 * framework_cost.c
 *	  Adds the search to the costs of GiST and SP-GiST.
 *
 * Their own estimate is that a scan reads only the entries that it returns.  A search by distance
 * reads far more, and at worst the whole index, before it has its first row.
 */
#include "postgres.h"

#include "catalog/pg_am.h"
#include "optimizer/optimizer.h"
#include "utils/index_selfuncs.h"

#include "planner/cost/cost.h"

/* What the framework spends on an entry, around the operator class's own work. */
#define ENTRY_OPERATORS 10
#define SKIPPED_ENTRY_OPERATORS 2

/* An SP-GiST leaf is a chain of tuples on a part of a page. */
#define SPGIST_LEAVES_PER_PAGE 2

static bool
has_condition(const IndexPath *path, int position, NodeTag kind)
{
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		IndexClause *clause = lfirst(cell);

		if (clause->indexcol == position &&
			nodeTag(linitial_node(RestrictInfo, clause->indexquals)->clause) == kind)
			return true;
	}
	return false;
}

static Cost
search_cost(const KnnDemand *demand, const IndexPath *path)
{
	const IndexOptInfo *index = path->indexinfo;
	int position = demand->column->position;
	double page_rows = Max(1, index->tuples / Max(index->pages, 1));
	bool is_gist = index->relam == GIST_AM_OID;

	if (demand->ordered || has_condition(path, position, T_OpExpr))
		return knn_rows_reached(demand, is_gist ? page_rows : page_rows / SPGIST_LEAVES_PER_PAGE) *
			   (knn_call_cost(demand, 1) + ENTRY_OPERATORS * cpu_operator_cost);

	/* GiST's inner pages do not say where the NULLs are. */
	if (is_gist && has_condition(path, position, T_NullTest))
		return demand->among * (SKIPPED_ENTRY_OPERATORS + KNN_CACHED_PAGE_OPERATORS / page_rows) *
			   cpu_operator_cost;
	return 0;
}

static void
estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	IndexOptInfo *index = path->indexinfo;

	(index->relam == GIST_AM_OID ? gistcostestimate : spgcostestimate)(
		root, path, loops, startup, total, selectivity, correlation, pages);
	for (int i = 0; i < index->nkeycolumns; i++)
	{
		KnnDemand demand = knn_demand_of(root, path, i);
		KnnCostModel model = {.search = demand.column != NULL ? search_cost(&demand, path) : 0};
		KnnPathCost cost;

		if (demand.column == NULL || model.search == 0)
			continue;

		/* GiST only bounds a vector's distance, which an index-only scan cannot check. */
		if (demand.ordered && index->relam == GIST_AM_OID && !demand.column->distance->is_opaque)
			path->path.pathtype = T_IndexScan;
		cost = knn_path_cost(&demand, path, model);
		*startup += cost.startup;
		*total += cost.total;
		*selectivity = demand.selectivity;
	}
}

void
knn_adopt_framework_costs(RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		if (index->relam != GIST_AM_OID && index->relam != SPGIST_AM_OID)
			continue;
		for (int i = 0; i < index->nkeycolumns; i++)
			if (knn_distance_of(index, i) != NULL)
				index->amcostestimate = estimate_cost;
	}
}
