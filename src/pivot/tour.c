/*
 * tour.c
 *	  The depth-first walk, and two visitors that several callers need.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "compat.h"
#include "pivot/tour.h"

static void
add_census(PivotCensus *sum, const PivotCensus *child)
{
	sum->leaves += child->leaves;
	sum->inner_pages += child->inner_pages;
	sum->height = Max(sum->height, child->height + 1);
	sum->load.rows += child->load.rows;
	sum->load.bytes += child->load.bytes;
	sum->leaf_pages += child->leaf_pages;
	sum->piece_pages += child->piece_pages;
}

/* Goes through a subtree depth first, and returns its census. */
static PivotCensus
visit(PivotTour *tour, PivotStop *parent, PivotNode node, int depth)
{
	PivotStop stop = {
		parent, node, depth, {.leaves = node.branch->kind == PIVOT_LEAF, .height = 1}};
	PivotChildren children;

	knn_vacuum_delay_point();
	if (tour->enter != NULL && !tour->enter(tour, &stop))
		return stop.census;
	if (node.branch->kind == PIVOT_INNER)
	{
		pivot_read_children(tour->tree, node, depth, &children);
		for (int i = 0; i < children.count; i++)
		{
			PivotCensus child = visit(tour, &stop, children.nodes[i], depth + 1);

			add_census(&stop.census, &child);
		}
		for (const PivotInnerPage *inner = children.inner_pages; inner != NULL; inner = inner->next)
		{
			stop.census.inner_pages++;
			if (tour->leave_inner_page != NULL)
				tour->leave_inner_page(tour, inner->link);
		}
		pivot_release_children(&children);
	}
	if (tour->leave != NULL)
		tour->leave(tour, &stop);
	return stop.census;
}

PivotCensus
pivot_tour(PivotTour *tour, PivotNode top, int depth)
{
	tour->tree->inner_pages_read = 0;
	return visit(tour, NULL, top, depth);
}

PivotCensus
pivot_tour_all(PivotTour *tour)
{
	PivotCensus census = {0};
	PivotNode root;

	if (pivot_read_root(tour->tree, &root))
	{
		census = pivot_tour(tour, root, 0);
		census.inner_pages++;
		pfree(root.inner);
	}
	return census;
}

static uint64
piece_pages(const PivotTree *tree, PivotStored object)
{
	return object.in_pieces ? (pivot_pieces_of(tree, object).bytes - 1) / KNN_PAYLOAD_BYTES + 1 : 0;
}

bool
pivot_count_rows(PivotTour *tour, PivotStop *stop)
{
	PivotCursor cursor = pivot_cursor(tour->tree, stop->node.branch->link, true);
	PivotCensus *census = &stop->census;

	census->piece_pages += piece_pages(tour->tree, pivot_pivot_of(stop->node));
	while (stop->node.branch->kind == PIVOT_LEAF && pivot_next_page(&cursor))
	{
		census->leaf_pages++;
		census->load.rows += cursor.count;
		census->load.bytes += KNN_PAYLOAD_BYTES - cursor.first_place;
		for (int i = 0; cursor.head->has_pieces && i < cursor.count; i++)
			census->piece_pages += piece_pages(tour->tree, pivot_entry_object(&cursor, i));
	}
	return true;
}

typedef struct StringTour
{
	PivotTour tour;
	PivotStringVisit visit;
	void *argument;
} StringTour;

static void
visit_pieces(StringTour *strings, PivotStored object)
{
	PivotTree *tree = strings->tour.tree;

	if (object.in_pieces)
		strings->visit(tree, pivot_pieces_of(tree, object), KNN_PAGE_PIECE, strings->argument);
}

static void
visit_branch_strings(PivotTour *tour, PivotStop *stop)
{
	StringTour *strings = (StringTour *) tour;
	PivotCursor cursor = pivot_cursor(tour->tree, stop->node.branch->link, true);

	visit_pieces(strings, pivot_pivot_of(stop->node));
	if (stop->node.branch->kind != PIVOT_LEAF)
		return;
	while (pivot_next_page(&cursor))
		for (int i = 0; cursor.head->has_pieces && i < cursor.count; i++)
			visit_pieces(strings, pivot_entry_object(&cursor, i));
	strings->visit(tour->tree, cursor.link, KNN_PAGE_LEAF, strings->argument);
}

static void
visit_inner_page(PivotTour *tour, PivotLink inner)
{
	StringTour *strings = (StringTour *) tour;

	strings->visit(tour->tree, inner, KNN_PAGE_INNER, strings->argument);
}

void
pivot_each_string(PivotTree *tree, PivotNode top, PivotStringVisit visit_string, void *argument)
{
	StringTour strings = {
		{tree, NULL, visit_branch_strings, visit_inner_page}, visit_string, argument};

	pivot_tour(&strings.tour, top, 0);
}
