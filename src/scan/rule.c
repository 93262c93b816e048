/*
 * rule.c
 *	  A calibrated number of visits, and two signs that a query needs more.
 */
#include "postgres.h"

#include <math.h>

#include "scan/rule.h"
#include "search/search.h"

const double scan_calibrated_misses[SCAN_CALIBRATED] = {0.15, 0.05, 0.01};

#define PATIENCE 2
#define FEWEST_MISSES 0.0001

/* At the usual share of misses, and what each e-th of that adds. */
#define USUAL_MISSES 0.05
#define USUAL_SLACK 1.12
#define SLACK_STEP 0.06

/* The powers by which the width follows the rows wanted, the table, and one tenant's share of it.
 */
#define WANTED_POWER 0.45
#define GROWTH_POWER 0.6
#define TENANT_POWER 0.3

ScanRule
scan_rule_for(double misses)
{
	misses = Max(misses, FEWEST_MISSES);
	return (ScanRule){misses, 0, PATIENCE, USUAL_SLACK + SLACK_STEP * log(USUAL_MISSES / misses)};
}

/* Between two calibrated shares the width is a power of the share, and beyond them its inverse. */
double
scan_rule_width(KnnProbing probing, double misses, uint64 rows, bool has_radius)
{
	const double *known = scan_calibrated_misses;
	int last = SCAN_CALIBRATED - 1;
	int i = 0;
	double width;

	while (i < last && misses <= known[i + 1])
		i++;
	width = Max(1, probing.widths[i]);
	if (misses >= known[0] || i == last)
		width *= known[i] / misses;
	else
		width *= pow(Max(1, probing.widths[i + 1] / width),
					 log(known[i] / misses) / log(known[i] / known[i + 1]));
	if (has_radius)
		width = Max(width, probing.widths[SCAN_CALIBRATED] * known[SCAN_RADIUS_MISSES] / misses);
	return width * pow(Max(1, (double) rows / probing.rows), GROWTH_POWER);
}

double
scan_rule_widen(double width, double rows, double passing)
{
	return width * pow(Max(1, rows / KNN_NEIGHBOURS) / Min(passing, 1), WANTED_POWER);
}

static double
rows_sought(const ScanProgress *progress)
{
	return progress->wanted > 0 ? (double) progress->wanted : progress->found;
}

double
scan_rule_least_visits(const ScanRule *rule, const ScanProgress *progress)
{
	double passing = progress->count > 0 ? progress->passing / progress->rows : 1;

	return Max(1, scan_rule_widen(rule->width, rows_sought(progress), passing) *
					  pow(progress->share, TENANT_POWER));
}

/* The misses that lie ahead are about as many as the rows found in the last half of the visits. */
static bool
has_dried_up(const ScanRule *rule, const ScanProgress *progress)
{
	double allowed = rule->misses * rows_sought(progress);

	for (size_t i = (size_t) ((double) progress->count / rule->patience); i < progress->count; i++)
		if (progress->yields[i].nearest <= progress->batch->limit)
			allowed -= progress->yields[i].found;
	return allowed >= 0;
}

bool
scan_rule_is_content(const ScanRule *rule, const ScanProgress *progress, const ScanLead *next)
{
	double reach = knn_space_reach(progress->query, progress->batch->limit);

	if (progress->query->space->sum_kind != KNN_SUM_DOT)
		reach = reach > 0 ? reach * reach : 0;
	return next->score.value - next->score.best > rule->slack * (reach - next->score.best) &&
		   has_dried_up(rule, progress);
}
