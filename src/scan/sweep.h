/*
 * sweep.h
 *	  The exact pass over a large index, once the batch has a limit: all clusters in storage order.
 *
 * The directories' entries are cut into units, which several processes can share out.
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
	uint64 next_unit; /* where the directories stand */
	uint64 units;
	ScanVisit visits[SCAN_UNIT_CLUSTERS];
} ScanSweep;

/* Over the entries that the directories have left. */
extern ScanSweep *scan_sweep_create(ScanSearch *search);

/* Units are taken in ascending order.  No page is left locked. */
extern void scan_sweep_unit(ScanSweep *sweep, uint64 unit);

/* Takes all units, with parallel workers if it turns out long. */
extern void scan_sweep(ScanSearch *search);

/* Takes those that are left, unless no worker may be used.  In sweep_workers.c. */
extern bool scan_sweep_with_workers(ScanSweep *sweep);

#endif
