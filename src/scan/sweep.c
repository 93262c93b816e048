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

/* In the units of parallel_setup_cost. */
#define CACHED_PAGE_COST 0.1
#define MISSED_PAGE_COST 4.0

/* Cells differ, so the rest is foretold only from this share of that cost. */
#define EVIDENCE 0.05

static ScanSweep *
create_sweep(ScanSearch *search)
{
	ScanSweep *sweep = palloc0(sizeof(ScanSweep));
	uint64 entries = 0;

	for (uint32 i = 0; i < search->directory_count; i++)
		entries += search->directories[i].left;
	sweep->search = search;
	sweep->visitor = scan_visitor_create(&search->reader, search->query, search->batch);
	sweep->directory = search->directories;
	sweep->units_left = (entries + SCAN_UNIT_CLUSTERS - 1) / SCAN_UNIT_CLUSTERS;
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

bool
scan_sweep_plan(ScanSweep *sweep)
{
	ScanSearch *search = sweep->search;

	if (!has_entries(sweep))
		return false;
	sweep->units_left--;
	sweep->count = 0;
	for (int i = 0; i < SCAN_UNIT_CLUSTERS && has_entries(sweep); i++)
	{
		const ScanAim *aim = scan_search_aim(search, sweep->directory->segment);
		const ScanEntry *entry = scan_directory_next(sweep->directory);
		ScanVisit *visit = &sweep->visits[sweep->count];

		if (entry == NULL || !scan_plan_visit(search, sweep->directory, entry, visit))
			continue;
		scan_aim_visit(visit, aim, entry);
		sweep->directories[sweep->count++] = sweep->directory - search->directories;
	}
	knn_reader_unlock(&search->reader);
	return !search->reader.lost;
}

void
scan_sweep_visit(ScanSweep *sweep)
{
	scan_visitor_take_all(sweep->visitor, sweep->visits, sweep->count);
	knn_reader_unlock(&sweep->search->reader);
}

void
scan_sweep(ScanSearch *search)
{
	ScanSweep *sweep = create_sweep(search);
	int64 pages = knn_counters.pages_read;
	int64 misses = knn_misses();
	bool may_share = max_parallel_workers_per_gather > 0;

	knn_reader_unlock(&search->reader);
	for (uint64 units = 0;; units++)
	{
		double spent = CACHED_PAGE_COST * (double) (knn_counters.pages_read - pages) +
					   MISSED_PAGE_COST * (double) (knn_misses() - misses);

		if (may_share && sweep->units_left > 1 && spent >= EVIDENCE * parallel_setup_cost &&
			spent * (double) sweep->units_left >= parallel_setup_cost * (double) units)
		{
			if (scan_sweep_with_workers(sweep))
				return;
			may_share = false;
		}
		if (!scan_sweep_plan(sweep))
			return;
		scan_sweep_visit(sweep);
	}
}
