/*
 * meta.c
 *	  Reads and writes the metapage, and answers which pages it keeps.
 */
#include "postgres.h"

#include "scan/meta.h"
#include "space/space.h"

/* Only an index that needs the newer format has it. */
static KnnFormat
format_of(Relation index)
{
	uint16 version = knn_layout_of(index)->count > 0 ? SCAN_FILTER_VERSION : SCAN_PLAIN_VERSION;

	return (KnnFormat){SCAN_MAGIC, version, version};
}

static size_t
meta_bytes(uint32 segments)
{
	return offsetof(ScanMeta, segments) + sizeof(ScanSegment) * segments;
}

uint64
scan_meta_take_number(ScanMeta *meta)
{
	meta->head.next_job += SCAN_JOB_SPAN;
	return meta->head.next_job - SCAN_JOB_SPAN;
}

void
scan_meta_create(Relation index, ForkNumber fork)
{
	ScanMeta meta = {.head = {.dims = knn_declared_dims(index), .next_job = SCAN_JOB_SPAN}};

	meta.head.pending.chain.owner = scan_meta_take_number(&meta);
	knn_meta_create(index, fork, format_of(index), &meta, meta_bytes(0));
}

/* Jobs size their work by these counts, and would give a number that is too high out again. */
static void
check_segments(Relation index, const ScanMeta *meta)
{
	for (uint32 i = 0; i < meta->head.segment_count; i++)
	{
		const ScanSegment *segment = &meta->segments[i];

		if (segment->run.owner >= meta->head.next_job)
			knn_corrupt(index, KNN_META_BLOCK, "The job numbers are out of order.");
		if (segment->dead > segment->rows ||
			segment->rows > (uint64) segment->clusters * SCAN_MAX_CLUSTER_ROWS)
			knn_corrupt(index, KNN_META_BLOCK, "A count of rows is wrong.");
	}
}

static Buffer
lock_meta(Relation index, int mode, ScanMeta *meta)
{
	Buffer buffer = knn_meta_lock(index, format_of(index), mode);
	Page page = BufferGetPage(buffer);
	const ScanMetaHeader *head = (const ScanMetaHeader *) knn_page_payload(page);

	if (head->segment_count > SCAN_MAX_SEGMENTS ||
		knn_page_used(page) != (int) meta_bytes(head->segment_count))
		knn_corrupt(index, KNN_META_BLOCK, "The list of segments does not fit the page.");
	if (head->dims > SCAN_MAX_DIMS)
		knn_corrupt(index, KNN_META_BLOCK, "The width is %u.", head->dims);
	if (head->next_job % SCAN_JOB_SPAN != 0 || head->pending.chain.owner == 0 ||
		head->pending.chain.owner >= head->next_job)
		knn_corrupt(index, KNN_META_BLOCK, "The job numbers are out of order.");
	memcpy(meta, head, meta_bytes(head->segment_count));
	check_segments(index, meta);
	return buffer;
}

void
scan_meta_read(Relation index, ScanMeta *meta)
{
	UnlockReleaseBuffer(lock_meta(index, BUFFER_LOCK_SHARE, meta));
}

Buffer
scan_meta_begin_update(Relation index, ScanMeta *meta)
{
	return lock_meta(index, BUFFER_LOCK_EXCLUSIVE, meta);
}

void
scan_meta_finish_update(Relation index, Buffer buffer, const ScanMeta *meta)
{
	knn_meta_put(index, buffer, meta, meta_bytes(meta->head.segment_count));
}

static int
add_run(KnnRun *runs, int count, KnnRun run)
{
	if (run.owner == 0)
		return count;
	for (int i = 0; i < count; i++)
		if (runs[i].owner == run.owner)
			return count;
	runs[count] = run;
	return count + 1;
}

int
scan_meta_runs(const ScanMeta *meta, KnnRun *runs)
{
	int count = add_run(runs, 0, meta->head.basis);

	for (int kind = 0; kind < SCAN_JOB_KINDS; kind++)
		count = add_run(runs, count, meta->head.claims[kind].basis);
	for (uint32 i = 0; i < meta->head.segment_count; i++)
	{
		count = add_run(runs, count, meta->segments[i].basis);
		count = add_run(runs, count, meta->segments[i].run);
	}
	return count;
}

static bool
refers_to(const ScanMeta *meta, uint64 owner)
{
	const ScanMetaHeader *head = &meta->head;
	bool found = owner == head->pending.chain.owner || owner == head->sealing.chain.owner ||
				 owner == head->basis.owner;

	for (int kind = 0; kind < SCAN_JOB_KINDS; kind++)
		found |= owner == head->claims[kind].basis.owner;
	for (uint32 i = 0; i < head->segment_count; i++)
		found |= owner == meta->segments[i].run.owner || owner == meta->segments[i].basis.owner;
	return found;
}

bool
scan_meta_keeps(const ScanMeta *meta, uint64 owner)
{
	for (int kind = 0; kind < SCAN_JOB_KINDS; kind++)
		if (owner - owner % SCAN_JOB_SPAN == meta->head.claims[kind].job)
			return true;
	return owner >= meta->head.next_job || refers_to(meta, owner);
}

uint64
scan_meta_live_rows(const ScanMeta *meta)
{
	uint64 rows = meta->head.pending.rows + meta->head.sealing.rows;

	for (uint32 i = 0; i < meta->head.segment_count; i++)
		rows += meta->segments[i].rows - meta->segments[i].dead;
	return rows;
}

static bool
owner_is_gone(Relation index, uint64 owner)
{
	ScanMeta meta;

	scan_meta_read(index, &meta);
	return !scan_meta_keeps(&meta, owner);
}

static bool
page_is_free(Relation index, const KnnPageTag *tag)
{
	return owner_is_gone(index, tag->owner);
}

KnnAllocator
scan_allocator(Relation index)
{
	return (KnnAllocator){index, format_of(index), page_is_free};
}

bool
scan_reader_end(KnnReader *reader)
{
	knn_reader_end(reader);
	if (reader->lost && !owner_is_gone(reader->index, reader->lost_owner))
		knn_corrupt(reader->index, reader->lost_block, "The page is missing or belongs elsewhere.");
	return !reader->lost;
}
