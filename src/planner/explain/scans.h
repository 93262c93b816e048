/*
 * scans.h
 *	  What a finished plan does with each table and index.
 */
#ifndef KNN_EXPLAIN_SCANS_H
#define KNN_EXPLAIN_SCANS_H

#include "nodes/plannodes.h"

typedef struct KnnScan
{
	Oid table;
	Oid index; /* or InvalidOid */
	bool ordered;
	bool has_radius;
	bool approximate;
} KnnScan;

/* Checks the user's rights on the plan's tables, as EXPLAIN does. */
extern List *knn_scans_of(PlannedStmt *statement, const char *text, bool has_parameters);

static inline bool
knn_scan_searches(const KnnScan *scan)
{
	return scan->ordered || scan->has_radius;
}

/* All the scans of one index as one.  Its index is InvalidOid if there is none. */
extern KnnScan knn_use_of(List *scans, Oid index);

#endif
