/*
 * writer.c
 *	  Lays clusters out in segments.
 *
 * A walk reads a few clusters, and from disk wants each in one place.  A pass reads the first
 *levels of most clusters, and wants whole pages of those.  So some levels may go out apart: one
 *after the other for the whole cell, before the rest of each cluster.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "scan/spans.h"
#include "scan/tree_write.h"
#include "scan/writer.h"

#define CHUNK_ENTRIES 256
#define USUAL_GROUPS 16 /* of a cluster */

/* Of byte codes.  A smaller index is taken to stay in memory. */
#define LARGE_INDEX_BYTES (UINT64CONST(128) << 20)

/* A quarter of what line numbers can reach. */
#define MAX_SEGMENT_BYTES (UINT64CONST(64) << 30)

struct ScanWriter
{
	ScanJob *job;
	const ScanBasis *basis;
	int levels_apart;
	MemoryContext cell_context;
	uint64 rows_done;

	KnnRunWriter *run; /* NULL between segments */
	ScanSegment segment;
	ScanTreeWriter *tree; /* NULL without a basis */
	ScanSpanList spans;
	uint64 last_key;

	size_t entry_bytes;
	char *chunk;
	KnnKeyRange chunk_keys[CHUNK_ENTRIES]; /* of each entry's cell */
	uint32 chunk_entries;
};

/* One cluster of the cell being written. */
typedef struct Members
{
	const ScanCell *cell;
	const int *rows;
	int count;
} Members;

static int
count_levels_apart(const ScanJob *job, const ScanBasis *basis)
{
	ScanMeta meta;
	uint64 rows;

	scan_meta_read(job->index, &meta);
	rows = Max(scan_meta_live_rows(&meta), meta.head.claims[job->kind].rows);
	if (scan_options(job->index).target_recall == 1 &&
		rows * scan_code_bytes(job->dims) <= LARGE_INDEX_BYTES)
		return basis->head.levels;

	/* By itself, a short level would be mostly the unwanted rest of its page. */
	return USUAL_GROUPS * knn_group_bytes(scan_level_width(basis, 0)) < KNN_PAYLOAD_BYTES ? 1 : 0;
}

ScanWriter *
scan_writer_begin(ScanJob *job, const ScanBasis *basis)
{
	ScanWriter *writer = palloc0(sizeof(ScanWriter));

	writer->job = job;
	writer->basis = basis;
	writer->levels_apart = basis != NULL ? count_levels_apart(job, basis) : 0;
	writer->entry_bytes = scan_entry_bytes(job->layout);
	writer->chunk = palloc(writer->entry_bytes * CHUNK_ENTRIES);
	writer->spans.capacity = 1;
	writer->spans.spans = palloc(sizeof(ScanSpan)); /* it must outlast the cells */
	writer->cell_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn scan cell", ALLOCSET_DEFAULT_SIZES);
	return writer;
}

static uint32
start_line(ScanWriter *writer)
{
	knn_run_align(writer->run, KNN_LINE_BYTES);
	return writer->run->offset / KNN_LINE_BYTES;
}

static void
write_chunk(ScanWriter *writer, uint32 root_line)
{
	ScanChunk chunk = {writer->segment.directory, writer->chunk_entries, root_line, {0}};

	writer->segment.directory = start_line(writer);
	knn_run_write(writer->run, &chunk, sizeof(chunk));
	for (uint32 i = 0; i < chunk.entries; i++)
	{
		if (writer->job->layout->leading > 0)
			scan_spans_add(&writer->spans,
						   (ScanSpan){writer->chunk_keys[i], start_line(writer), 1, {0}},
						   writer->entry_bytes);
		knn_run_write(writer->run, writer->chunk + writer->entry_bytes * i, writer->entry_bytes);
	}
	writer->chunk_entries = 0;
}

static void
write_spans(ScanWriter *writer)
{
	ScanSpans head = {writer->spans.count, {0}};

	writer->segment.spans = start_line(writer);
	knn_run_write(writer->run, &head, sizeof(head));
	knn_run_write(writer->run, writer->spans.spans, sizeof(ScanSpan) * head.count);
	writer->spans.count = writer->spans.entries = 0;
}

void
scan_writer_finish(ScanWriter *writer)
{
	ScanJob *job = writer->job;

	if (writer->run == NULL)
		return;
	if (job->made_count == lengthof(job->made))
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" is too large", RelationGetRelationName(job->index)),
						errhint("Partition the table.")));
	write_chunk(writer, writer->tree != NULL ? scan_tree_finish(writer->tree) : 0);
	if (job->layout->leading > 0)
		write_spans(writer);
	writer->segment.run = knn_run_finish(writer->run);
	job->made[job->made_count++] = writer->segment;
	writer->run = NULL;
}

/* The mean of the members' slices of a matrix. */
static void
find_centre(Members members, const float *matrix, size_t stride, int width, float *centre)
{
	double *sum = palloc0(sizeof(double) * width);

	for (int i = 0; i < members.count; i++)
	{
		const float *values = matrix + members.rows[i] * stride;

		for (int j = 0; j < width; j++)
			sum[j] += values[j];
	}
	for (int j = 0; j < width; j++)
		centre[j] = (float) (sum[j] / members.count);
	pfree(sum);
}

/*
 * Fills in a directory entry, but for its places: the box, and the extremes that bounds allow for.
 */
static void
describe_cluster(const ScanWriter *writer, Members members, ScanEntry *entry)
{
	const ScanCell *cell = members.cell;
	ScanCluster *cluster = &entry->cluster;
	KnnBox *box = &entry->box;
	size_t stride;

	cluster->rows = members.count;
	cluster->kind = cell->rows[members.rows[0]].kind;
	cluster->filtered = writer->basis != NULL && scan_cell_is_filtered(cell, members.rows[0]);
	if (!cluster->filtered)
		return;

	stride = scan_basis_width(writer->basis);
	find_centre(members, cell->projected, stride, KNN_BOX_DIMS, box->centre);
	memcpy(box->low, box->centre, sizeof(box->low));
	memcpy(box->high, box->centre, sizeof(box->high));
	for (int i = 0; i < members.count; i++)
	{
		const float *projected = cell->projected + members.rows[i] * stride;
		const ScanRemainder *rest = &cell->remainders[members.rows[i]];

		for (int j = 0; j < KNN_BOX_DIMS; j++)
		{
			box->low[j] = Min(box->low[j], projected[j]);
			box->high[j] = Max(box->high[j], projected[j]);
		}
		cluster->slack = Max(cluster->slack, rest->slack);
		cluster->norm = Max(cluster->norm, rest->norm);
		cluster->box_tail = Max(cluster->box_tail, rest->box_tail);
	}
}

/* Writes one level of a cluster: its header, its centre and its rows' half-byte codes. */
static void
write_level(ScanWriter *writer, Members members, int level)
{
	size_t stride = scan_basis_width(writer->basis);
	const float *matrix = members.cell->projected + writer->basis->level_start[level];
	int width = scan_level_width(writer->basis, level);
	size_t header_bytes = scan_level_header_bytes(width);
	size_t bytes = header_bytes + scan_group_count(members.count) * knn_group_bytes(width);
	ScanLevelHeader *header = palloc0(bytes);
	float *centre = (float *) (header + 1);
	const float *values[SCAN_MAX_CLUSTER_ROWS];
	float tails[SCAN_MAX_CLUSTER_ROWS];
	float work[2 * SCAN_MAX_CLUSTER_ROWS];
	KnnLevelRows rows = {members.count, width, values, centre, tails, 0};

	find_centre(members, matrix, stride, width, centre);
	for (int i = 0; i < members.count; i++)
	{
		const ScanRemainder *rest = &members.cell->remainders[members.rows[i]];

		values[i] = matrix + members.rows[i] * stride;
		tails[i] = rest->tail[level];
		rows.tail_error = Max(rows.tail_error, rest->tail_error[level]);
	}
	header->units = knn_level_encode(&rows, writer->job->space->sum_kind == KNN_SUM_L1, work,
									 (uint8 *) header + header_bytes);
	knn_run_write(writer->run, header, bytes);
	pfree(header);
}

/* Writes a cluster's row addresses, and for points the anchor and the byte codes relative to it. */
static void
write_rows(ScanWriter *writer, Members members, const float *centre)
{
	const ScanCell *cell = members.cell;
	int dims = writer->job->dims;
	ScanAnchor anchor;
	ScanCode *code;

	for (int i = 0; i < members.count; i++)
		knn_run_write(writer->run, &cell->rows[members.rows[i]].tid, sizeof(ItemPointerData));
	if (cell->rows[members.rows[0]].kind != KNN_VALUE_POINT)
		return;

	anchor.values = palloc(sizeof(float) * 2 * dims);
	code = palloc(scan_code_bytes(dims));
	memcpy(anchor.values, centre, sizeof(float) * dims);
	scan_anchor_try_whole(&anchor, cell->values, dims, members.rows, members.count);
	knn_run_align(writer->run, sizeof(float));
	knn_run_write(writer->run, anchor.values, sizeof(float) * dims);
	for (int i = 0; i < members.count; i++)
	{
		size_t row = members.rows[i];

		scan_row_encode(writer->job->space, &cell->rows[row], cell->values + row * dims, anchor,
						dims, anchor.values + dims, code);
		knn_run_write(writer->run, code, scan_code_bytes(dims));
	}
	pfree(code);
	pfree(anchor.values);
}

static Members
members_of(const ScanCell *cell, int cluster)
{
	int start = cell->starts[cluster];

	return (Members){cell, cell->members + start, cell->starts[cluster + 1] - start};
}

static void
write_columns(ScanWriter *writer, const ScanCell *cell, ScanEntry *entries)
{
	const KnnLayout *layout = writer->job->layout;
	uint32 line = start_line(writer);

	for (const KnnFilterColumn *column = layout->columns; column < layout->columns + layout->count;
		 column++)
		for (int i = 0; i < cell->count; i++)
			knn_run_write(writer->run,
						  scan_cell_attributes(cell, layout, cell->members[i]) + column->offset,
						  column->bytes);
	for (int c = 0; c < cell->cluster_count; c++)
	{
		entries[c].cluster.columns_line = line;
		entries[c].cluster.cell_rows = cell->count;
		entries[c].cluster.first_row = cell->starts[c];
	}
}

static KnnKeyRange
keys_of(const ScanCell *cell, const KnnLayout *layout)
{
	KnnKeyRange keys = {PG_UINT64_MAX, 0};

	for (int row = 0; layout->leading > 0 && row < cell->count; row++)
	{
		uint64 key = knn_attributes_key(layout, scan_cell_attributes(cell, layout, row));

		keys.least = Min(keys.least, key);
		keys.most = Max(keys.most, key);
	}
	return keys;
}

/* All of a cluster's twig but the cluster itself.  Only one of points has a centre. */
static ScanTwig
twig_of(const ScanJob *job, Members members, KnnKeyRange keys)
{
	const ScanCell *cell = members.cell;
	size_t dims = job->dims;
	ScanTwig twig = scan_twig_create(job);
	double squares = 0;

	twig.branch.keys = keys;
	twig.branch.rows = members.count;
	for (int i = 0; job->layout->count > 0 && i < members.count; i++)
		knn_summary_add(job->layout, twig.summary,
						scan_cell_attributes(cell, job->layout, members.rows[i]));
	if (cell->rows[members.rows[0]].kind != KNN_VALUE_POINT)
		return twig;

	find_centre(members, cell->values, dims, job->dims, twig.centre);
	for (int i = 0; i < members.count; i++)
	{
		double gap = knn_space_gap(job->space, cell->values + dims * members.rows[i], twig.centre,
								   job->dims);

		squares += gap * gap;
	}
	twig.branch.radius = (float) sqrt(squares / members.count);
	return twig;
}

static void
add_entry(ScanWriter *writer, const ScanEntry *entry, const ScanTwig *twig)
{
	char *place;

	if (writer->chunk_entries == CHUNK_ENTRIES)
		write_chunk(writer, 0);
	place = writer->chunk + writer->entry_bytes * writer->chunk_entries;
	memset(place, 0, writer->entry_bytes);
	memcpy(place, entry, sizeof(ScanEntry));
	memcpy(place + sizeof(ScanEntry), twig->summary, writer->job->layout->summary_bytes);
	writer->chunk_keys[writer->chunk_entries++] = twig->branch.keys;
	writer->segment.kinds |= 1 << entry->cluster.kind;
}

static void
write_levels(ScanWriter *writer, Members members, ScanCluster *cluster, int first, int end)
{
	for (int level = first; cluster->filtered && level < end; level++)
	{
		cluster->level_line[level] = start_line(writer);
		write_level(writer, members, level);
	}
}

static void
write_cell(ScanWriter *writer, const ScanCell *cell, KnnKeyRange keys)
{
	ScanEntry *entries = palloc0(sizeof(ScanEntry) * cell->cluster_count);
	ScanTwig *twigs = palloc(sizeof(ScanTwig) * cell->cluster_count);
	int levels = writer->basis != NULL ? writer->basis->head.levels : 0;
	int twig_count = 0;

	for (int c = 0; c < cell->cluster_count; c++)
		describe_cluster(writer, members_of(cell, c), &entries[c]);
	if (writer->job->layout->count > 0)
		write_columns(writer, cell, entries);
	for (int level = 0; level < writer->levels_apart; level++)
		for (int c = 0; c < cell->cluster_count; c++)
			write_levels(writer, members_of(cell, c), &entries[c].cluster, level, level + 1);
	for (int c = 0; c < cell->cluster_count; c++)
	{
		ScanCluster *cluster = &entries[c].cluster;
		ScanTwig twig = twig_of(writer->job, members_of(cell, c), keys);

		write_levels(writer, members_of(cell, c), cluster, writer->levels_apart, levels);
		cluster->rows_line = start_line(writer);
		write_rows(writer, members_of(cell, c), twig.centre);
		add_entry(writer, &entries[c], &twig);
		twig.branch.cluster = *cluster;
		if (cluster->kind == KNN_VALUE_POINT)
			twigs[twig_count++] = twig;
	}
	if (writer->tree != NULL)
		scan_tree_add(writer->tree, twigs, twig_count);
	writer->segment.rows += cell->count;
	writer->segment.clusters += cell->cluster_count;
}

void
scan_writer_add(ScanWriter *writer, ScanCell *cell)
{
	ScanJob *job = writer->job;
	KnnKeyRange keys = keys_of(cell, job->layout);
	MemoryContext before;

	if (cell->count == 0)
		return;

	/* A segment's spans must ascend, even if a wrong count of rows has spared the cells the sort.
	 */
	if (keys.least < writer->last_key)
		scan_writer_finish(writer);
	writer->last_key = job->layout->leading > 0 ? keys.most : 0;
	if (writer->run == NULL)
	{
		writer->run = knn_run_begin(&job->allocator, scan_job_next_run(job));
		writer->segment = (ScanSegment){.basis = writer->basis ? writer->basis->run : (KnnRun){0}};
		writer->tree = writer->basis != NULL ? scan_tree_begin(job, writer->run) : NULL;
	}

	before = MemoryContextSwitchTo(writer->cell_context);
	scan_cell_cluster(cell, job, writer->basis);
	write_cell(writer, cell, keys);
	MemoryContextSwitchTo(before);
	MemoryContextReset(writer->cell_context);

	writer->rows_done += cell->count;
	scan_job_report_rows(job, writer->rows_done);
	cell->count = 0;
	if (writer->segment.rows >= job->piece_rows || writer->run->offset >= MAX_SEGMENT_BYTES)
		scan_writer_finish(writer);
}
