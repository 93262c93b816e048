/*
 * graph.c
 *	  Reads and writes the metapage, and works out the geometry from it.
 */
#include "postgres.h"

#include "common/pg_prng.h"
#include "port/pg_bitutils.h"

#include "nulls/null_list.h"
#include "index/settings.h"
#include "graph/allocate.h"
#include "graph/method.h"
#include "graph/sheet.h"
#include "page/read_ahead.h"
#include "page/unpinned.h"
#include "search/calibrate.h"

/* Until a build or a vacuum has measured one. */
#define UNCALIBRATED_WIDTH 128

/* Slots are padded to whole cache lines if a page then still holds this share of them. */
#define ALIGNED_SHARE 0.95

KnnFormat
graph_format(Relation index)
{
	KnnFormat format = GRAPH_FORMAT;

	if (knn_layout_of(index)->count == 0)
		format.version = GRAPH_OLDEST_VERSION;
	return format;
}

static size_t
meta_bytes(Relation index)
{
	return knn_layout_of(index)->count > 0 ? sizeof(GraphMeta)
										   : offsetof(GraphMeta, attribute_bytes);
}

void
graph_create_empty(Relation index, ForkNumber fork)
{
	GraphMeta meta = {0};

	knn_meta_create(index, fork, graph_format(index), &meta, meta_bytes(index));
	knn_null_list_create(index, fork, graph_format(index));
}

/* All of a slot but the object. */
static size_t
frame_bytes(const GraphMeta *meta)
{
	return sizeof(GraphSlot) + meta->attribute_bytes + sizeof(GraphLinks) +
		   sizeof(GraphId) * ((size_t) meta->degree + meta->tenant_degree);
}

static bool
is_valid(Relation index, const GraphMeta *meta)
{
	static const GraphMeta empty;

	if (meta->salt == 0)
		return memcmp(meta, &empty, offsetof(GraphMeta, coding)) == 0 && meta->entry[0] == 0;
	return meta->first_block > KNN_NULL_LIST_BLOCK &&
		   meta->attribute_bytes == (uint32) knn_layout_of(index)->bytes &&
		   knn_coding_is_valid(knn_space_of(index), meta->coding) &&
		   meta->degree >= GRAPH_MIN_DEGREE && meta->degree <= GRAPH_MAX_DEGREE &&
		   (knn_has_tenants(knn_layout_of(index))
				? meta->tenant_degree >= GRAPH_MIN_DEGREE && meta->tenant_degree <= meta->degree
				: meta->tenant_degree == 0) &&
		   meta->tenant_calibration.width <= KNN_MAX_SEARCH_WIDTH &&
		   meta->part_bytes % sizeof(uint32) == 0 &&
		   meta->part_bytes >= Min(meta->coding.bytes, sizeof(KnnCode)) &&
		   meta->part_bytes <= meta->coding.bytes && meta->slot_bytes % sizeof(uint32) == 0 &&
		   meta->slot_bytes <= KNN_PAYLOAD_BYTES &&
		   meta->slot_bytes >= frame_bytes(meta) + meta->part_bytes &&
		   meta->calibration.width <= KNN_MAX_SEARCH_WIDTH;
}

GraphMeta
graph_read_meta(Relation index)
{
	size_t bytes = meta_bytes(index);
	Buffer buffer = knn_meta_lock(index, GRAPH_FORMAT, BUFFER_LOCK_SHARE);
	Page page = BufferGetPage(buffer);
	GraphMeta meta = {0};

	memcpy(&meta, knn_page_payload(page), bytes);
	if (knn_page_used(page) != (int) bytes ||
		knn_page_tag(page)->version != graph_format(index).version || !is_valid(index, &meta))
		knn_corrupt(index, KNN_META_BLOCK, "The metapage's figures are impossible.");
	UnlockReleaseBuffer(buffer);
	return meta;
}

void
graph_write_meta(const Graph *graph)
{
	knn_meta_put(graph->index, knn_meta_lock(graph->index, GRAPH_FORMAT, BUFFER_LOCK_EXCLUSIVE),
				 &graph->meta, meta_bytes(graph->index));
}

bool
graph_has_retired(Graph *graph)
{
	if (graph->is_published && !graph->is_retired)
		graph->is_retired = graph_read_meta(graph->index).salt != graph->meta.salt;
	return graph->is_retired;
}

void
graph_refresh_length(Graph *graph)
{
	if (!graph->is_part)
		graph->length = RelationGetNumberOfBlocks(graph->index);
}

void
graph_init_page(const Graph *graph, Page page, BlockNumber block)
{
	knn_page_init(page, graph_format(graph->index), KNN_PAGE_SLOTS, graph->meta.salt, block);
	knn_page_set_used(page, (size_t) graph->per_page * graph->meta.slot_bytes);
}

GraphSlot *
graph_new_slot(const Graph *graph)
{
	return palloc0(graph->meta.slot_bytes);
}

static void
allocate_scratch(Graph *graph)
{
	graph->copy = graph_new_slot(graph);
	if (graph->has_pieces)
	{
		graph->piece = graph_new_slot(graph);
		graph->object = knn_object_room(&graph->codec);
	}
}

Graph *
graph_tenant_view(const Graph *graph)
{
	Graph *view;

	if (graph->meta.tenant_degree == 0)
		return NULL;
	view = palloc(sizeof(Graph));
	*view = *graph;
	view->is_tenant_view = view->takes_any_tenant = true;
	view->edges_offset += sizeof(GraphId) * graph->meta.degree;
	view->meta.degree = graph->meta.tenant_degree;
	allocate_scratch(view);
	return view;
}

/* Works out what follows from a metapage, and allocates the scratch space. */
static Graph *
make_graph(Relation index, const GraphMeta *meta, const float *origin, BlockNumber length)
{
	Graph *graph = palloc(sizeof(Graph));

	*graph = (Graph){
		.index = index,
		.hints = knn_hints_of(index),
		.buffer_tag = knn_unpinned_tag(index, knn_unpinned_reads),
		.length = length,
		.misses = knn_misses(),
		.meta = *meta,
		.codec = {knn_space_of(index), meta->coding, origin},

		.per_page = KNN_PAYLOAD_BYTES / meta->slot_bytes,
		.links_offset = meta->part_bytes + meta->attribute_bytes,
		.layout = knn_layout_of(index),
	};
	graph->sheet_rows =
		(KNN_PAYLOAD_BYTES - sizeof(GraphSheet)) / (sizeof(GraphId) + meta->attribute_bytes);
	graph->link_bytes =
		TYPEALIGN(sizeof(uint64), sizeof(GraphSheetLink) + graph->layout->summary_bytes);
	graph->directory_links = (KNN_PAYLOAD_BYTES - sizeof(GraphDirectory)) / graph->link_bytes;
	graph->has_pieces =
		meta->coding.kind == KNN_OBJECT_OPAQUE || meta->coding.bytes > meta->part_bytes;
	graph->guessable = meta->coding.kind == KNN_OBJECT_OPAQUE ? 0 : graph->per_page;
	graph->shift = pg_ceil_log2_32(graph->per_page);
	graph->edges_offset = graph->links_offset + sizeof(GraphLinks);
	allocate_scratch(graph);
	return graph;
}

/* NULL if the graph has retired since `meta` was read, and its origin's pages have been reused. */
static Graph *
open_described(Relation index, const GraphMeta *meta)
{
	size_t bytes = sizeof(float) * meta->coding.dims;
	float *origin = palloc(bytes);
	KnnReader reader;
	KnnStream stream;
	Graph *graph;
	bool found;

	knn_reader_begin(&reader, index);
	if (meta->first_block >= reader.length)
		knn_corrupt(index, KNN_META_BLOCK, "The first page of nodes is past the file's end.");
	found = knn_run_open(&reader, &meta->origin, &stream) &&
			knn_stream_read(&reader, 0, &stream, 0, bytes, origin);
	knn_reader_end(&reader);
	graph = make_graph(index, meta, origin, reader.length);
	graph->is_published = true;
	if (!found && !graph_has_retired(graph))
		knn_corrupt(index, reader.lost_block, "The page belongs elsewhere.");
	return found ? graph : NULL;
}

Graph *
graph_open(Relation index)
{
	GraphMeta meta;
	Graph *graph = NULL;

	while (graph == NULL && (meta = graph_read_meta(index)).salt != 0)
		graph = open_described(index, &meta);
	return graph;
}

static void
choose_geometry(GraphMeta *meta)
{
	size_t frame = frame_bytes(meta);
	size_t bytes = meta->coding.bytes;
	size_t parts = (bytes - 1) / (KNN_PAYLOAD_BYTES - frame) + 1;
	size_t aligned;
	size_t packed_count;
	size_t aligned_count;

	meta->part_bytes = INTALIGN((bytes + parts - 1) / parts);
	meta->slot_bytes = frame + meta->part_bytes;
	aligned = TYPEALIGN(KNN_LINE_BYTES, meta->slot_bytes);
	packed_count = KNN_PAYLOAD_BYTES / meta->slot_bytes;
	aligned_count = KNN_PAYLOAD_BYTES / aligned;
	if ((double) aligned_count >= ALIGNED_SHARE * (double) packed_count)
		meta->slot_bytes = aligned;
}

/*
 * The two lists share a third more edges than the degree, and any room that a page would waste. The
 * whole graph gives up an eighth of its own, which pays for part of the tenants' linking.
 */
static void
choose_geometry_with_tenants(GraphMeta *meta)
{
	uint32 degree = meta->degree;
	GraphMeta wider;

	meta->degree = Max(GRAPH_MIN_DEGREE, degree - degree / 8);
	meta->tenant_degree = Max(GRAPH_MIN_DEGREE, degree + degree / 3 - meta->degree);
	choose_geometry(meta);
	for (wider = *meta; ++wider.tenant_degree <= degree / 2; *meta = wider)
	{
		choose_geometry(&wider);
		if (wider.part_bytes != meta->part_bytes ||
			KNN_PAYLOAD_BYTES / wider.slot_bytes < KNN_PAYLOAD_BYTES / meta->slot_bytes)
			break;
	}
}

/* There is no graph while one is created, so any page of one is left over. */
static bool
is_left_over(Relation index, const KnnPageTag *tag)
{
	return graph_is_own_kind(tag);
}

static void
create_directory(Graph *graph)
{
	Buffer buffer = graph_take_page(graph);
	PGAlignedBlock page;

	graph->meta.directory = BufferGetBlockNumber(buffer);
	graph_init_directory(graph, page.data, 0);
	knn_page_put(graph->index, buffer, page.data);
}

Graph *
graph_create(Relation index, KnnCodec codec, bool building)
{
	KnnAllocator allocator = {index, graph_format(index), is_left_over};
	bool inherits = !building && RelationGetNumberOfBlocks(index) > KNN_NULL_LIST_BLOCK + 1;
	GraphMeta meta = {
		/* With its top bit set, a stamp is unlike the zeros and small numbers of other pages. */
		.salt = pg_prng_uint32(&pg_global_prng_state) | 0x80000000,
		.degree = graph_options(index).degree,
		.coding = codec.coding,
		.attribute_bytes = knn_layout_of(index)->bytes,
	};
	KnnRunWriter *writer = knn_run_begin(&allocator, meta.salt);
	BlockNumber length;
	Graph *graph;

	knn_run_write(writer, codec.origin, sizeof(float) * codec.coding.dims);
	meta.origin = knn_run_finish(writer);
	length = RelationGetNumberOfBlocks(index);
	meta.first_block = inherits ? KNN_NULL_LIST_BLOCK + 1 : length;
	meta.inherited = inherits ? length : 0;
	if (knn_has_tenants(knn_layout_of(index)))
		choose_geometry_with_tenants(&meta);
	else
		choose_geometry(&meta);
	graph = make_graph(index, &meta, codec.origin, length);
	graph->building = building;
	if (meta.attribute_bytes > 0)
		create_directory(graph);
	return graph;
}

int
graph_width_for(const GraphMeta *meta, KnnEffort effort)
{
	const GraphCalibration *last = &meta->calibration;

	if (last->width == 0)
		return knn_width_for(
			(KnnCalibration){UNCALIBRATED_WIDTH, KNN_TARGET_RECALL, KNN_TARGET_RECALL}, effort);
	return knn_width_for((KnnCalibration){last->width, last->target, last->recall}, effort);
}

int
graph_own_width(Relation index, const GraphMeta *meta)
{
	return graph_width_for(meta, graph_searcher.walker->own_effort(index));
}

int
graph_search_width(Relation index, const GraphMeta *meta)
{
	return graph_width_for(meta, knn_effort_of(index));
}
