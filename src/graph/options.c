/*
 * options.c
 *	  The options of knn_graph.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "graph/format.h"
#include "graph/method.h"
#include "index/settings.h"
#include "space/object.h"

static const GraphSettings default_options = {
	.degree = 44,
	.build_width = GRAPH_BUILD_WIDTH,
	.precision = KNN_PRECISION_AUTO,
	.target_recall = KNN_TARGET_RECALL,
};

static relopt_enum_elt_def precisions[] = {
	{"auto", KNN_PRECISION_AUTO},
	{"byte", KNN_PRECISION_BYTE},
	{"float", KNN_PRECISION_FLOAT},
	{NULL, 0},
};

static void
define_options(relopt_kind kind)
{
	LOCKMODE lock = ShareUpdateExclusiveLock;

	add_int_reloption(kind, "degree", "The most edges that a row has", default_options.degree,
					  GRAPH_MIN_DEGREE, GRAPH_MAX_DEGREE, lock);
	add_int_reloption(kind, "build_width", "How widely a new row searches for its edges",
					  default_options.build_width, 8, 2000, lock);
	add_enum_reloption(kind, "precision", "How each dimension is stored", precisions,
					   default_options.precision,
					   "Valid values are \"auto\", \"byte\" and \"float\".", lock);
	knn_add_width_options(kind);
}

static const relopt_parse_elt fields[] = {
	KNN_OPTION(GraphSettings, degree, RELOPT_TYPE_INT),
	KNN_OPTION(GraphSettings, build_width, RELOPT_TYPE_INT),
	KNN_OPTION(GraphSettings, search_width, RELOPT_TYPE_INT),
	KNN_OPTION(GraphSettings, precision, RELOPT_TYPE_ENUM),
	KNN_OPTION(GraphSettings, target_recall, RELOPT_TYPE_REAL),
};

const KnnOptions graph_option_set = {
	.define = define_options,
	.fields = fields,
	.field_count = lengthof(fields),
	.bytes = sizeof(GraphSettings),
};

GraphSettings
graph_options(Relation index)
{
	return index->rd_options != NULL ? *(GraphSettings *) index->rd_options : default_options;
}
