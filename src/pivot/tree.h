/*
 * tree.h
 *	  An open tree: its metapage, and the pages of its strings.
 *
 * A writer holds a lock that keeps the tree's shape, so a link that leads astray is damage.  A
 * reader holds none.  It notes such a link as a reason to retry, goes on, and then makes another
 * round from the root, passing over the leaves that it has finished.  A page is freed only after
 * its link is gone, so the same reason in a later round is damage too.
 */
#ifndef KNN_PIVOT_TREE_H
#define KNN_PIVOT_TREE_H

#include "pivot/bound.h"
#include "pivot/format.h"
#include "pivot/methods.h"
#include "page/hint.h"

/* Inserts share the first; a change of shape takes the second, and the first at its end. */
#define PIVOT_LOCK_WRITE 1
#define PIVOT_LOCK_SHAPE 2

typedef struct PivotMark
{
	uint64 owner;
	uint64 detail;
} PivotMark;

/* Marks of earlier rounds come first, sorted. */
typedef struct PivotMarks
{
	PivotMark *items;
	size_t count;
	size_t capacity;
	size_t sorted;
} PivotMarks;

typedef struct PivotTree
{
	Relation index;
	const PivotPolicy *policy;
	PivotSettings settings;
	const KnnSpace *space;
	const KnnMetric *metric;
	MemoryContext context;
	KnnHints hints;
	BlockNumber length;

	PivotMeta meta;
	bool watched;		  /* see watch.h */
	uint32 rebuild_limit; /* see format.h */
	PivotSlack slack;

	/* A reader's. */
	bool reader;
	int rounds;
	PivotMarks retries;
	PivotMarks finished;

	/* A writer's: owners' numbers that it has reserved. */
	uint64 next_owner;
	uint64 end_owner;

	uint64 inner_pages_read; /* since the root; damage could make that endless */
	char *page_copy;
	char *large_object;
} PivotTree;

extern void pivot_create(Relation index, ForkNumber fork);

/* In the current memory context.  A reader then calls pivot_next_round(). */
extern PivotTree *pivot_open(Relation index, bool reader);
extern void pivot_read_meta(PivotTree *tree);

/* Reads the metapage again and keeps it locked; then stores tree->meta. */
extern Buffer pivot_begin_meta_update(PivotTree *tree);
extern void pivot_finish_meta_update(PivotTree *tree, Buffer buffer);

/* A row's or a query's object.  Raises an error if the tree holds objects of another width. */
extern KnnSpan pivot_object_of(const PivotTree *tree, const KnnPoint *point, uint32 *width);

/* True at first, and after a round that noted a reason to retry. */
extern bool pivot_next_round(PivotTree *tree);

/* Notes a reason to retry and returns false, or returns true if it is damage. */
extern bool pivot_note_retry(PivotTree *tree, uint64 owner, uint64 detail);

static inline bool
pivot_must_retry(const PivotTree *tree)
{
	return tree->retries.count > tree->retries.sorted;
}

extern void pivot_finish_leaf(PivotTree *tree, PivotLink leaf);
extern bool pivot_leaf_is_finished(const PivotTree *tree, PivotLink leaf);

/* InvalidBuffer if the reader must retry. */
extern Buffer pivot_lock_page(PivotTree *tree, BlockNumber block, KnnPageKind kind, uint64 owner,
							  uint32 sequence, int mode);

extern uint64 pivot_new_owner(PivotTree *tree);

/* A page to overwrite, locked. */
extern Buffer pivot_new_page(PivotTree *tree);

/* Stores an image in such a page, and returns its block. */
extern BlockNumber pivot_put_page(PivotTree *tree, const char *image);

/* Frees a string that nothing links to; or one exclusively locked page, and releases it. */
extern void pivot_free_string(PivotTree *tree, PivotLink link, KnnPageKind kind);
extern void pivot_free_page(PivotTree *tree, Buffer buffer);

/* A writer calls a user's function while it holds its locks, which would not stop itself. */
extern void pivot_write_alone(Relation index, void (*write)(void *argument), void *argument);

#endif
