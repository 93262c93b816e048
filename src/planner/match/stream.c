/*
 * stream.c
 *	  Finds the order that a query's reader wants, and hands it down through the query's stages.
 *
 * The library may have been loaded by a subquery's table, when the planner was already deep in the
 * enclosing queries.  So nothing is prepared from above: a query looks up through parent_root.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"

#include "planner/cost/demand.h"
#include "planner/match/number.h"
#include "planner/match/stages.h"
#include "planner/match/volatile.h"

/* For pricing a search, before the groups have been estimated. */
#define USUAL_ROWS_PER_GROUP 4

static bool
has_limit(const Query *query)
{
	const Node *count = query->limitCount;

	return count != NULL && !(IsA(count, Const) && ((const Const *) count)->constisnull);
}

static double
estimate_rows(PlannerInfo *root, Node *count)
{
	double rows;

	return knn_constant_number(estimate_expression_value(root, count), &rows) ? Max(rows, 0)
																			  : KNN_USUAL_LIMIT;
}

static void
set_limit(PlannerInfo *root, KnnStream *stream, Node *offset, Node *count)
{
	stream->offset = offset;
	stream->count = count;
	stream->page = stream->ranks = Max(1, estimate_rows(root, count));
	stream->rows = stream->page + (offset != NULL ? estimate_rows(root, offset) : 0);
}

typedef struct Translation
{
	List *columns; /* the subquery's */
	int position;
	bool failed;
} Translation;

static Node *
translate_part(Node *node, void *context)
{
	Translation *translation = context;
	const Var *column = (Var *) node;
	const TargetEntry *entry;

	if (node == NULL)
		return NULL;
	translation->failed |= IsA(node, PlaceHolderVar) || IsA(node, SubPlan);
	if (!IsA(node, Var))
		return expression_tree_mutator(node, translate_part, context);
	entry = get_tle_by_resno(translation->columns, column->varattno);
	translation->failed |= column->varno != translation->position || entry == NULL ||
						   exprType((Node *) entry->expr) != column->vartype;
	return translation->failed ? node : (Node *) copyObject(entry->expr);
}

/* An expression of a subquery's columns in the subquery's own terms, or NULL if it has others. */
static Expr *
translate(const PlannerInfo *root, int position, Expr *expression)
{
	Translation translation = {root->processed_tlist, position, false};
	Node *translated = translate_part((Node *) expression, &translation);

	return translation.failed ? NULL : (Expr *) translated;
}

/*
 * The query that has this one in its FROM, or NULL.  A subquery in an expression is planned before
 * its enclosing query has tables, or a LIMIT that can be evaluated.
 */
static PlannerInfo *
reader_of(const PlannerInfo *root)
{
	PlannerInfo *parent = root->parent_root;

	return parent != NULL && parent->simple_rel_array != NULL ? parent : NULL;
}

/*
 * Nothing tells a subquery which of the enclosing query's it is.  If this takes it for another, the
 * stream is planned and never used.
 */
static bool
take_enclosing_order(PlannerInfo *root, KnnStream *stream, List **conditions)
{
	PlannerInfo *parent = reader_of(root);
	const KnnStream *outer;
	const RelOptInfo *rel;
	int position;
	ListCell *cell;

	if (parent == NULL || root->parse->limitOffset != NULL ||
		(outer = knn_find_stream(parent)) == NULL || outer->inner != NULL ||
		!bms_get_singleton_member(pull_varnos(parent, (Node *) outer->scan.expression), &position))
		return false;
	rel = parent->simple_rel_array[position];
	if (rel == NULL || rel->rtekind != RTE_SUBQUERY || rel->subroot != NULL ||
		rel->lateral_relids != NULL || parent->simple_rte_array[position]->security_barrier ||
		parent->simple_rte_array[position]->inh || knn_has_nullable_table(parent, rel->relids))
		return false;
	*stream = (KnnStream){
		.scan = knn_sort_key_with(&outer->scan, translate(root, position, outer->scan.expression)),
		.reader = position,
		.offset = outer->offset,
		.count = outer->count,
		.rows = outer->rows,
		.page = outer->page};
	foreach (cell, extract_actual_clauses(rel->baserestrictinfo, false))
	{
		Expr *condition = translate(root, position, lfirst(cell));

		if (condition != NULL)
			*conditions = lappend(*conditions, condition);
	}
	return stream->scan.expression != NULL;
}

/* An enclosing query's LIMIT counts if the planner has passed it down. */
static bool
take_own_order(PlannerInfo *root, KnnStream *stream)
{
	PlannerInfo *limited = root;

	while (limited != NULL && limited->tuple_fraction > 0 && !has_limit(limited->parse))
		limited = reader_of(limited);
	if (root->parse->sortClause == NIL || limited == NULL || !has_limit(limited->parse))
		return false;
	*stream = (KnnStream){.scan = *(KnnSortKey *) linitial(
							  knn_sort_keys_of(root->parse->sortClause, root->processed_tlist))};
	set_limit(limited, stream, limited->parse->limitOffset, limited->parse->limitCount);
	return true;
}

static bool
take_rank_condition(PlannerInfo *root, KnnStream *stream, const KnnWindow *window)
{
	Node *greatest = window->clause != NULL && window->clause->partitionClause == NIL
						 ? knn_greatest_rank(window)
						 : NULL;

	if (greatest != NULL)
		set_limit(root, stream, NULL, greatest);
	return greatest != NULL;
}

static bool
has_groups(const KnnStage *stage)
{
	return stage->kind == KNN_STAGE_FIRST_ROWS || stage->kind == KNN_STAGE_NUMBERED_ROWS;
}

bool
knn_stream_has_stages(const KnnStream *stream)
{
	return stream->grouping.kind != KNN_STAGE_NONE || stream->window.kind != KNN_STAGE_NONE ||
		   stream->distinct.kind != KNN_STAGE_NONE;
}

KnnStream *
knn_find_stream(PlannerInfo *root)
{
	const Query *query = root->parse;
	bool groups = query->groupClause != NIL || query->hasAggs || root->hasHavingQual;
	bool has_stages = groups || query->hasWindowFuncs || query->distinctClause != NIL;
	KnnStream stream = {0};
	KnnWindow window = {0};
	List *conditions = NIL;

	check_stack_depth();
	if (query->commandType != CMD_SELECT || query->setOperations != NULL ||
		query->groupingSets != NIL || (has_stages && query->hasTargetSRFs))
		return NULL;
	if (query->hasWindowFuncs && (query->distinctClause != NIL || !knn_find_window(root, &window)))
		return NULL;
	if (!take_rank_condition(root, &stream, &window) &&
		!(has_stages && !has_limit(query) && take_enclosing_order(root, &stream, &conditions)) &&
		!take_own_order(root, &stream))
		return NULL;

	if ((query->distinctClause != NIL && !knn_match_distinct(root, &stream, conditions)) ||
		(query->hasWindowFuncs && !knn_match_window(root, &stream, &window, conditions)) ||
		(groups && !knn_match_grouping(root, &stream)) ||
		knn_is_volatile(root, has_stages ? (Node *) root->processed_tlist
										 : (Node *) stream.scan.expression) ||
		contain_volatile_functions((Node *) stream.scan.expression))
		return NULL;
	if (has_groups(&stream.grouping) || has_groups(&stream.window) || has_groups(&stream.distinct))
	{
		stream.rows *= USUAL_ROWS_PER_GROUP;
		stream.page *= USUAL_ROWS_PER_GROUP;
	}
	return memcpy(palloc(sizeof(KnnStream)), &stream, sizeof(KnnStream));
}

/*
 * A PlannerInfo has no field for an extension.  The stream is kept in an upper relation for a table
 * numbered 0, which the planner never asks for.
 */
void
knn_keep_stream(PlannerInfo *root, KnnStream *stream)
{
	fetch_upper_rel(root, UPPERREL_FINAL, bms_make_singleton(0))->fdw_private = stream;
}

KnnStream *
knn_stream_of(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->upper_rels[UPPERREL_FINAL])
		if (bms_is_member(0, lfirst_node(RelOptInfo, cell)->relids))
			return lfirst_node(RelOptInfo, cell)->fdw_private;
	return NULL;
}

const KnnStream *
knn_active_stream(const PlannerInfo *root)
{
	const KnnStream *stream = knn_stream_of(root);

	return stream != NULL && stream->active ? stream : NULL;
}
