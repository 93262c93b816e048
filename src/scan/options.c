/*
 * options.c
 *	  The options of knn_scan.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "index/settings.h"
#include "scan/format.h"
#include "scan/scan.h"

static const ScanSettings default_options = {
	.transform = SCAN_TRANSFORM_PCA,
	.abandon = true,
	.pending_limit = 512,
	.target_recall = 1,
};

static relopt_enum_elt_def transforms[] = {
	[SCAN_TRANSFORM_NONE] = {"none", SCAN_TRANSFORM_NONE},
	[SCAN_TRANSFORM_VARIANCE] = {"variance", SCAN_TRANSFORM_VARIANCE},
	[SCAN_TRANSFORM_PCA] = {"pca", SCAN_TRANSFORM_PCA},
	{NULL, 0},
};

static void
define_options(relopt_kind kind)
{
	add_enum_reloption(kind, "transform", "How dimensions are ordered for early abandoning",
					   transforms, default_options.transform,
					   "Valid values are \"pca\", \"variance\" and \"none\".",
					   ShareUpdateExclusiveLock);
	add_bool_reloption(kind, "abandon", "Whether searches abandon rows early",
					   default_options.abandon, ShareUpdateExclusiveLock);
	add_int_reloption(kind, "pending_limit", "Kilobytes of new rows that are kept uncoded",
					  default_options.pending_limit, 8, 1024 * 1024, ShareUpdateExclusiveLock);
	knn_add_recall_option(kind, default_options.target_recall);
}

static const relopt_parse_elt fields[] = {
	KNN_OPTION(ScanSettings, transform, RELOPT_TYPE_ENUM),
	KNN_OPTION(ScanSettings, abandon, RELOPT_TYPE_BOOL),
	KNN_OPTION(ScanSettings, pending_limit, RELOPT_TYPE_INT),
	KNN_OPTION(ScanSettings, target_recall, RELOPT_TYPE_REAL),
};

const KnnOptions scan_option_set = {
	.define = define_options,
	.fields = fields,
	.field_count = lengthof(fields),
	.bytes = sizeof(ScanSettings),
};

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
