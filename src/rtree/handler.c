/*
 * handler.c
 *	  Introduces knn_rtree to PostgreSQL: callbacks, options and costs.
 */
#include "postgres.h"

#include <math.h>

#include "access/reloptions.h"
#include "commands/progress.h"
#include "optimizer/optimizer.h"
#include "utils/rel.h"

#include "search/search.h"
#include "planner/planner.h"
#include "search/index_scan.h"
#include "rtree/rtree.h"
#include "rtree/tree.h"

/* The most that fit in half a byte. */
#define DEFAULT_CELLS KNN_NIBBLE_CELLS

/* The rows that a search is taken to want, when nothing says how many. */
#define USUAL_ROWS 10

/* What measuring a row costs, by its point and by its code, in operators. */
#define POINT_COST 0.5
#define CODE_COST 0.08

typedef struct RtreeSettings
{
	int32 length; /* a varlena's header */
	int cells;
} RtreeSettings;

static relopt_kind option_kind;

static void
define_options(void)
{
	option_kind = add_reloption_kind();
	add_int_reloption(option_kind, "cells",
					  "Cells to a dimension in the virtual nodes; 0 makes a plain R*-tree",
					  DEFAULT_CELLS, 0, KNN_MOST_CELLS, ShareUpdateExclusiveLock);
}

static bytea *
parse_options(Datum options, bool validate)
{
	static const relopt_parse_elt field = {
		.optname = "cells", .opttype = RELOPT_TYPE_INT, .offset = offsetof(RtreeSettings, cells)};

	return build_reloptions(options, validate, option_kind, sizeof(RtreeSettings), &field, 1);
}

int
rtree_option_cells(Relation index)
{
	return index->rd_options != NULL ? ((RtreeSettings *) index->rd_options)->cells : DEFAULT_CELLS;
}

static char *
phase_name(int64 phase)
{
	static char *const names[] = {
		[PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE] = "initializing",
		[RTREE_PHASE_READ] = "scanning table",
		[RTREE_PHASE_PACK] = "packing nodes",
		[RTREE_PHASE_LOG] = "logging pages",
	};

	return phase >= 0 && phase < (int64) lengthof(names) ? names[phase] : NULL;
}

/*
 * Among uniform points, a ball that holds so many rows touches about (1 + its width in leaves) ^
 * dimensions leaves.  That soon comes to all of them, which is what makes a wide tree dear.
 */
static Cost
search_cost(const IndexOptInfo *info)
{
	Relation index;
	Rtree tree;
	double capacity;
	double rows;

	if (info->hypothetical)
		return info->tuples * CODE_COST * cpu_operator_cost;
	index = index_open(info->indexoid, NoLock);
	rtree_open(&tree, index);
	index_close(index, NoLock);

	capacity = tree.layouts[0].capacity;
	rows = capacity * pow(1 + pow(USUAL_ROWS / capacity, 1.0 / Max(tree.dims, 1)), tree.dims);
	return Min(rows, info->tuples) * (tree.meta.cells > 0 ? CODE_COST : POINT_COST) *
		   Max(1, tree.dims / 16.0) * cpu_operator_cost;
}

static void
estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	KnnCostModel model = {
		.search = search_cost(path->indexinfo),
		.per_row = cpu_index_tuple_cost + 20 * cpu_operator_cost,
	};

	knn_estimate_cost(root, path, model, startup, total, selectivity, correlation, pages);
}

const KnnMethod knn_rtree_method = {
	.format = {RTREE_MAGIC, RTREE_VERSION, RTREE_OLDEST_VERSION},
	.build = rtree_build,
	.searcher = &(const KnnSearcher){rtree_search, NULL},
	.define = define_options,
	.check = rtree_check,
	.describe = rtree_describe,
};

PG_FUNCTION_INFO_V1(knn_rtree_handler);
Datum
knn_rtree_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = knn_method_routine(&knn_rtree_method);

	knn_index_scan_install(routine);
	routine->amcostestimate = estimate_cost;
	routine->amoptions = parse_options;
	routine->ambuildempty = rtree_build_empty;
	routine->ambuildphasename = phase_name;
	routine->aminsert = rtree_insert;
	routine->ambulkdelete = rtree_bulk_delete;
	routine->amvacuumcleanup = rtree_vacuum_cleanup;
	PG_RETURN_POINTER(routine);
}
