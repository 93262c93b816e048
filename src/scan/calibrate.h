/*
 * calibrate.h
 *	  Finds the widths of the stopping rule, with some of the index's rows as queries.
 */
#ifndef KNN_SCAN_CALIBRATE_H
#define KNN_SCAN_CALIBRATE_H

#include "utils/relcache.h"

/* Does so if the rows have changed much since the last time.  No merge may run meanwhile. */
extern void scan_calibrate_if_stale(Relation index);

#endif
