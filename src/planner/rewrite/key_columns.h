/*
 * key_columns.h
 *	  Gives a node's input the columns that the node compares.
 */
#ifndef KNN_KEY_COLUMNS_H
#define KNN_KEY_COLUMNS_H

#include "nodes/pathnodes.h"

/* Adds any of the KnnSortKeys that are missing.  Returns them as in nodes/plan_keys.h. */
extern List *knn_add_key_columns(PathTarget *columns, List *keys);

#endif
