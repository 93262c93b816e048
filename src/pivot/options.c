/*
 * options.c
 *	  The options of knn_simtree.  The exact trees have none, and take the defaults.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "index/settings.h"
#include "pivot/methods.h"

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

static void
define_options(relopt_kind kind)
{
	LOCKMODE lock = ShareUpdateExclusiveLock;

	add_enum_reloption(kind, "representative", "How a node's representatives are picked",
					   representatives, default_options.representative,
					   "Valid values are \"variance\", \"reverse_neighbours\", \"random\", "
					   "\"closest_pair\" and \"farthest_pair\".",
					   lock);
	add_enum_reloption(kind, "threshold", "How a representative's threshold is picked", thresholds,
					   default_options.threshold,
					   "Valid values are \"steps\", \"halving\" and \"median\".", lock);
	add_int_reloption(kind, "capacity", "The most entries in a node; 0 goes by the page's size", 0,
					  0, 10000, lock);
	add_int_reloption(kind, "max_height", "The most levels of representatives; 0 for any", 0, 0,
					  100, lock);
	knn_add_width_options(kind);
}

static void
validate(const void *options)
{
	if (((const PivotSettings *) options)->capacity == 1)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("a node needs a capacity of at least 2")));
}

static const relopt_parse_elt fields[] = {
	KNN_OPTION(PivotSettings, representative, RELOPT_TYPE_ENUM),
	KNN_OPTION(PivotSettings, threshold, RELOPT_TYPE_ENUM),
	KNN_OPTION(PivotSettings, capacity, RELOPT_TYPE_INT),
	KNN_OPTION(PivotSettings, max_height, RELOPT_TYPE_INT),
	KNN_OPTION(PivotSettings, search_width, RELOPT_TYPE_INT),
	KNN_OPTION(PivotSettings, target_recall, RELOPT_TYPE_REAL),
};

const KnnOptions pivot_option_set = {
	.define = define_options,
	.fields = fields,
	.field_count = lengthof(fields),
	.bytes = sizeof(PivotSettings),
	.validate = validate,
};

PivotSettings
pivot_settings_of(Relation index)
{
	return index->rd_options != NULL ? *(PivotSettings *) index->rd_options : default_options;
}
