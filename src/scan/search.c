/*
 * search.c
 *	  Opens a search, and reads the pending lists.
 */
#include "postgres.h"

#include "scan/meta.h"
#include "scan/search.h"
#include "stats.h"

bool
scan_search_begin(ScanSearch *search, Relation index, const KnnPoint *query, KnnValueKind kind,
				  KnnBatch *batch)
{
	uint32 dims;

	memset(search, 0, offsetof(ScanSearch, meta));
	search->kind = kind;
	search->batch = batch;
	search->caution = 1;
	scan_meta_read(index, &search->meta);
	dims = search->meta.head.dims;
	if ((dims > 0 && query->kind != KNN_VALUE_NULL && !knn_batch_fits(batch, dims, query->dims)) ||
		(batch->filter != NULL && batch->filter->empty))
		return false;
	if (dims > 0 && query->kind == KNN_VALUE_POINT && kind == KNN_VALUE_POINT)
		search->query = query;
	knn_reader_begin(&search->reader, index);
	return true;
}

void
scan_search_join(ScanSearch *search, Relation index, const KnnPoint *query, KnnBatch *batch,
				 const ScanMeta *meta)
{
	*search = (ScanSearch){
		.query = query, .kind = KNN_VALUE_POINT, .batch = batch, .caution = 1, .meta = *meta};
	knn_reader_begin(&search->reader, index);
}

/* New rows have no codes yet, so each is measured. */
static void
search_list(ScanSearch *search, const ScanPending *pending)
{
	const KnnFilter *filter = search->batch->filter;
	ScanCursor cursor;

	if (pending->chain.bytes == 0)
		return;
	scan_cursor_open_pending(&cursor, &search->reader, pending, (int) search->meta.head.dims,
							 false);
	while (scan_cursor_next(&cursor))
	{
		KnnBounds bounds = {0, 0};

		if (cursor.row.kind != search->kind ||
			(filter != NULL && !knn_filter_passes(filter, cursor.attributes)) ||
			!knn_batch_wants(search->batch, cursor.row.tid))
			continue;
		if (search->query != NULL)
		{
			if (!scan_cursor_view_values(&cursor))
				break;
			knn_counters.distance_calls++;
			bounds = knn_bounds_exact(search->query, cursor.values,
									  knn_point_error(search->query->space));
		}
		knn_batch_offer(search->batch, cursor.row.tid, bounds);
		scan_trim_batch(&search->reader, search->batch);
	}
	scan_cursor_close(&cursor);
}

void
scan_search_pending(ScanSearch *search)
{
	search_list(search, &search->meta.head.sealing);
	search_list(search, &search->meta.head.pending);
}

void
scan_search_open_segments(ScanSearch *search)
{
	const ScanMeta *meta = &search->meta;

	search->directories = palloc(sizeof(ScanDirectory) * meta->head.segment_count);
	search->aims = palloc(sizeof(ScanAim) * meta->head.segment_count);
	for (uint32 i = 0; i < meta->head.segment_count && !search->reader.lost; i++)
	{
		if ((meta->segments[i].kinds & (1 << search->kind)) == 0)
			continue;
		scan_directory_open(&search->directories[search->directory_count++], &search->reader,
							&meta->segments[i], (int) meta->head.dims);
		search->clusters += meta->segments[i].clusters;
	}
}

uint64
scan_search_narrow(ScanSearch *search)
{
	const KnnFilter *filter = search->batch->filter;
	uint64 clusters = 0;

	for (uint32 i = 0; i < search->directory_count && !search->reader.lost; i++)
	{
		ScanDirectory *directory = &search->directories[i];

		if (directory->left > 0 && scan_restricts_keys(filter))
			scan_directory_narrow(directory, filter->ranges, filter->range_count);
		clusters += directory->left;
	}
	return clusters;
}

/* Segments that share a basis share the projection. */
const ScanAim *
scan_search_aim(ScanSearch *search, const ScanSegment *segment)
{
	const KnnRun *run = &segment->basis;
	ScanAim *aim = search->aims;

	if (run->owner == 0 || search->query == NULL)
		return NULL;
	while (aim < search->aims + search->aim_count && aim->basis->run.owner != run->owner)
		aim++;
	if (aim == search->aims + search->aim_count)
	{
		const ScanBasis *basis = scan_basis_open(&search->reader, run, search->query->dims, false);

		if (basis == NULL || !scan_aim(aim, basis, &search->reader, search->query))
			return NULL;
		aim->caution = search->caution;
		search->aim_count++;
	}
	return aim->usable ? aim : NULL;
}
