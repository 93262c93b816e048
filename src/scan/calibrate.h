/*
 * calibrate.h
 *	  Finds the widths of the stopping rule, with some of the index's rows as queries.
 */
#ifndef KNN_SCAN_CALIBRATE_H
#define KNN_SCAN_CALIBRATE_H

#include "utils/relcache.h"

/* Does so if the rows have changed much since the last time.  No merge may run meanwhile. */
extern void scan_calibrate_if_stale(Relation index);

/* Its steps, for several processes.  Each runs its share of the trials, which start as zeros. */
typedef struct ScanTrials ScanTrials;

extern bool scan_calibration_is_stale(Relation index);
extern size_t scan_trials_bytes(void);
extern void scan_trials_run(Relation index, ScanTrials *trials, int process, int processes);
extern void scan_trials_conclude(Relation index, ScanTrials *trials);

#endif
