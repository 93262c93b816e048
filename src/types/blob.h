/*
 * blob.h
 *	  The knn_blob type: a bytea of limited size.
 */
#ifndef KNN_BLOB_H
#define KNN_BLOB_H

#include "fmgr.h"

/* Checked on every way in.  A damaged value can be larger, so size no buffer by it. */
#define KNN_MAX_BLOB_BYTES 1048576

/* Argument n, for VARDATA_ANY and VARSIZE_ANY_EXHDR.  PG_FREE_IF_COPY releases it. */
#define KNN_GETARG_BLOB(n) PG_GETARG_BYTEA_PP(n)

#endif
