/*
 * options.c
 *	  The option of knn_rtree.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "rtree/rtree.h"
#include "rtree/tree.h"

/* The most that fit in half a byte. */
#define DEFAULT_CELLS KNN_NIBBLE_CELLS

typedef struct RtreeSettings
{
	int32 length; /* a varlena's header */
	int cells;
} RtreeSettings;

static void
define_options(relopt_kind kind)
{
	add_int_reloption(kind, "cells",
					  "Cells to a dimension in the virtual nodes; 0 makes a plain R*-tree",
					  DEFAULT_CELLS, 0, KNN_MOST_CELLS, ShareUpdateExclusiveLock);
}

static const relopt_parse_elt fields[] = {
	KNN_OPTION(RtreeSettings, cells, RELOPT_TYPE_INT),
};

const KnnOptions rtree_option_set = {
	.define = define_options,
	.fields = fields,
	.field_count = lengthof(fields),
	.bytes = sizeof(RtreeSettings),
};

int
rtree_option_cells(Relation index)
{
	return index->rd_options != NULL ? ((RtreeSettings *) index->rd_options)->cells : DEFAULT_CELLS;
}
