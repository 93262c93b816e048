/*
 * info.c
 *	  What knn_index_info() tells of a knn_scan index.
 */
#include "postgres.h"

#include "scan/basis.h"
#include "scan/meta.h"
#include "scan/rule.h"
#include "scan/scan.h"
#include "scan/tree.h"
#include "scan/usage.h"

static void
describe_pages(KnnReader *reader, const ScanMeta *meta, KnnInfo *info)
{
	ScanUsage usage = scan_used_pages(reader, meta);
	int64 used = (int64) 1 + usage.pending + usage.basis + usage.segment + usage.map;

	knn_info_begin(info, "pages", '{');
	knn_info_integer(info, "total", reader->length);
	knn_info_integer(info, "meta", 1);
	knn_info_integer(info, "pending", usage.pending);
	knn_info_integer(info, "basis", usage.basis);
	knn_info_integer(info, "segment", usage.segment);
	knn_info_integer(info, "map", usage.map);
	knn_info_integer(info, "free", reader->length - used);
	knn_info_end(info, '}');
}

static void
describe_segment(KnnReader *reader, const ScanSegment *segment, int dims, KnnInfo *info)
{
	ScanBasis *basis = NULL;
	ScanDirectory directory;
	ScanOpenNode root;
	uint32 line;

	if (segment->basis.owner != 0)
		basis = scan_basis_open(reader, &segment->basis, dims, false);
	knn_info_begin(info, NULL, '{');
	knn_info_integer(info, "rows", (int64) (segment->rows - segment->dead));
	knn_info_integer(info, "dead_rows", (int64) segment->dead);
	knn_info_integer(info, "clusters", segment->clusters);
	knn_info_integer(info, "pages", segment->run.pages);
	scan_directory_open(&directory, reader, segment, dims);
	if ((line = scan_tree_root(&directory)) != 0 &&
		scan_node_open(&root, &directory, line, SCAN_ANY_HEIGHT, palloc(sizeof(float) * dims)))
		knn_info_integer(info, "tree_height", root.height + 1);
	knn_reader_unlock(reader);
	if (basis != NULL)
		knn_info_string(info, "transform", scan_transform_name(basis->head.transform));
	knn_info_begin(info, "levels", '[');
	for (int level = 0; basis != NULL && level < basis->head.levels; level++)
		knn_info_integer(info, NULL, basis->head.level_axes[level]);
	knn_info_end(info, ']');
	knn_info_end(info, '}');
}

static void
describe_calibration(Relation index, KnnInfo *info)
{
	KnnProbing probing = knn_tuning_read(index, knn_scan_method.format).probing;

	if (!(probing.rows >= 1 && probing.rows < (float) PG_INT64_MAX))
		return;
	knn_info_begin(info, "calibration", '{');
	knn_info_integer(info, "rows", (int64) probing.rows);
	knn_info_begin(info, "clusters", '{');
	for (int i = 0; i < SCAN_CALIBRATED; i++)
		knn_info_integer(info, psprintf("%g", 1 - scan_calibrated_misses[i]), probing.widths[i]);
	knn_info_end(info, '}');
	knn_info_end(info, '}');
}

bool
scan_describe(Relation index, KnnInfo *info)
{
	ScanMeta meta;
	KnnReader reader;

	scan_meta_read(index, &meta);
	describe_calibration(index, info);
	knn_reader_begin(&reader, index);
	knn_info_integer(info, "dimensions", meta.head.dims);
	knn_info_integer(info, "rows", (int64) scan_meta_live_rows(&meta));
	knn_info_integer(info, "pending_rows",
					 (int64) (meta.head.pending.rows + meta.head.sealing.rows));
	describe_pages(&reader, &meta, info);
	knn_info_begin(info, "segments", '[');
	for (uint32 i = 0; i < meta.head.segment_count; i++)
		describe_segment(&reader, &meta.segments[i], (int) meta.head.dims, info);
	knn_info_end(info, ']');
	return scan_reader_end(&reader);
}
