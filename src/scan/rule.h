/*
 * rule.h
 *	  When a walk stops.  README.md has the reasons and the measurements.
 */
#ifndef KNN_SCAN_RULE_H
#define KNN_SCAN_RULE_H

#include "scan/frontier.h"
#include "search/tuning.h"

/* The shares of missed rows that widths are calibrated for, descending. */
#define SCAN_CALIBRATED 3
extern const double scan_calibrated_misses[SCAN_CALIBRATED];

/*
 * Within a radius a walk may meet no row to go by.  So a last width is calibrated to be enough by
 * itself, for the share of misses that has this position.
 */
#define SCAN_WIDTHS (SCAN_CALIBRATED + 1)
#define SCAN_RADIUS_MISSES 1

typedef struct ScanRule
{
	double misses;	 /* the share of the nearest rows that may be missed */
	double width;	 /* the least clusters to visit for ten rows */
	double patience; /* it goes on for so many times the visits that found its rows */
	double slack;	 /* and while centres are within this many times the limit, as squares */
} ScanRule;

/* With a width of 0. */
extern ScanRule scan_rule_for(double misses);

/* The width for an index that has `rows` now, and has been calibrated. */
extern double scan_rule_width(KnnProbing probing, double misses, uint64 rows, bool has_radius);

/* That width, for so many rows among a share that pass the filter. */
extern double scan_rule_widen(double width, double rows, double passing);

/* One visit in which some row passed the filter. */
typedef struct ScanYield
{
	double nearest; /* the least lower bound of its rows */
	uint32 found;	/* those that could be within the limit at the time */
} ScanYield;

/* What a walk has met. */
typedef struct ScanProgress
{
	const KnnPoint *query;
	const KnnBatch *batch;
	int64 wanted; /* rows, or 0 for all within the radius */
	double share; /* of the index's rows, those under the keys that are searched */
	double found;

	/* Of the visits that had a score, and in which some row passed. */
	ScanYield *yields;
	size_t count;
	double rows;
	double passing;
} ScanProgress;

/* The rule's width, widened by what the walk has met. */
extern double scan_rule_least_visits(const ScanRule *rule, const ScanProgress *progress);

/* Whether, the width apart, there is no reason to go on to the next cluster. */
extern bool scan_rule_is_content(const ScanRule *rule, const ScanProgress *progress,
								 const ScanLead *next);

#endif
