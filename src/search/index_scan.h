/*
 * index_scan.h
 *	  A search as PostgreSQL's index and bitmap scans.
 */
#ifndef KNN_INDEX_SCAN_H
#define KNN_INDEX_SCAN_H

#include "access/amapi.h"

/* Fills in the callbacks of a scan. */
extern void knn_index_scan_install(IndexAmRoutine *routine);

#endif
