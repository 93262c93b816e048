/*
 * check.c
 *	  knn_check() for knn_scan.
 *
 * Beyond the structure, it searches for each row in its own cluster: a box or a level that rules
 * the row out at its own distance is damaged.
 */
#include "postgres.h"

#include <math.h>

#include "utils/memutils.h"

#include "scan/cursor.h"
#include "scan/filter.h"
#include "scan/meta.h"
#include "scan/scan.h"
#include "scan/spans.h"
#include "scan/tree.h"
#include "scan/usage.h"

typedef struct Checker
{
	Relation index;
	const KnnSpace *space;
	KnnCheck *check;
	ScanMeta meta;
	KnnReader reader;
	float *values;
	ScanSpanList spans; /* of the current segment */
	MemoryContext row_context;
} Checker;

static void
check_pages_are_distinct(Checker *checker)
{
	KnnExtents used = scan_used_pages(&checker->reader, &checker->meta).extents;

	for (int i = 1; i < used.count && !checker->reader.lost; i++)
		if (used.items[i].first < used.items[i - 1].first + used.items[i - 1].count)
			knn_corrupt(checker->index, used.items[i].first, "The page is listed twice.");
}

static void
check_against_heap(Checker *checker, const ScanCursor *cursor, BlockNumber block)
{
	int dims = (int) checker->meta.head.dims;
	const ScanRow *row = &cursor->row;
	KnnPoint truth;

	if (!knn_check_entry(checker->check, block, row->tid, &truth))
		return;
	if (truth.kind != row->kind || (truth.kind != KNN_VALUE_NULL && truth.dims != dims) ||
		(truth.kind == KNN_VALUE_POINT &&
		 knn_space_gap(checker->space, truth.values, checker->values, dims) >
			 row->error * 1.000001))
		knn_corrupt(checker->index, block, "The entry for row (%u,%u) does not match the table.",
					ItemPointerGetBlockNumber(&row->tid), row->tid.ip_posid);
	knn_check_attributes(checker->check, block, cursor->attributes);
}

/* Searches for a row's own value, which neither its cluster's box nor any level may rule out. */
static void
check_row_is_found(Checker *checker, const ScanCursor *cursor, const ScanBasis *basis)
{
	int dims = (int) checker->meta.head.dims;
	const ScanCluster *cluster = &cursor->entry.cluster;
	const KnnStream *stream = &cursor->directory.stream;
	int row = cursor->next_row - 1;
	double norm = sqrt(knn_kernels->dot(checker->values, checker->values, dims));
	KnnPoint query = {checker->space, KNN_VALUE_POINT, dims, checker->values, norm, NULL};
	double reach = cursor->row.error;
	ScanSurvivors survivors;
	ScanAim aim;
	double guess;
	float limit;

	if (!scan_aim(&aim, basis, &checker->reader, &query) || !aim.usable)
		return;
	if (aim.sum_kind == KNN_SUM_DOT)
		reach = norm * (reach - norm * (1 - 1e-10));
	limit = scan_filter_limit(&aim, cluster, reach);
	if (scan_filter_box(&aim, &cursor->entry, &guess) > limit)
		knn_corrupt(checker->index,
					knn_stream_block(stream, scan_directory_place(&cursor->directory)),
					"A cluster's box does not hold row (%u,%u).",
					ItemPointerGetBlockNumber(&cursor->row.tid), cursor->row.tid.ip_posid);

	scan_survivors_reset(&survivors, cluster->rows);
	memset(survivors.alive, 0, sizeof(survivors.alive));
	survivors.alive[row / KNN_GROUP_ROWS] = 1 << row % KNN_GROUP_ROWS;
	for (int level = 0; level < basis->head.levels && !checker->reader.lost; level++)
		if (!scan_filter_level(&aim, &checker->reader, stream, cluster, level, limit, &survivors) &&
			!checker->reader.lost)
			knn_corrupt(checker->index,
						knn_stream_block(stream, scan_line_offset(cluster->level_line[level])),
						"The level that starts here does not match row (%u,%u).",
						ItemPointerGetBlockNumber(&cursor->row.tid), cursor->row.tid.ip_posid);
	knn_reader_unlock(&checker->reader);
}

/* With the counts that check_spans() compares, this shows that each entry is in just one. */
static const ScanSpan *
span_of_entry(const Checker *checker, const ScanDirectory *directory)
{
	uint64 place = scan_directory_place(directory);
	size_t bytes = scan_entry_bytes(directory->layout);
	const ScanSpan *span = checker->spans.spans;

	for (uint32 count = checker->spans.count; count > 1; count -= count / 2)
		if (scan_line_offset(span[count / 2].line) <= place)
			span += count / 2;
	place -= scan_line_offset(span->line);
	return place % bytes == 0 && place / bytes < span->entries ? span : NULL;
}

static void
check_attributes_are_found(const Checker *checker, const ScanCursor *cursor)
{
	const ScanDirectory *directory = &cursor->directory;
	const KnnLayout *layout = directory->layout;
	const ItemPointerData *tid = &cursor->row.tid;

	if (!knn_summary_covers(layout, cursor->summary, cursor->attributes))
		knn_corrupt(checker->index,
					knn_stream_block(&directory->stream, scan_directory_place(directory)),
					"A cluster's summary does not cover row (%u,%u).",
					ItemPointerGetBlockNumber(tid), tid->ip_posid);
	if (layout->leading > 0)
	{
		const ScanSpan *span = span_of_entry(checker, directory);
		uint64 key = knn_attributes_key(layout, cursor->attributes);

		if (span == NULL || key < span->keys.least || key > span->keys.most)
			knn_corrupt(
				checker->index,
				knn_stream_block(&directory->stream, scan_line_offset(directory->segment->spans)),
				"No span leads to row (%u,%u).", ItemPointerGetBlockNumber(tid), tid->ip_posid);
	}
}

static void
check_spans(Checker *checker, const ScanDirectory *directory)
{
	const ScanSegment *segment = directory->segment;
	ScanSpanList *list = &checker->spans;
	bool sound;

	*list = scan_spans_find(&checker->reader, &directory->stream, segment,
							&(KnnKeyRange){0, PG_UINT64_MAX}, 1);
	sound = list->entries == segment->clusters;
	for (uint32 i = 1; i < list->count; i++)
		sound &= list->spans[i - 1].keys.least <= list->spans[i].keys.least &&
				 list->spans[i - 1].keys.most <= list->spans[i].keys.most;
	if (!sound && !checker->reader.lost)
		knn_corrupt(checker->index,
					knn_stream_block(&directory->stream, scan_line_offset(segment->spans)),
					"The spans do not match the directory.");
}

/* Checks all of a cursor's rows, and their counts against those in the metapage. */
static void
check_rows(Checker *checker, ScanCursor *cursor, const ScanBasis *basis, uint64 rows, uint64 dead)
{
	uint64 live = 0;

	for (; scan_cursor_next(cursor); live++)
	{
		MemoryContext before;

		scan_cursor_check_values(cursor);
		if (cursor->row.kind == KNN_VALUE_POINT)
			memcpy(checker->values, cursor->values, sizeof(float) * checker->meta.head.dims);
		knn_reader_unlock(&checker->reader);
		check_against_heap(checker, cursor,
						   knn_stream_block(&cursor->directory.stream, cursor->tid_offset));

		if (cursor->directory.segment != NULL && cursor->directory.layout->count > 0)
			check_attributes_are_found(checker, cursor);

		before = MemoryContextSwitchTo(checker->row_context);
		if (basis != NULL && cursor->entry.cluster.filtered)
			check_row_is_found(checker, cursor, basis);
		MemoryContextSwitchTo(before);
		MemoryContextReset(checker->row_context);
	}
	scan_cursor_close(cursor);

	/* Vacuum marks rows before it counts them. */
	if (!checker->reader.lost && (live + cursor->dead != rows || cursor->dead < dead))
		knn_corrupt(checker->index, KNN_META_BLOCK, "A count of rows is wrong.");
}

static void
check_pending(Checker *checker, const ScanPending *pending)
{
	const KnnChain *chain = &pending->chain;
	ScanCursor cursor;

	scan_cursor_open_pending(&cursor, &checker->reader, pending, (int) checker->meta.head.dims,
							 true);
	if (!checker->reader.lost && chain->bytes > 0 &&
		knn_stream_block(&cursor.directory.stream, chain->bytes - 1) != chain->tail)
		knn_corrupt(checker->index, KNN_META_BLOCK, "The pending list ends elsewhere.");
	check_rows(checker, &cursor, NULL, pending->rows, 0);
}

static void
check_segment(Checker *checker, const ScanSegment *segment)
{
	int dims = (int) checker->meta.head.dims;
	ScanBasis *basis = NULL;
	ScanCursor cursor;

	if (segment->basis.owner != 0)
		basis = scan_basis_open(&checker->reader, &segment->basis, dims, false);
	scan_cursor_open_segment(&cursor, &checker->reader, segment, dims, true);
	if (cursor.directory.layout->leading > 0 && !checker->reader.lost)
		check_spans(checker, &cursor.directory);
	check_rows(checker, &cursor, basis, segment->rows, segment->dead);
	scan_tree_check(&checker->reader, segment, dims);
}

bool
scan_check(Relation index, KnnCheck *check)
{
	Checker *checker = palloc(sizeof(Checker));
	const ScanMeta *meta = &checker->meta;
	bool done;

	checker->index = index;
	checker->space = knn_space_of(index);
	checker->check = check;
	checker->row_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn row", ALLOCSET_DEFAULT_SIZES);

	/* Merges would have a long check start again and again.  On a standby they still can. */
	knn_lock(index, SCAN_LOCK_MERGE);
	knn_lock(index, SCAN_LOCK_SEAL);
	scan_meta_read(index, &checker->meta);
	checker->values = palloc(sizeof(float) * meta->head.dims);
	knn_reader_begin(&checker->reader, index);
	check_pages_are_distinct(checker);
	check_pending(checker, &meta->head.sealing);
	check_pending(checker, &meta->head.pending);
	knn_unlock(index, SCAN_LOCK_SEAL);

	for (int i = (int) meta->head.segment_count - 1; i >= 0 && !checker->reader.lost; i--)
		check_segment(checker, &meta->segments[i]);
	done = scan_reader_end(&checker->reader);
	knn_unlock(index, SCAN_LOCK_MERGE);
	return done;
}
