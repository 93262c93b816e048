/*
 * usage.c
 *	  Collects the extents of every stream, for vacuum, the checker and knn_index_info().
 */
#include "postgres.h"

#include "scan/meta.h"
#include "scan/usage.h"

static BlockNumber
add_extents(ScanUsage *usage, const KnnExtents *extents)
{
	BlockNumber pages = 0;

	for (int i = 0; i < extents->count; i++)
	{
		knn_extents_add(&usage->extents, extents->items[i].first, extents->items[i].count);
		pages += extents->items[i].count;
	}
	return pages;
}

static int
compare_extents(const void *left, const void *right)
{
	BlockNumber a = ((const KnnExtent *) left)->first;
	BlockNumber b = ((const KnnExtent *) right)->first;

	return (a > b) - (a < b);
}

static bool
is_segment(const ScanMeta *meta, uint64 owner)
{
	for (uint32 i = 0; i < meta->head.segment_count; i++)
		if (meta->segments[i].run.owner == owner)
			return true;
	return false;
}

ScanUsage
scan_used_pages(KnnReader *reader, const ScanMeta *meta)
{
	ScanUsage usage = {0};
	KnnRun runs[SCAN_MAX_RUNS];
	int count = scan_meta_runs(meta, runs);
	KnnStream stream;

	if (knn_chain_open(reader, &meta->head.sealing.chain, &stream))
		usage.pending += add_extents(&usage, &stream.extents);
	if (knn_chain_open(reader, &meta->head.pending.chain, &stream))
		usage.pending += add_extents(&usage, &stream.extents);
	for (int i = 0; i < count && knn_run_open(reader, &runs[i], &stream); i++)
	{
		BlockNumber *pages = is_segment(meta, runs[i].owner) ? &usage.segment : &usage.basis;

		*pages += add_extents(&usage, &stream.extents);
		usage.map += add_extents(&usage, &stream.map);
	}
	if (usage.extents.count > 1)
		qsort(usage.extents.items, usage.extents.count, sizeof(KnnExtent), compare_extents);
	return usage;
}
