/*
 * search.h
 *	  What an exact pass and a walk share: one view of the index, and the query's projections.
 */
#ifndef KNN_SCAN_SEARCH_H
#define KNN_SCAN_SEARCH_H

#include "scan/cursor.h"
#include "scan/passing.h"
#include "scan/visit.h"

typedef struct ScanSearch
{
	const KnnPoint *query; /* NULL unless it and the rows are points */
	KnnValueKind kind;
	KnnBatch *batch;
	KnnReader reader;
	float caution;	/* see ScanAim */
	bool abandoned; /* a worker has failed, so the pass must start again */

	/* Of the segments that have rows of that kind. */
	ScanDirectory *directories;
	uint32 directory_count;
	uint64 clusters;

	ScanAim *aims;
	int aim_count;
	ScanMeta meta;
} ScanSearch;

/* Reads the metapage.  Returns false, with nothing to end, if no row can be offered. */
extern bool scan_search_begin(ScanSearch *search, Relation index, const KnnPoint *query,
							  KnnValueKind kind, KnnBatch *batch);

/* The same for a sweep's worker, with its leader's metapage. */
extern void scan_search_join(ScanSearch *search, Relation index, const KnnPoint *query,
							 KnnBatch *batch, const ScanMeta *meta);

/* Offers the rows that are in no segment yet. */
extern void scan_search_pending(ScanSearch *search);

extern void scan_search_open_segments(ScanSearch *search);

/* Leaves the entries of other keys out of the directories, and returns how many are left. */
extern uint64 scan_search_narrow(ScanSearch *search);

/* The query on a segment's axes; NULL if that can rule nothing out. */
extern const ScanAim *scan_search_aim(ScanSearch *search, const ScanSegment *segment);

/* Whether conditions on the first leading column leave only some keys. */
static inline bool
scan_restricts_keys(const KnnFilter *filter)
{
	return filter != NULL && filter->layout->leading > 0 &&
		   (filter->range_count != 1 || filter->ranges[0].least > 0 ||
			filter->ranges[0].most < PG_UINT64_MAX);
}

/* Makes a visit of a directory's entry, unless it can have no row for the batch. */
static inline bool
scan_plan_visit(const ScanSearch *search, const ScanDirectory *directory, const ScanEntry *entry,
				ScanVisit *visit)
{
	const KnnBatch *batch = search->batch;

	visit->tests = 0;
	if (entry->cluster.kind != search->kind ||
		((batch->filter != NULL || batch->mask != NULL) &&
		 !scan_choose_tests(batch, scan_entry_summary(entry), &visit->tests)))
		return false;
	visit->cluster = entry->cluster;
	visit->stream = &directory->stream;
	visit->aim = NULL;
	visit->passing = NULL;
	visit->passing_count = entry->cluster.rows;
	return true;
}

/* Bounds that by the entry's box, if it has one and there is an aim. */
static inline bool
scan_aim_visit(ScanVisit *visit, const ScanAim *aim, const ScanEntry *entry)
{
	if (aim == NULL || !visit->cluster.filtered)
		return false;
	visit->aim = aim;
	visit->box_bound = scan_filter_box(aim, entry, &visit->guess);
	return true;
}

/* Offers exactly the rows of all clusters that the directories have left.  In pass.c. */
extern void scan_pass_over_segments(ScanSearch *search);

#endif
