/*
 * handler.c
 *	  Introduces knn_graph to PostgreSQL: callbacks, options and costs.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/reloptions.h"
#include "commands/progress.h"
#include "optimizer/optimizer.h"
#include "utils/rel.h"

#include "index/settings.h"
#include "graph/method.h"
#include "graph/walk.h"
#include "planner/planner.h"
#include "search/index_scan.h"

/* For costs: reaching a node's page, and the nodes measured for each row beyond the width's. */
#define PIN_OPERATORS 2
#define MEASURES_PER_ROW 8

static const GraphSettings default_options = {
	.degree = 44,
	.build_width = 60,
	.precision = KNN_PRECISION_AUTO,
	.target_recall = KNN_TARGET_RECALL,
};

static relopt_enum_elt_def precisions[] = {
	{"auto", KNN_PRECISION_AUTO},
	{"byte", KNN_PRECISION_BYTE},
	{"float", KNN_PRECISION_FLOAT},
	{NULL, 0},
};

static relopt_kind option_kind;

static void
define_options(void)
{
	LOCKMODE lock = ShareUpdateExclusiveLock;

	option_kind = add_reloption_kind();
	add_int_reloption(option_kind, "degree", "The most edges that a row has",
					  default_options.degree, GRAPH_MIN_DEGREE, GRAPH_MAX_DEGREE, lock);
	add_int_reloption(option_kind, "build_width", "How widely a new row searches for its edges",
					  default_options.build_width, 8, 2000, lock);
	add_enum_reloption(option_kind, "precision", "How each dimension is stored", precisions,
					   default_options.precision,
					   "Valid values are \"auto\", \"byte\" and \"float\".", lock);
	knn_add_width_options(option_kind);
}

#define OPTION(name, type)                                                                         \
	{                                                                                              \
		.optname = #name, .opttype = (type), .offset = offsetof(GraphSettings, name)               \
	}

static bytea *
parse_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {
		OPTION(degree, RELOPT_TYPE_INT),		 OPTION(build_width, RELOPT_TYPE_INT),
		OPTION(search_width, RELOPT_TYPE_INT),	 OPTION(precision, RELOPT_TYPE_ENUM),
		OPTION(target_recall, RELOPT_TYPE_REAL),
	};

	return build_reloptions(options, validate, option_kind, sizeof(GraphSettings), fields,
							lengthof(fields));
}

GraphSettings
graph_options(Relation index)
{
	return index->rd_options != NULL ? *(GraphSettings *) index->rd_options : default_options;
}

static char *
phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case GRAPH_PHASE_READ:
			return "scanning table";
		case GRAPH_PHASE_LINK:
			return "linking rows";
		case GRAPH_PHASE_CONNECT:
			return "connecting graph";
		case GRAPH_PHASE_CALIBRATE:
			return "calibrating width";
		case GRAPH_PHASE_WRITE:
			return "logging pages";
		default:
			return NULL;
	}
}

static int
planned_width(const IndexOptInfo *info)
{
	Relation index;
	GraphMeta meta;
	int width;

	if (info->hypothetical)
		return default_options.build_width;
	index = index_open(info->indexoid, NoLock);
	meta = graph_read_meta(index);
	width = graph_search_width(index, &meta);
	index_close(index, NoLock);
	return width;
}

static void
estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	KnnDemand demand = knn_demand_of(root, path, 0);
	double measures = (double) planned_width(path->indexinfo) * GRAPH_MEASURES_PER_WIDTH +
					  demand.rows * MEASURES_PER_ROW;

	/* A walk sees no node twice, and a node mostly has a byte for each float. */
	KnnCostModel model = {
		.search = demand.among * (1 - exp(-measures / demand.among)) *
				  (knn_call_cost(&demand, 1.0 / sizeof(float)) + PIN_OPERATORS * cpu_operator_cost),
		.per_row = cpu_index_tuple_cost + 20 * cpu_operator_cost,
		.approximate = true,
	};

	knn_estimate_cost(root, path, model, startup, total, selectivity, correlation, pages);
}

const KnnMethod knn_graph_method = {
	.format = {GRAPH_MAGIC, GRAPH_VERSION, GRAPH_OLDEST_VERSION},
	.build = graph_build,
	.searcher = &graph_searcher,
	.define = define_options,
	.check = graph_check,
	.describe = graph_describe,
};

PG_FUNCTION_INFO_V1(knn_graph_handler);
Datum
knn_graph_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = knn_method_routine(&knn_graph_method);

	routine->ambuildempty = graph_build_empty;
	routine->ambuildphasename = phase_name;
	routine->aminsert = graph_insert;
	routine->ambulkdelete = graph_bulk_delete;
	routine->amvacuumcleanup = graph_vacuum_cleanup;
	routine->amcostestimate = estimate_cost;
	routine->amoptions = parse_options;
	knn_index_scan_install(routine);
	PG_RETURN_POINTER(routine);
}
