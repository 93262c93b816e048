/*
 * fork.c
 *	  Copies forks, and checks each branch before anyone sees it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "pivot/fork.h"

static PivotFork *
read_fork(PivotTree *tree, PivotLink link)
{
	Buffer buffer;
	PivotFork *fork;
	int bytes;

	CHECK_FOR_INTERRUPTS();
	buffer = pivot_lock_page(tree, link.block, KNN_PAGE_FORK, link.owner, 0, BUFFER_LOCK_SHARE);
	if (!BufferIsValid(buffer))
		return NULL;
	if (++tree->forks_read > 2 * (uint64) tree->length &&
		tree->forks_read > 2 * (uint64) (tree->length = RelationGetNumberOfBlocks(tree->index)))
		knn_corrupt(tree->index, link.block, "Links lead to it again and again.");
	bytes = knn_page_used(BufferGetPage(buffer));
	if (bytes < 0)
		knn_corrupt(tree->index, link.block, "The page's header is not valid.");

	fork = palloc(MAXALIGN(sizeof(PivotFork)) + bytes);
	*fork = (PivotFork){link, {(char *) fork + MAXALIGN(sizeof(PivotFork)), bytes}, NULL};
	memcpy(fork->forest.data, knn_page_payload(BufferGetPage(buffer)), bytes);
	UnlockReleaseBuffer(buffer);
	return fork;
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
pivot_branch_at(const PivotTree *tree, const PivotFork *fork, size_t offset, size_t end)
{
	PivotBranch *branch = (PivotBranch *) (fork->forest.data + offset);

	if (unlikely(offset + sizeof(PivotBranch) > end || !is_valid(branch, end - offset)))
		knn_corrupt(tree->index, fork->link.block, "The branch at byte %zu is not valid.", offset);
	return branch;
}

static PivotNode
node_at(PivotTree *tree, PivotFork *fork, size_t offset)
{
	PivotNode node = {pivot_branch_at(tree, fork, offset, fork->forest.bytes), fork};

	if (node.branch->kind == PIVOT_FAR)
		knn_corrupt(tree->index, fork->link.block, "The branch at byte %zu is misplaced.", offset);
	return node;
}

bool
pivot_read_root(PivotTree *tree, PivotNode *root)
{
	PivotFork *fork;

	tree->forks_read = 0;
	if (tree->meta.root.owner == 0 || (fork = read_fork(tree, tree->meta.root)) == NULL)
		return false;
	*root = node_at(tree, fork, 0);
	if (root->branch->size != fork->forest.bytes || !pivot_has_pivot(root->branch))
		knn_corrupt(tree->index, fork->link.block, "It does not hold a root.");
	return true;
}

PivotNode
pivot_read_site(PivotTree *tree, PivotSite site)
{
	tree->forks_read = 0;
	return node_at(tree, read_fork(tree, site.fork), site.offset);
}

static void
add_children(PivotTree *tree, PivotFork *fork, size_t offset, size_t end, int nesting,
			 PivotChildren *children)
{
	while (offset < end)
	{
		PivotBranch *branch = pivot_branch_at(tree, fork, offset, end);
		PivotFork *far;

		offset += branch->size;
		if (children->count == PIVOT_MAX_FANOUT || nesting > PIVOT_MAX_DEPTH)
			knn_corrupt(tree->index, fork->link.block, "A branch has too many children.");
		if (branch->kind != PIVOT_FAR)
			children->nodes[children->count++] = (PivotNode){branch, fork};
		else if ((far = read_fork(tree, branch->link)) != NULL)
		{
			far->next = children->forks;
			children->forks = far;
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
		knn_corrupt(tree->index, parent.fork->link.block, "The tree is too deep.");
	children->forks = NULL;
	children->count = 0;
	add_children(tree, parent.fork, offset + pivot_head_bytes(parent.branch),
				 offset + parent.branch->size, 0, children);
	if (children->count == 0 && !pivot_has_doubts(tree))
		knn_corrupt(tree->index, parent.fork->link.block, "An inner branch has no children.");
}

void
pivot_release_children(PivotChildren *children)
{
	while (children->forks != NULL)
	{
		PivotFork *fork = children->forks;

		children->forks = fork->next;
		pfree(fork);
	}
}
