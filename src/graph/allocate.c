/*
 * allocate.c
 *	  Finds a free slot: on the page used last, one that vacuum offered, the last, or a new one.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/smgr.h"

#include "graph/allocate.h"

/* The map only tells pages with a free slot from those without. */
#define SOME_ROOM (BLCKSZ / 2)

void
graph_offer_pages(const Graph *graph, KnnExtent pages)
{
	for (BlockNumber i = 0; i < pages.count; i++)
	{
		knn_vacuum_delay_point();
		RecordPageWithFreeSpace(graph->index, pages.first + i, SOME_ROOM);
	}
}

static GraphId
fill(const Graph *graph, Page page, BlockNumber block, uint32 place, const GraphSlot *image)
{
	GraphSlot *slot = graph_slot_on(graph, page, place);
	GraphId id = graph_id(graph, block, place);

	memcpy(slot, image, graph->meta.slot_bytes);
	slot->stamp = id ^ graph->meta.salt;
	return id;
}

static bool
is_left_over(const Graph *graph, Buffer buffer)
{
	const KnnPageTag *tag = knn_page_tag(BufferGetPage(buffer));

	return graph_is_own_kind(tag) && tag->owner != graph->meta.salt;
}

/* The map offers its pages in turn, so one look mostly finds an inherited one if any is left. */
Buffer
graph_take_page(Graph *graph)
{
	BlockNumber block = graph->meta.inherited > 0 ? GetPageWithFreeSpace(graph->index, SOME_ROOM)
												  : InvalidBlockNumber;
	Buffer buffer;

	if (block >= graph->meta.first_block && block < Min(graph->meta.inherited, graph->length))
	{
		buffer = ReadBuffer(graph->index, block);
		if (ConditionalLockBuffer(buffer))
		{
			if (is_left_over(graph, buffer) &&
				((PageHeader) BufferGetPage(buffer))->pd_upper == BLCKSZ)
				return buffer;
			LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
		}
		ReleaseBuffer(buffer);
	}
	buffer = knn_extend(graph->index);
	graph->length = BufferGetBlockNumber(buffer) + 1;
	return buffer;
}

/* Takes the page over if it is an earlier graph's. */
static GraphId
put_on_inherited_page(Graph *graph, BlockNumber block, const GraphSlot *image)
{
	Buffer buffer = ReadBuffer(graph->index, block);
	PGAlignedBlock page;
	GraphId id;

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	if (!is_left_over(graph, buffer))
	{
		UnlockReleaseBuffer(buffer);
		return 0;
	}
	graph_init_page(graph, page.data, block);
	id = fill(graph, page.data, block, 0, image);
	knn_page_put(graph->index, buffer, page.data);
	return id;
}

static GraphId
put_on_page(Graph *graph, BlockNumber block, const GraphSlot *image)
{
	GraphHold hold;
	GraphId id = 0;

	if (!graph_hold_block(&hold, graph, block, BUFFER_LOCK_EXCLUSIVE))
		return block < Min(graph->meta.inherited, graph->length)
				   ? put_on_inherited_page(graph, block, image)
				   : 0;
	for (uint32 place = 0; place < graph->per_page && id == 0; place++)
	{
		if (graph_slot_on(graph, hold.pages[0].page, place)->role == GRAPH_FREE)
		{
			graph_edit(&hold);
			id = fill(graph, hold.pages[0].page, block, place, image);
		}
	}
	graph_release(&hold);
	return id;
}

static GraphId
put_on_offered_page(Graph *graph, const GraphSlot *image)
{
	BlockNumber block = GetPageWithFreeSpace(graph->index, SOME_ROOM);
	GraphId id = 0;

	while (block != InvalidBlockNumber && (id = put_on_page(graph, block, image)) == 0)
	{
		CHECK_FOR_INTERRUPTS();
		block = RecordAndGetPageWithFreeSpace(graph->index, block, 0, SOME_ROOM);
	}
	return id;
}

static GraphId
put_on_new_page(Graph *graph, const GraphSlot *image)
{
	Buffer buffer = knn_extend(graph->index);
	BlockNumber block = BufferGetBlockNumber(buffer);
	KnnEdit edit;
	Page page;
	GraphId id;

	if (block >= PG_UINT32_MAX >> graph->shift)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" is full", RelationGetRelationName(graph->index)),
						errhint("Partition the table.")));
	edit = knn_edit_begin(graph->index, graph->building);
	page = knn_edit_page(edit, buffer);
	graph_init_page(graph, page, block);
	id = fill(graph, page, block, 0, image);
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
	graph->length = block + 1;
	return id;
}

static GraphId
put(Graph *graph, const GraphSlot *image, GraphId neighbour)
{
	BlockNumber target =
		neighbour != 0 ? graph_block(graph, neighbour) : RelationGetTargetBlock(graph->index);
	GraphId id = target != InvalidBlockNumber ? put_on_page(graph, target, image) : 0;

	if (id == 0 && !graph->building)
		id = put_on_offered_page(graph, image);
	if (id == 0 && neighbour == 0)
		id = put_on_page(graph, RelationGetNumberOfBlocks(graph->index) - 1, image);
	if (id == 0)
		id = put_on_new_page(graph, image);
	RelationSetTargetBlock(graph->index, graph_block(graph, id));
	return id;
}

/* Makes the image of a slot in graph->copy. */
static GraphSlot *
make_part(Graph *graph, const GraphSlot *head, const GraphLinks *links, const char *object,
		  size_t part)
{
	GraphSlot *image = graph->copy;
	size_t start = part * graph->meta.part_bytes;

	memset(image, 0, graph->meta.slot_bytes);
	*image = *head;
	memcpy(image->part, object + start,
		   Min(graph->meta.part_bytes, knn_object_bytes(&graph->codec, object) - start));
	*graph_links(graph, image) = *links;
	return image;
}

/* The first slot comes first, so that vacuum can tell whose the pieces of a failed insert are. */
static GraphId
put_whole(Graph *graph, const GraphSlot *first, const void *object, GraphId neighbour)
{
	GraphId id = put(graph, first, neighbour);
	size_t last = (knn_object_bytes(&graph->codec, object) - 1) / graph->meta.part_bytes;
	GraphId piece = 0;
	GraphHold hold;

	if (last == 0)
		return id;
	for (size_t part = last; part > 0; part--)
	{
		CHECK_FOR_INTERRUPTS();
		piece = put(graph,
					make_part(graph, &(GraphSlot){.role = GRAPH_PIECE},
							  &(GraphLinks){.other = id, .piece = piece}, object, part),
					0);
	}
	graph_edit_page_of(&hold, graph, id);
	graph_links(graph, graph_held(&hold, id))->piece = piece;
	graph_release(&hold);
	return id;
}

GraphId
graph_add_row(Graph *graph, const void *object, ItemPointerData tid, const char *attributes,
			  GraphId neighbour)
{
	GraphSlot *first = make_part(graph, &(GraphSlot){.tid = tid, .role = GRAPH_LOOSE},
								 &(GraphLinks){0}, object, 0);

	if (attributes != NULL)
		memcpy(graph_attributes(graph, first), attributes, graph->meta.attribute_bytes);
	return put_whole(graph, first, object, neighbour);
}

GraphId
graph_add_loose(Graph *graph, const void *object, ItemPointerData tid, int level, GraphId below)
{
	GraphSlot *first =
		make_part(graph, &(GraphSlot){.tid = tid, .role = GRAPH_LOOSE, .level = level},
				  &(GraphLinks){.other = below}, object, 0);

	return put_whole(graph, first, object, 0);
}

void
graph_add_entries(Graph *graph, const void *object)
{
	GraphId id = 0;

	for (int level = 0; level < GRAPH_LEVELS; level++)
	{
		GraphHold hold;

		id = graph->meta.entry[level] =
			graph_add_loose(graph, object, (ItemPointerData){{0, 0}, 0}, level, id);
		graph_edit_page_of(&hold, graph, id);
		graph_held(&hold, id)->role = GRAPH_NODE;
		graph_release(&hold);
	}
}
