/*
 * sweep.h
 *	  The exact pass over a large index, once the batch has a limit: all clusters in storage order.
 *
 * The directories' entries are cut into units, which can be handed to workers.
 */
#ifndef KNN_SCAN_SWEEP_H
#define KNN_SCAN_SWEEP_H

#include "scan/search.h"

#define SCAN_UNIT_CLUSTERS 32

typedef struct ScanSweep
{
	ScanSearch *search;
	ScanVisitor *visitor;
	ScanDirectory *directory;
	uint64 units_left;

	/* The current unit. */
	ScanVisit visits[SCAN_UNIT_CLUSTERS];
	uint16 directories[SCAN_UNIT_CLUSTERS]; /* of each, as positions among the search's */
	int count;
} ScanSweep;

/* Plans the next unit's visits.  False at the end, or if the reader fails. */
extern bool scan_sweep_plan(ScanSweep *sweep);

/* Makes them.  Neither function leaves a page locked. */
extern void scan_sweep_visit(ScanSweep *sweep);

/* Takes all that the directories have left, with workers if it turns out long. */
extern void scan_sweep(ScanSearch *search);

/* Takes the units that are left, unless it can have no worker.  In sweep_leader.c. */
extern bool scan_sweep_with_workers(ScanSweep *sweep);

#endif
