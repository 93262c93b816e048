/*
 * tree.c
 *	  Opens an index, and reads real nodes without trusting them.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "nulls/null_list.h"
#include "rtree/rtree.h"
#include "rtree/tree.h"

StaticAssertDecl(offsetof(RtreeNode, entries) ==
					 offsetof(RtreeNode, head) + sizeof(RtreeNodeHeader),
				 "a node's copy must be laid out as its page is");

static void
refuse_too_wide(int dims)
{
	if (dims > RTREE_MAX_DIMS)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("knn_rtree cannot index vectors of %d dimensions", dims),
						errdetail("Its limit is %d dimensions.", RTREE_MAX_DIMS),
						errhint("Use knn_scan, which is exact too and takes any width.")));
}

void
rtree_create(Relation index, ForkNumber fork)
{
	RtreeMeta meta = {.head = {.root = InvalidBlockNumber, .root_home = InvalidBlockNumber}};

	refuse_too_wide(knn_declared_dims(index));
	meta.head.dims = knn_declared_dims(index);
	meta.head.cells = rtree_option_cells(index);
	knn_meta_create(index, fork, RTREE_FORMAT, &meta, sizeof(meta));
	knn_null_list_create(index, fork, RTREE_FORMAT);
}

static void
set_dims(Rtree *tree, int dims)
{
	tree->dims = tree->meta.dims = dims;
	tree->layouts[0] = rtree_make_layout(dims, tree->meta.cells, false);
	tree->layouts[1] = rtree_make_layout(dims, tree->meta.cells, true);
}

Buffer
rtree_open_pinned(Rtree *tree, Relation index)
{
	Buffer buffer = knn_meta_lock(index, RTREE_FORMAT, BUFFER_LOCK_SHARE);
	Page page = BufferGetPage(buffer);
	RtreeMetaHeader meta = ((const RtreeMeta *) knn_page_payload(page))->head;

	if (knn_page_used(page) != (int) sizeof(RtreeMeta) || meta.dims > RTREE_MAX_DIMS ||
		meta.cells > KNN_MOST_CELLS || meta.root_level >= RTREE_MAX_LEVELS ||
		(meta.dims == 0 && meta.root != InvalidBlockNumber))
		knn_corrupt(index, KNN_META_BLOCK, "The metapage holds an impossible value.");
	LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	*tree = (Rtree){.index = index, .hints = knn_hints_of(index), .meta = meta};
	set_dims(tree, meta.dims);
	return buffer;
}

void
rtree_open(Rtree *tree, Relation index)
{
	ReleaseBuffer(rtree_open_pinned(tree, index));
}

void
rtree_admit(Rtree *tree, const KnnPoint *point)
{
	if (tree->dims == 0)
	{
		refuse_too_wide(point->dims);
		set_dims(tree, point->dims);
	}
	knn_check_index_dims(tree->index, tree->dims, point->dims);
}

Buffer
rtree_pin(Rtree *tree, BlockNumber block)
{
	if (block >= tree->length)
		tree->length = RelationGetNumberOfBlocks(tree->index);
	if (block <= KNN_NULL_LIST_BLOCK || block >= tree->length)
		knn_corrupt(tree->index, block, "A link leads here, outside the tree's part of the file.");
	return knn_hinted_read(&tree->hints, block);
}

Buffer
rtree_lock(Rtree *tree, BlockNumber block, int mode)
{
	Buffer buffer = rtree_pin(tree, block);

	LockBuffer(buffer, mode);
	return buffer;
}

const RtreeNodeHeader *
rtree_page_node(const Rtree *tree, Buffer buffer)
{
	Page page = BufferGetPage(buffer);
	const RtreeNodeHeader *head = (const RtreeNodeHeader *) knn_page_payload(page);
	const RtreeLayout *layout = rtree_layout(tree, head->level);

	if (knn_page_tag(page)->kind != KNN_PAGE_NODE ||
		knn_page_tag(page)->sequence != layout->sequence)
		return NULL;
	knn_page_check_room(tree->index, buffer);
	if (head->level >= RTREE_MAX_LEVELS || head->count > layout->capacity ||
		knn_page_used(page) != (int) sizeof(RtreeNodeHeader) + head->count * layout->entry_bytes)
		knn_corrupt(tree->index, BufferGetBlockNumber(buffer), "The node's header is not valid.");
	return head;
}

void
rtree_init_node(const Rtree *tree, int level, RtreeNode *node)
{
	node->block = InvalidBlockNumber;
	node->entry_bytes = rtree_layout(tree, level)->entry_bytes;
	node->untouched = 0;
	node->is_new = node->is_gone = node->has_arrivals = false;
	node->head = (RtreeNodeHeader){.home = InvalidBlockNumber, .level = level};
}

void
rtree_copy_node(const Rtree *tree, Buffer buffer, RtreeNode *node)
{
	const RtreeNodeHeader *head = (const RtreeNodeHeader *) knn_page_payload(BufferGetPage(buffer));

	rtree_init_node(tree, head->level, node);
	node->block = BufferGetBlockNumber(buffer);
	node->untouched = head->count;
	node->head = *head;
	memcpy(node->entries, head + 1, (size_t) head->count * node->entry_bytes);
}

void
rtree_read_node(Rtree *tree, BlockNumber block, int level, RtreeNode *node)
{
	Buffer buffer = rtree_lock(tree, block, BUFFER_LOCK_SHARE);
	const RtreeNodeHeader *head = rtree_page_node(tree, buffer);

	if (head == NULL || head->level != level)
		knn_corrupt(tree->index, block, "It is not a node of level %d.", level);
	rtree_copy_node(tree, buffer, node);
	UnlockReleaseBuffer(buffer);
}

void
rtree_write_node(const RtreeNode *node, Page page)
{
	size_t bytes = (size_t) node->head.count * node->entry_bytes;

	*(RtreeNodeHeader *) knn_page_payload(page) = node->head;
	memcpy(knn_page_payload(page) + sizeof(RtreeNodeHeader), node->entries, bytes);
	knn_page_set_used(page, sizeof(RtreeNodeHeader) + bytes);
}

void
rtree_append(RtreeNode *node, const void *entry)
{
	Assert((size_t) (node->head.count + 1) * node->entry_bytes <= sizeof(node->entries));
	memcpy(rtree_entry(node, node->head.count++), entry, node->entry_bytes);
}

void
rtree_remove(RtreeNode *node, int position)
{
	node->head.count--;
	memmove(rtree_entry(node, position), rtree_entry(node, node->head.count), node->entry_bytes);
	node->untouched = 0;
}

void
rtree_make_row(const KnnPoint *point, ItemPointerData tid, RtreeEntry *entry)
{
	RtreeRow row = {.tid = tid};

	memcpy(entry, &row, sizeof(row));
	memcpy((char *) entry + sizeof(row), point->values, sizeof(float) * point->dims);
}
