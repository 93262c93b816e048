/*
 * walk.h
 *	  The approximate search: visits the nearest clusters until its rule is met.
 */
#ifndef KNN_SCAN_WALK_H
#define KNN_SCAN_WALK_H

#include "scan/rule.h"
#include "search/search.h"

/* See ScanAim. */
#define SCAN_USUAL_CAUTION 0.2f
#define SCAN_HIGH_CAUTION 0.35f

extern const KnnWalker scan_walker;

typedef struct ScanWalk
{
	ScanSearch *search;
	ScanRule rule;
	ScanProgress progress;
	double most_visits; /* after which it gives up */

	/* For a calibration, or NULL.  They are called before each round, and for each near row. */
	void (*on_pause)(struct ScanWalk *walk, const ScanLead *next);
	void (*on_row)(struct ScanWalk *walk, ItemPointerData tid, KnnBounds bounds);
} ScanWalk;

/* For a search whose segments are open.  The caller may change the fields before it runs. */
extern ScanWalk scan_walk_begin(ScanSearch *search, ScanRule rule, int64 wanted);

/* Returns NULL if it gives up, and otherwise the frontier that it used. */
extern ScanFrontier *scan_walk_run(ScanWalk *walk);

/* Brings an exact pass's limit down by a short walk, which offers it no row. */
extern void scan_walk_for_limit(ScanSearch *search);

#endif
