/*
 * handler.c
 *	  Introduces the three trees to PostgreSQL: policies, callbacks, options and costs.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/reloptions.h"
#include "commands/progress.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "index/settings.h"
#include "pivot/format.h"
#include "pivot/walk.h"
#include "planner/planner.h"
#include "search/index_scan.h"

/* For costs.  The distances that a leaf stores rule out its rows nearly one by one. */
#define ROWS_RULED_OUT_TOGETHER 8

/* A walk widens when it is asked for more rows than this. */
#define ROWS_AT_WIDTH 10

static PivotCentres
choose_pair(const PivotTable *table, const PivotSettings *settings, int most)
{
	PivotCentres centres = {.count = 2};

	pivot_choose_pair(table, NULL, centres.chosen);
	return centres;
}

static double
by_growth(double distance, const PivotBranch *ball)
{
	return pivot_ball_penalty(distance, ball->radius);
}

static double
by_threshold(double distance, const PivotBranch *ball)
{
	return distance - ball->threshold;
}

static const PivotPolicy policies[] = {
	{.method = &knn_vptree_method, .exact = true, .penalty = by_growth},
	{&knn_mtree_method, true, choose_pair, 6, 64, by_growth},
	{&knn_simtree_method, false, pivot_choose_representatives, 16, 256, by_threshold},
};

const PivotPolicy *
pivot_policy_of(Relation index)
{
	const KnnMethod *method = knn_method_of(index);

	for (size_t i = 0; i < lengthof(policies); i++)
		if (policies[i].method == method)
			return &policies[i];
	elog(ERROR, "index \"%s\" is not one of knn's trees", RelationGetRelationName(index));
}

static const PivotSettings default_options = {
	.representative = PIVOT_BY_REVERSE_NEIGHBOURS,
	.threshold = PIVOT_BY_MEDIAN,
	.target_recall = KNN_TARGET_RECALL,
};

static relopt_enum_elt_def representatives[] = {
	{"variance", PIVOT_BY_VARIANCE},
	{"reverse_neighbours", PIVOT_BY_REVERSE_NEIGHBOURS},
	{"random", PIVOT_BY_CHANCE},
	{"closest_pair", PIVOT_BY_CLOSEST_PAIR},
	{"farthest_pair", PIVOT_BY_FARTHEST_PAIR},
	{NULL, 0},
};

static relopt_enum_elt_def thresholds[] = {
	{"steps", PIVOT_BY_STEPS},
	{"halving", PIVOT_BY_HALVING},
	{"median", PIVOT_BY_MEDIAN},
	{NULL, 0},
};

static relopt_kind option_kind;

static void
define_options(void)
{
	LOCKMODE lock = ShareUpdateExclusiveLock;

	option_kind = add_reloption_kind();
	add_enum_reloption(option_kind, "representative", "How a node's representatives are picked",
					   representatives, default_options.representative,
					   "Valid values are \"variance\", \"reverse_neighbours\", \"random\", "
					   "\"closest_pair\" and \"farthest_pair\".",
					   lock);
	add_enum_reloption(option_kind, "threshold", "How a representative's threshold is picked",
					   thresholds, default_options.threshold,
					   "Valid values are \"steps\", \"halving\" and \"median\".", lock);
	add_int_reloption(option_kind, "capacity",
					  "The most entries in a node; 0 goes by the page's size", 0, 0, 10000, lock);
	add_int_reloption(option_kind, "max_height", "The most levels of representatives; 0 for any", 0,
					  0, 100, lock);
	knn_add_width_options(option_kind);
}

static void
define_nothing(void)
{
}

#define OPTION(name, type)                                                                         \
	{                                                                                              \
		.optname = #name, .opttype = (type), .offset = offsetof(PivotSettings, name)               \
	}

static bytea *
parse_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {
		OPTION(representative, RELOPT_TYPE_ENUM), OPTION(threshold, RELOPT_TYPE_ENUM),
		OPTION(capacity, RELOPT_TYPE_INT),		  OPTION(max_height, RELOPT_TYPE_INT),
		OPTION(search_width, RELOPT_TYPE_INT),	  OPTION(target_recall, RELOPT_TYPE_REAL),
	};
	PivotSettings *settings = build_reloptions(options, validate, option_kind,
											   sizeof(PivotSettings), fields, lengthof(fields));

	if (validate && settings != NULL && settings->capacity == 1)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("a node needs a capacity of at least 2")));
	return (bytea *) settings;
}

/* No option is of this kind, so each is refused by name. */
static bytea *
refuse_options(Datum options, bool validate)
{
	return build_reloptions(options, validate, RELOPT_KIND_LOCAL, 0, NULL, 0);
}

PivotSettings
pivot_settings_of(Relation index)
{
	return index->rd_options != NULL ? *(PivotSettings *) index->rd_options : default_options;
}

static char *
phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case PIVOT_PHASE_READ:
			return "scanning table";
		case PIVOT_PHASE_DIVIDE:
			return "dividing rows";
		case PIVOT_PHASE_CALIBRATE:
			return "calibrating width";
		default:
			return NULL;
	}
}

static void
estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
			  Selectivity *selectivity, double *correlation, double *pages)
{
	const IndexOptInfo *info = path->indexinfo;
	KnnCostModel model = {.per_row = cpu_index_tuple_cost + 20 * cpu_operator_cost};
	KnnDemand demand = knn_demand_of(root, path, 0);
	double calls = 0;

	if (!info->hypothetical)
	{
		Relation index = index_open(info->indexoid, NoLock);
		PivotTree *tree = pivot_open(index, true);

		model.approximate = !tree->policy->exact;
		if (model.approximate)
		{
			pivot_read_meta(tree);
			calls = pivot_search_width(tree) * info->tuples / Max(info->pages, 1);
			calls = Min(demand.among, calls * sqrt(Max(1, demand.rows / ROWS_AT_WIDTH)));
		}
		index_close(index, NoLock);
	}
	if (!model.approximate)
		calls = knn_rows_reached(&demand, ROWS_RULED_OUT_TOGETHER);
	model.search = calls * knn_call_cost(&demand, 1);
	knn_estimate_cost(root, path, model, startup, total, selectivity, correlation, pages);
}

static Datum
make_routine(const KnnMethod *method)
{
	IndexAmRoutine *routine = knn_method_routine(method);
	bool exact = method != &knn_simtree_method;

	routine->ambuildempty = pivot_build_empty;
	routine->ambuildphasename = phase_name;
	routine->aminsert = pivot_insert;
	routine->ambulkdelete = pivot_bulk_delete;
	routine->amvacuumcleanup = pivot_vacuum_cleanup;
	routine->amcostestimate = estimate_cost;
	routine->amoptions = exact ? refuse_options : parse_options;
	knn_index_scan_install(routine);
	PG_RETURN_POINTER(routine);
}

/* A method is recognised by its build function, so each has its own. */
#define DEFINE_TREE(name, magic, options, walker)                                                  \
	static IndexBuildResult *build_##name(Relation heap, Relation index, struct IndexInfo *info)   \
	{                                                                                              \
		return pivot_build(heap, index, info);                                                     \
	}                                                                                              \
	const KnnMethod knn_##name##_method = {                                                        \
		.format = {magic, PIVOT_VERSION, PIVOT_OLDEST_VERSION},                                    \
		.build = build_##name,                                                                     \
		.searcher = &(const KnnSearcher){pivot_search, (walker)},                                  \
		.define = (options),                                                                       \
		.check = pivot_check,                                                                      \
		.describe = pivot_describe,                                                                \
	};                                                                                             \
	PG_FUNCTION_INFO_V1(knn_##name##_handler);                                                     \
	Datum knn_##name##_handler(PG_FUNCTION_ARGS)                                                   \
	{                                                                                              \
		return make_routine(&knn_##name##_method);                                                 \
	}

DEFINE_TREE(vptree, PIVOT_VPTREE_MAGIC, define_nothing, NULL)
DEFINE_TREE(mtree, PIVOT_MTREE_MAGIC, define_nothing, NULL)
DEFINE_TREE(simtree, PIVOT_SIMTREE_MAGIC, define_options, &pivot_walker)
