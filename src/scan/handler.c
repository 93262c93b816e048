/*
 * handler.c
 *	  Introduces knn_scan to PostgreSQL: callbacks, options and costs.
 */
#include "postgres.h"

#include "access/reloptions.h"
#include "commands/progress.h"
#include "optimizer/optimizer.h"
#include "utils/rel.h"

#include "search/search.h"
#include "planner/planner.h"
#include "search/index_scan.h"
#include "scan/format.h"
#include "scan/scan.h"

/* For costs.  Ruling a row out reads a small part of its code, and a few rows need all of theirs.
 */
#define FILTER_OPERATORS 0.4
#define FILTERED_BYTES_PER_OPERATOR 250
#define MEASURES_PER_ROW 10
#define USUAL_CLUSTER_ROWS 256

static const ScanSettings default_options = {
	.transform = SCAN_TRANSFORM_PCA,
	.abandon = true,
	.pending_limit = 512,
};

static relopt_enum_elt_def transforms[] = {
	[SCAN_TRANSFORM_NONE] = {"none", SCAN_TRANSFORM_NONE},
	[SCAN_TRANSFORM_VARIANCE] = {"variance", SCAN_TRANSFORM_VARIANCE},
	[SCAN_TRANSFORM_PCA] = {"pca", SCAN_TRANSFORM_PCA},
	{NULL, 0},
};

static relopt_kind option_kind;

static void
define_options(void)
{
	option_kind = add_reloption_kind();
	add_enum_reloption(option_kind, "transform", "How dimensions are ordered for early abandoning",
					   transforms, default_options.transform,
					   "Valid values are \"pca\", \"variance\" and \"none\".",
					   ShareUpdateExclusiveLock);
	add_bool_reloption(option_kind, "abandon", "Whether searches abandon rows early",
					   default_options.abandon, ShareUpdateExclusiveLock);
	add_int_reloption(option_kind, "pending_limit", "Kilobytes of new rows that are kept uncoded",
					  default_options.pending_limit, 8, 1024 * 1024, ShareUpdateExclusiveLock);
}

static bytea *
parse_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {
		{.optname = "transform",
		 .opttype = RELOPT_TYPE_ENUM,
		 .offset = offsetof(ScanSettings, transform)},
		{.optname = "abandon",
		 .opttype = RELOPT_TYPE_BOOL,
		 .offset = offsetof(ScanSettings, abandon)},
		{.optname = "pending_limit",
		 .opttype = RELOPT_TYPE_INT,
		 .offset = offsetof(ScanSettings, pending_limit)},
	};

	return build_reloptions(options, validate, option_kind, sizeof(ScanSettings), fields,
							lengthof(fields));
}

ScanSettings
scan_options(Relation index)
{
	return index->rd_options != NULL ? *(ScanSettings *) index->rd_options : default_options;
}

const char *
scan_transform_name(int transform)
{
	return transforms[transform].string_val;
}

static char *
phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case SCAN_PHASE_READ:
			return "scanning table";
		case SCAN_PHASE_TRAIN:
			return "finding axes";
		case SCAN_PHASE_SORT:
			return "clustering rows";
		case SCAN_PHASE_WRITE:
			return "writing segments";
		default:
			return NULL;
	}
}

static void
estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	KnnDemand demand = knn_demand_of(root, path, 0);
	Cost filtering = (FILTER_OPERATORS + knn_value_bytes(&demand) / FILTERED_BYTES_PER_OPERATOR) *
					 cpu_operator_cost;
	double measured = Min(demand.among, demand.rows * MEASURES_PER_ROW);
	KnnCostModel model = {
		.search = knn_rows_reached(&demand, USUAL_CLUSTER_ROWS) * filtering +
				  measured * knn_call_cost(&demand, 1.0 / sizeof(float)),
		.per_row = cpu_index_tuple_cost + 20 * cpu_operator_cost,
	};

	knn_estimate_cost(root, path, model, startup, total, selectivity, correlation, pages);
}

const KnnMethod knn_scan_method = {
	.format = {SCAN_MAGIC, SCAN_VERSION, SCAN_OLDEST_VERSION},
	.build = scan_build,
	.searcher = &(const KnnSearcher){scan_search, NULL},
	.define = define_options,
	.check = scan_check,
	.describe = scan_describe,
};

PG_FUNCTION_INFO_V1(knn_scan_handler);
Datum
knn_scan_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = knn_method_routine(&knn_scan_method);

	routine->ambuildempty = scan_build_empty;
	routine->ambuildphasename = phase_name;
	routine->aminsert = scan_insert;
	routine->ambulkdelete = scan_bulk_delete;
	routine->amvacuumcleanup = scan_vacuum_cleanup;
	routine->amcostestimate = estimate_cost;
	routine->amoptions = parse_options;
	knn_index_scan_install(routine);
	PG_RETURN_POINTER(routine);
}
