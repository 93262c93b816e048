/*
 * row_identity.h
 *	  Keeps the ctid of the rows that the executor reorders.
 */
#ifndef KNN_ROW_IDENTITY_H
#define KNN_ROW_IDENTITY_H

#include "nodes/execnodes.h"

/* For an ordered scan of GiST or SP-GiST that has been started, and has given no row. */
extern void knn_keep_row_identity(IndexScanState *scan);

#endif
