/*
 * tree.c
 *	  Opens a tree, keeps a reader's marks, and finds, takes and frees pages.
 */
#include "postgres.h"

#include <math.h>

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "utils/rel.h"

#include "compat.h"
#include "nulls/null_list.h"
#include "pivot/tree.h"
#include "page/allocate.h"
#include "page/edit.h"

/* Numbers are reserved so many at a time, since each reservation is a WAL record. */
#define OWNER_SPAN (1 << 16)

void
pivot_create(Relation index, ForkNumber fork)
{
	KnnFormat format = pivot_policy_of(index)->method->format;
	PivotMeta meta = {.next_owner = 1};

	knn_meta_create(index, fork, format, &meta, sizeof(meta));
	knn_null_list_create(index, fork, format);
}

PivotTree *
pivot_open(Relation index, bool reader)
{
	PivotTree *tree = palloc(sizeof(PivotTree));

	*tree = (PivotTree){
		.index = index,
		.policy = pivot_policy_of(index),
		.settings = pivot_settings_of(index),
		.space = knn_space_of(index),
		.context = CurrentMemoryContext,
		.hints = knn_hints_of(index),
		.reader = reader,
	};
	tree->metric = tree->space->metric;
	return tree;
}

static Buffer
lock_meta(PivotTree *tree, int mode)
{
	Buffer buffer = knn_meta_lock(tree->index, tree->policy->method->format, mode);
	Page page = BufferGetPage(buffer);
	PivotMeta *meta = memcpy(&tree->meta, knn_page_payload(page), sizeof(PivotMeta));

	tree->rebuild_limit = knn_page_tag(page)->sequence;
	tree->watched = knn_page_used(page) == sizeof(PivotMeta) + sizeof(PivotGrowth);
	if ((knn_page_used(page) != sizeof(PivotMeta) && !tree->watched) ||
		meta->root.owner >= meta->next_owner || meta->next_owner > PG_INT64_MAX ||
		meta->coded > 1 || !(meta->tolerance >= 0) ||
		(meta->root.owner == 0 && meta->root.block != 0))
		knn_corrupt(tree->index, KNN_META_BLOCK, "Its fields contradict each other.");
	tree->slack = pivot_slack(tree->metric, meta->tolerance);
	return buffer;
}

void
pivot_read_meta(PivotTree *tree)
{
	UnlockReleaseBuffer(lock_meta(tree, BUFFER_LOCK_SHARE));
}

Buffer
pivot_begin_meta_update(PivotTree *tree)
{
	return lock_meta(tree, BUFFER_LOCK_EXCLUSIVE);
}

void
pivot_finish_meta_update(PivotTree *tree, Buffer buffer)
{
	KnnEdit edit = knn_edit_begin(tree->index, false);

	memcpy(knn_page_payload(knn_edit_page(edit, buffer)), &tree->meta, sizeof(PivotMeta));
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

KnnSpan
pivot_object_of(const PivotTree *tree, const KnnPoint *point, uint32 *width)
{
	KnnSpan object = tree->metric->span_of(point, width);

	if (tree->meta.root.owner != 0)
		knn_check_width(tree->space, tree->index, tree->meta.width, *width);
	return object;
}

static int
compare_marks(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(PivotMark));
}

static void
add_mark(PivotTree *tree, PivotMarks *marks, PivotMark mark)
{
	if (marks->count == marks->capacity)
	{
		size_t bytes = sizeof(PivotMark) * (marks->capacity = Max(32, 2 * marks->capacity));

		marks->items = marks->items == NULL ? MemoryContextAlloc(tree->context, bytes)
											: repalloc_huge(marks->items, bytes);
	}
	marks->items[marks->count++] = mark;
}

static bool
was_marked(const PivotMarks *marks, PivotMark mark)
{
	return marks->sorted > 0 &&
		   bsearch(&mark, marks->items, marks->sorted, sizeof(PivotMark), compare_marks) != NULL;
}

static void
sort_marks(PivotMarks *marks)
{
	if (marks->count > 0)
		qsort(marks->items, marks->count, sizeof(PivotMark), compare_marks);
	marks->sorted = marks->count;
}

bool
pivot_next_round(PivotTree *tree)
{
	if (tree->rounds > 0 && !pivot_must_retry(tree))
		return false;
	CHECK_FOR_INTERRUPTS();
	knn_counters.restarts += tree->rounds++ > 0;
	sort_marks(&tree->retries);
	sort_marks(&tree->finished);
	pivot_read_meta(tree);
	return true;
}

bool
pivot_note_retry(PivotTree *tree, uint64 owner, uint64 detail)
{
	if (!tree->reader || was_marked(&tree->retries, (PivotMark){owner, detail}))
		return true;
	add_mark(tree, &tree->retries, (PivotMark){owner, detail});
	return false;
}

void
pivot_finish_leaf(PivotTree *tree, PivotLink leaf)
{
	add_mark(tree, &tree->finished, (PivotMark){leaf.owner, 0});
}

bool
pivot_leaf_is_finished(const PivotTree *tree, PivotLink leaf)
{
	return was_marked(&tree->finished, (PivotMark){leaf.owner, 0});
}

Buffer
pivot_lock_page(PivotTree *tree, BlockNumber block, KnnPageKind kind, uint64 owner, uint32 sequence,
				int mode)
{
	Buffer buffer;

	if (block >= tree->length && block >= (tree->length = RelationGetNumberOfBlocks(tree->index)))
		knn_corrupt(tree->index, block, "A link leads past the file's end.");
	buffer = knn_hinted_read(&tree->hints, block);
	LockBuffer(buffer, mode);
	if (likely(knn_page_is(BufferGetPage(buffer), kind, owner, sequence)))
		return buffer;
	UnlockReleaseBuffer(buffer);
	if (pivot_note_retry(tree, owner, 0))
		knn_corrupt(tree->index, block, "It is not the page that its link means.");
	return InvalidBuffer;
}

uint64
pivot_new_owner(PivotTree *tree)
{
	if (tree->next_owner == tree->end_owner)
	{
		Buffer buffer = pivot_begin_meta_update(tree);

		tree->next_owner = tree->meta.next_owner;
		tree->end_owner = tree->meta.next_owner += OWNER_SPAN;
		pivot_finish_meta_update(tree, buffer);
	}
	return tree->next_owner++;
}

static bool
is_free(Relation index, const KnnPageTag *tag)
{
	return tag->kind == KNN_PAGE_FREE;
}

Buffer
pivot_new_page(PivotTree *tree)
{
	return knn_allocate_page(&(KnnAllocator){tree->index, tree->policy->method->format, is_free});
}

BlockNumber
pivot_put_page(PivotTree *tree, const char *image)
{
	Buffer buffer = pivot_new_page(tree);
	BlockNumber block = BufferGetBlockNumber(buffer);

	knn_page_put(tree->index, buffer, image);
	return block;
}

void
pivot_free_page(PivotTree *tree, Buffer buffer)
{
	BlockNumber block = BufferGetBlockNumber(buffer);
	PGAlignedBlock image;

	knn_page_init(image.data, tree->policy->method->format, KNN_PAGE_FREE, 0, 0);
	knn_page_put(tree->index, buffer, image.data);
	knn_free_pages(tree->index, block, 1);
}

void
pivot_free_string(PivotTree *tree, PivotLink link, KnnPageKind kind)
{
	for (uint32 sequence = 0; link.block != InvalidBlockNumber; sequence++)
	{
		Buffer buffer;

		knn_vacuum_delay_point();
		buffer =
			pivot_lock_page(tree, link.block, kind, link.owner, sequence, BUFFER_LOCK_EXCLUSIVE);
		link.block = knn_page_tag(BufferGetPage(buffer))->next;
		pivot_free_page(tree, buffer);
	}
}

void
pivot_write_alone(Relation index, void (*write)(void *argument), void *argument)
{
	static bool writing;

	if (writing)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_IN_USE),
						errmsg("a distance function cannot change index \"%s\"",
							   RelationGetRelationName(index))));
	writing = true;
	PG_TRY();
	{
		write(argument);
	}
	PG_FINALLY();
	{
		writing = false;
	}
	PG_END_TRY();
}
