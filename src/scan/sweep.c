/*
 * sweep.c
 *	  Takes the directories a unit at a time, and watches whether the rest is worth sharing.
 */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"

#include "page/read_ahead.h"
#include "scan/sweep.h"
#include "stats.h"

/*
 * In the units of parallel_setup_cost.  A page in memory counts for little, since a new process
 * spends about as long mapping it as reading it.
 */
#define CACHED_PAGE_COST 0.02
#define MISSED_PAGE_COST 1.0

/* Cells differ, so the rest is foretold only from this share of that cost. */
#define EVIDENCE 0.1

ScanSweep *
scan_sweep_create(ScanSearch *search)
{
	ScanSweep *sweep = palloc0(sizeof(ScanSweep));
	uint64 entries = 0;

	for (uint32 i = 0; i < search->directory_count; i++)
		entries += search->directories[i].left;
	sweep->search = search;
	sweep->visitor = scan_visitor_create(&search->reader, search->query, search->batch);
	sweep->directory = search->directories;
	sweep->units = (entries + SCAN_UNIT_CLUSTERS - 1) / SCAN_UNIT_CLUSTERS;
	return sweep;
}

/* Moves on to a directory that has entries.  False if there is none, or the reader has failed. */
static bool
has_entries(ScanSweep *sweep)
{
	const ScanSearch *search = sweep->search;
	const ScanDirectory *end = search->directories + search->directory_count;

	while (sweep->directory < end && sweep->directory->left == 0)
		sweep->directory++;
	return sweep->directory < end && !search->reader.lost;
}

void
scan_sweep_unit(ScanSweep *sweep, uint64 unit)
{
	ScanSearch *search = sweep->search;
	uint64 skipped = (unit - sweep->next_unit) * SCAN_UNIT_CLUSTERS;
	int count = 0;

	while (skipped > 0 && has_entries(sweep))
		skipped -= scan_directory_skip(sweep->directory, skipped);
	sweep->next_unit = unit + 1;
	for (int i = 0; i < SCAN_UNIT_CLUSTERS && has_entries(sweep); i++)
	{
		const ScanAim *aim = scan_search_aim(search, sweep->directory->segment);
		const ScanEntry *entry = scan_directory_next(sweep->directory);
		ScanVisit *visit = &sweep->visits[count];

		if (entry == NULL || !scan_plan_visit(search, sweep->directory, entry, visit))
			continue;
		scan_aim_visit(visit, aim, entry);
		count++;
	}
	scan_visitor_take_all(sweep->visitor, sweep->visits, count);
	knn_reader_unlock(&search->reader);
}

void
scan_sweep(ScanSearch *search)
{
	ScanSweep *sweep = scan_sweep_create(search);
	int64 pages = knn_counters.pages_read;
	int64 misses = knn_misses();
	bool may_share = max_parallel_workers_per_gather > 0;

	for (uint64 unit = 0; unit < sweep->units && !search->reader.lost; unit++)
	{
		double spent = CACHED_PAGE_COST * (double) (knn_counters.pages_read - pages) +
					   MISSED_PAGE_COST * (double) (knn_misses() - misses);

		if (may_share && spent >= EVIDENCE * parallel_setup_cost &&
			spent * (double) (sweep->units - unit) >= parallel_setup_cost * (double) unit)
		{
			if (scan_sweep_with_workers(sweep))
				return;
			may_share = false;
		}
		scan_sweep_unit(sweep, unit);
	}
}
