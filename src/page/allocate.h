/*
 * allocate.h
 *	  Free pages.
 *
 * The free space map is not logged, so it is only a hint.  A page is free when its tag says so,
 * and that is checked under the page's lock.
 */
#ifndef KNN_ALLOCATE_H
#define KNN_ALLOCATE_H

#include "page/page.h"

typedef struct KnnAllocator
{
	Relation index;
	KnnFormat format;

	/* Whether the owner is gone for good.  Called with the page locked. */
	bool (*is_free)(Relation index, const KnnPageTag *tag);
} KnnAllocator;

/* Returns a free or a new page, locked exclusively, for the caller to overwrite. */
extern Buffer knn_allocate_page(const KnnAllocator *allocator);

/* The same, but always a new page. */
extern Buffer knn_extend(Relation index);

/* The same for a given block of the file; InvalidBuffer if it is not free, or is locked. */
extern Buffer knn_take_page(const KnnAllocator *allocator, BlockNumber block);

/* Offers pages for reuse. */
extern void knn_free_pages(Relation index, BlockNumber first, BlockNumber count);

/* The index's length, short of any page that has been added but not yet locked by its taker. */
extern BlockNumber knn_settled_length(Relation index);

#endif
