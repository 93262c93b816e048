/*
 * inner_page.c
 *	  Copies inner pages, and checks each branch before anyone sees it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "pivot/inner_page.h"

/* A copy of the page, or NULL if the reader must retry. */
static PivotInnerPage *
read_inner_page(PivotTree *tree, PivotLink link)
{
	Buffer buffer;
	PivotInnerPage *inner;
	int bytes;

	CHECK_FOR_INTERRUPTS();
	buffer = pivot_lock_page(tree, link.block, KNN_PAGE_INNER, link.owner, 0, BUFFER_LOCK_SHARE);
	if (!BufferIsValid(buffer))
		return NULL;
	if (++tree->inner_pages_read > 2 * (uint64) tree->length &&
		tree->inner_pages_read >
			2 * (uint64) (tree->length = RelationGetNumberOfBlocks(tree->index)))
		knn_corrupt(tree->index, link.block, "Links lead to it again and again.");
	bytes = knn_page_used(BufferGetPage(buffer));
	if (bytes < 0)
		knn_corrupt(tree->index, link.block, "The page's header is not valid.");

	inner = palloc(MAXALIGN(sizeof(PivotInnerPage)) + bytes);
	*inner =
		(PivotInnerPage){link, {(char *) inner + MAXALIGN(sizeof(PivotInnerPage)), bytes}, NULL};
	memcpy(inner->forest.data, knn_page_payload(BufferGetPage(buffer)), bytes);
	UnlockReleaseBuffer(buffer);
	return inner;
}

static inline bool
is_valid(const PivotBranch *branch, size_t room)
{
	size_t head = pivot_head_bytes(branch);

	if (branch->size > room || branch->size % MAXIMUM_ALIGNOF != 0 ||
		(pivot_is_ball(branch) && !pivot_has_pivot(branch)))
		return false;
	if (branch->kind == PIVOT_INNER)
		return branch->size > head && pivot_has_pivot(branch);
	return branch->size == head && (branch->kind == PIVOT_LEAF || branch->kind == PIVOT_FAR);
}

PivotBranch *
pivot_branch_at(const PivotTree *tree, const PivotInnerPage *inner, size_t offset, size_t end)
{
	PivotBranch *branch = (PivotBranch *) (inner->forest.data + offset);

	if (unlikely(offset + sizeof(PivotBranch) > end || !is_valid(branch, end - offset)))
		knn_corrupt(tree->index, inner->link.block, "The branch at byte %zu is not valid.", offset);
	return branch;
}

static PivotNode
node_at(PivotTree *tree, PivotInnerPage *inner, size_t offset)
{
	PivotNode node = {pivot_branch_at(tree, inner, offset, inner->forest.bytes), inner};

	if (node.branch->kind == PIVOT_FAR)
		knn_corrupt(tree->index, inner->link.block, "The branch at byte %zu is misplaced.", offset);
	return node;
}

bool
pivot_read_root(PivotTree *tree, PivotNode *root)
{
	PivotInnerPage *inner;

	tree->inner_pages_read = 0;
	if (tree->meta.root.owner == 0 || (inner = read_inner_page(tree, tree->meta.root)) == NULL)
		return false;
	*root = node_at(tree, inner, 0);
	if (root->branch->size != inner->forest.bytes || !pivot_has_pivot(root->branch))
		knn_corrupt(tree->index, inner->link.block, "It does not hold a root.");
	return true;
}

PivotNode
pivot_read_site(PivotTree *tree, PivotSite site)
{
	tree->inner_pages_read = 0;
	return node_at(tree, read_inner_page(tree, site.inner), site.offset);
}

static void
add_children(PivotTree *tree, PivotInnerPage *inner, size_t offset, size_t end, int nesting,
			 PivotChildren *children)
{
	while (offset < end)
	{
		PivotBranch *branch = pivot_branch_at(tree, inner, offset, end);
		PivotInnerPage *far;

		offset += branch->size;
		if (children->count == PIVOT_MAX_FANOUT || nesting > PIVOT_MAX_DEPTH)
			knn_corrupt(tree->index, inner->link.block, "A branch has too many children.");
		if (branch->kind != PIVOT_FAR)
			children->nodes[children->count++] = (PivotNode){branch, inner};
		else if ((far = read_inner_page(tree, branch->link)) != NULL)
		{
			far->next = children->inner_pages;
			children->inner_pages = far;
			add_children(tree, far, 0, far->forest.bytes, nesting + 1, children);
		}
	}
}

void
pivot_read_children(PivotTree *tree, PivotNode parent, int depth, PivotChildren *children)
{
	size_t offset = pivot_site_of(parent, depth).offset;

	check_stack_depth();
	if (depth + 1 >= PIVOT_MAX_DEPTH)
		knn_corrupt(tree->index, parent.inner->link.block, "The tree is too deep.");
	children->inner_pages = NULL;
	children->count = 0;
	add_children(tree, parent.inner, offset + pivot_head_bytes(parent.branch),
				 offset + parent.branch->size, 0, children);
	if (children->count == 0 && !pivot_must_retry(tree))
		knn_corrupt(tree->index, parent.inner->link.block, "An inner branch has no children.");
}

void
pivot_release_children(PivotChildren *children)
{
	while (children->inner_pages != NULL)
	{
		PivotInnerPage *inner = children->inner_pages;

		children->inner_pages = inner->next;
		pfree(inner);
	}
}
