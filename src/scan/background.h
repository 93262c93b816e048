/*
 * background.h
 *	  A background worker that does the seals and merges that would hold an insert up.
 */
#ifndef KNN_SCAN_BACKGROUND_H
#define KNN_SCAN_BACKGROUND_H

#include "utils/relcache.h"

/* Whether the setting allows a worker, and another process would see the index as this one does. */
extern bool scan_background_is_possible(Relation index);

/* Starts a worker, and does not wait for it.  False if there is no slot for one. */
extern bool scan_background_start(Relation index);

/* In a worker, exits if anyone waits for it.  No page may be locked. */
extern void scan_background_yield_point(void);

#endif
