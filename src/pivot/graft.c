/*
 * graft.c
 *	  Makes branches, packs them into inner pages, and changes them in place.
 */
#include "postgres.h"

#include "pivot/inner_page.h"
#include "page/edit.h"

#define INNER_PAGE_ROOM ((size_t) KNN_PAYLOAD_BYTES)

PivotBranch *
pivot_make_branch(PivotTree *tree, PivotBranch fields, const KnnSpan *pivot)
{
	PivotStored stored = {0};
	PivotLink pieces;
	PivotBranch *branch;

	if (pivot != NULL)
	{
		stored = pivot_store(tree, *pivot, PIVOT_LARGEST_PIVOT, &pieces);
		fields.flags |= PIVOT_HAS_PIVOT | (stored.in_pieces ? PIVOT_IN_PIECES : 0);
	}
	fields.pivot_bytes = stored.span.bytes;
	fields.size = pivot_head_bytes(&fields);
	branch = palloc0(fields.size);
	*branch = fields;
	if (pivot != NULL)
		memcpy(branch + 1, stored.span.data, stored.span.bytes);
	return branch;
}

PivotLink
pivot_write_inner_page(PivotTree *tree, PivotForest forest)
{
	uint64 owner = pivot_new_owner(tree);
	PGAlignedBlock image;

	knn_page_init(image.data, tree->policy->method->format, KNN_PAGE_INNER, owner, 0);
	memcpy(knn_page_payload(image.data), forest.data, forest.bytes);
	knn_page_set_used(image.data, forest.bytes);
	return (PivotLink){owner, pivot_put_page(tree, image.data), 0};
}

static PivotBranch *
send_far(PivotTree *tree, PivotForest forest)
{
	return pivot_make_branch(
		tree, (PivotBranch){.kind = PIVOT_FAR, .link = pivot_write_inner_page(tree, forest)}, NULL);
}

static void
append_branch(PivotForest *forest, PivotBranch *branch)
{
	memcpy(forest->data + forest->bytes, branch, branch->size);
	forest->bytes += branch->size;
	pfree(branch);
}

static int
largest_first(const void *a, const void *b)
{
	return (*(PivotBranch *const *) b)->size - (*(PivotBranch *const *) a)->size;
}

PivotBranch *
pivot_adopt(PivotTree *tree, PivotBranch *parent, PivotBranch **children, int count)
{
	PivotForest whole;
	PGAlignedBlock page;
	size_t size = parent->size;
	int sent = 0;
	int inner_pages = 0;

	for (int i = 0; i < count; i++)
		size += children[i]->size;
	if (size > INNER_PAGE_ROOM)
		qsort(children, count, sizeof(PivotBranch *), largest_first);
	while (size > INNER_PAGE_ROOM)
	{
		PivotForest group = {page.data, 0};

		size += sizeof(PivotBranch);
		while (sent < count && size - group.bytes > INNER_PAGE_ROOM &&
			   group.bytes + children[sent]->size <= INNER_PAGE_ROOM)
			append_branch(&group, children[sent++]);
		size -= group.bytes;
		children[inner_pages++] = send_far(tree, group);
	}

	whole = (PivotForest){palloc(size), 0};
	append_branch(&whole, parent);
	for (int i = 0; i < count; i++)
		if (i < inner_pages || i >= sent)
			append_branch(&whole, children[i]);
	parent = (PivotBranch *) whole.data;
	parent->kind = PIVOT_INNER;
	parent->size = size;
	return parent;
}

static Buffer
lock_inner_page(PivotTree *tree, PivotLink link)
{
	Buffer buffer =
		pivot_lock_page(tree, link.block, KNN_PAGE_INNER, link.owner, 0, BUFFER_LOCK_EXCLUSIVE);

	knn_page_check_room(tree->index, buffer);
	return buffer;
}

static void
take_in(PivotBranch *branch, double to_parent, double to_own)
{
	if (to_parent < branch->low)
		branch->low = to_parent;
	if (to_parent > branch->high)
		branch->high = to_parent;
	if (to_own > branch->radius)
		branch->radius = to_own;
}

void
pivot_widen(PivotTree *tree, PivotNode node, double to_parent, double to_own)
{
	PivotBranch *copy = node.branch;
	Buffer buffer;
	KnnEdit edit;
	char *payload;

	if (!(to_parent < copy->low || to_parent > copy->high || to_own > copy->radius))
		return;
	take_in(copy, to_parent, to_own);
	if (node.inner->link.owner == 0)
		return;
	buffer = lock_inner_page(tree, node.inner->link);
	edit = knn_edit_begin(tree->index, false);
	payload = knn_page_payload(knn_edit_page(edit, buffer));
	take_in((PivotBranch *) (payload + pivot_site_of(node, 0).offset), to_parent, to_own);
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

/* In a copy of the page, and with the sizes of the branches around it. */
static void
resize_ancestors(PivotTree *tree, PivotInnerPage *inner, size_t target, int change)
{
	size_t end = inner->forest.bytes;

	for (size_t offset = 0; offset != target;)
	{
		PivotBranch *branch = pivot_branch_at(tree, inner, offset, end);

		if (offset + branch->size <= target)
			offset += branch->size;
		else
		{
			end = offset + branch->size;
			offset += pivot_head_bytes(branch);
			branch->size += change;
		}
	}
}

/* The caller has the write lock, so the copy is as the page is. */
static void
replace(PivotTree *tree, PivotNode old, const PivotBranch *branch)
{
	PivotForest forest = old.inner->forest;
	size_t start = pivot_site_of(old, 0).offset;
	size_t rest = start + old.branch->size;
	size_t size = branch != NULL ? branch->size : 0;
	Buffer buffer;
	KnnEdit edit;
	Page page;

	resize_ancestors(tree, old.inner, start, (int) size - old.branch->size);
	buffer = lock_inner_page(tree, old.inner->link);
	edit = knn_edit_begin(tree->index, false);
	page = knn_edit_page(edit, buffer);
	memcpy(knn_page_payload(page), forest.data, start);
	if (branch != NULL)
		memcpy(knn_page_payload(page) + start, branch, size);
	memcpy(knn_page_payload(page) + start + size, forest.data + rest, forest.bytes - rest);
	knn_page_set_used(page, start + size + forest.bytes - rest);
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

void
pivot_graft(PivotTree *tree, PivotSite site, PivotBranch *branch)
{
	PivotNode old = pivot_read_site(tree, site);

	if (branch != NULL)
	{
		branch->low = old.branch->low;
		branch->high = old.branch->high;
		branch->threshold = old.branch->threshold;
		if (old.inner->forest.bytes - old.branch->size + branch->size > INNER_PAGE_ROOM)
			branch = send_far(tree, (PivotForest){(char *) branch, branch->size});
	}
	replace(tree, old, branch);
}

void
pivot_relieve(PivotTree *tree, PivotLink link)
{
	Buffer buffer = lock_inner_page(tree, link);
	int bytes = knn_page_used(BufferGetPage(buffer));
	PGAlignedBlock copy;
	PivotInnerPage inner = {link, {copy.data, bytes}, NULL};
	PivotBranch *best = NULL;

	memcpy(copy.data, knn_page_payload(BufferGetPage(buffer)), Max(bytes, 0));
	UnlockReleaseBuffer(buffer);
	if (bytes < (int) INNER_PAGE_ROOM * 7 / 8)
		return;
	for (size_t offset = 0; offset < inner.forest.bytes;)
	{
		PivotBranch *branch = pivot_branch_at(tree, &inner, offset, inner.forest.bytes);

		if (branch->size > bytes / 4 && branch->size < bytes * 3 / 4 &&
			(best == NULL || abs(branch->size - bytes / 2) < abs(best->size - bytes / 2)))
			best = branch;
		offset += pivot_head_bytes(branch);
	}
	if (best != NULL)
		replace(tree, (PivotNode){best, &inner},
				send_far(tree, (PivotForest){(char *) best, best->size}));
}
