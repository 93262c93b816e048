/*
 * watch.c
 *	  Keeps the bitmap that follows the metapage's fields while a subtree is rebuilt.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "pivot/watch.h"
#include "page/edit.h"
#include "page/index_lock.h"

static inline PivotGrowth *
growth_in(Page page)
{
	return (PivotGrowth *) (knn_page_payload(page) + sizeof(PivotMeta));
}

static inline uint32
bit_of(PivotLink leaf)
{
	return murmurhash32((uint32) (leaf.owner ^ leaf.owner >> 32)) %
		   (sizeof(PivotGrowth) * BITS_PER_BYTE);
}

bool
pivot_may_have_grown(const PivotGrowth *growth, PivotLink leaf)
{
	uint32 bit = bit_of(leaf);

	return (growth->bits[bit / BITS_PER_BYTE] >> bit % BITS_PER_BYTE & 1) != 0;
}

/* Leaves the locked metapage with an empty bitmap, or with none, and releases it. */
static void
reset(PivotTree *tree, Buffer buffer, bool watched)
{
	KnnEdit edit = knn_edit_begin(tree->index, false);
	Page page = knn_edit_page(edit, buffer);

	memset(growth_in(page), 0, sizeof(PivotGrowth));
	knn_page_set_used(page, sizeof(PivotMeta) + (watched ? sizeof(PivotGrowth) : 0));
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
	tree->watched = watched;
}

void
pivot_begin_watch(PivotTree *tree)
{
	/* An insert looks for a watch when it starts. */
	knn_lock(tree->index, PIVOT_LOCK_WRITE);
	reset(tree, pivot_begin_meta_update(tree), true);
	knn_unlock(tree->index, PIVOT_LOCK_WRITE);
}

void
pivot_end_watch(PivotTree *tree)
{
	if (tree->watched)
		reset(tree, pivot_begin_meta_update(tree), false);
}

void
pivot_note_growth(PivotTree *tree, PivotLink leaf)
{
	Buffer buffer;

	if (!tree->watched)
		return;
	buffer = pivot_begin_meta_update(tree);
	if (tree->watched && !pivot_may_have_grown(growth_in(BufferGetPage(buffer)), leaf))
	{
		KnnEdit edit = knn_edit_begin(tree->index, false);
		PivotGrowth *growth = growth_in(knn_edit_page(edit, buffer));
		uint32 bit = bit_of(leaf);

		growth->bits[bit / BITS_PER_BYTE] |= 1 << bit % BITS_PER_BYTE;
		knn_edit_finish(edit);
	}
	UnlockReleaseBuffer(buffer);
}

void
pivot_take_growth(PivotTree *tree, PivotGrowth *growth)
{
	Buffer buffer = pivot_begin_meta_update(tree);

	*growth = *growth_in(BufferGetPage(buffer));
	reset(tree, buffer, true);
}
