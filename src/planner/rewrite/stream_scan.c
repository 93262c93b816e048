/*
 * stream_scan.c
 *	  Has the planner make and keep paths in an order that the query does not name.
 *
 * The planner drops any order but root->query_pathkeys, and our costs read the LIMIT beside it.  So
 * while a table's index paths or a join's are made, those fields show the stream.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "utils/selfuncs.h"

#include "compat.h"
#include "index/settings.h"
#include "planner/formula/direction.h"
#include "planner/rewrite/ordering.h"
#include "planner/rewrite/rerank_path.h"
#include "planner/rewrite/seed_path.h"
#include "planner/rewrite/stream_scan.h"

static PathKey *
pathkey_for_table(PlannerInfo *root, KnnStreamTable *table, const KnnSortKey *key)
{
	KnnSortKey own = knn_sort_key_with(key, knn_without_seeds(root, table, key->expression));

	return knn_pathkey_of(root, &own);
}

static void
add_table(PlannerInfo *root, KnnStream *stream, Index position)
{
	KnnStreamTable *table = palloc0(sizeof(KnnStreamTable));

	table->position = position;
	table->key = pathkey_for_table(root, table, &stream->scan);
	if (stream->inner != NULL)
		table->inner_key = pathkey_for_table(root, table, stream->inner);
	if (table->key != NULL && (stream->inner == NULL || table->inner_key != NULL))
		stream->tables = lappend(stream->tables, table);
}

/* Spares a bare search the rest. */
static bool
may_have_stream(const Query *query)
{
	return query->groupClause != NIL || query->hasWindowFuncs || query->distinctClause != NIL ||
		   (query->sortClause != NIL && list_length(query->rtable) > 1);
}

KnnStream *
knn_plan_stream(PlannerInfo *root)
{
	KnnStream *stream;
	Relids tables;

	if (!knn_rewrite || !may_have_stream(root->parse))
		return NULL;
	if ((stream = knn_stream_of(root)) != NULL || (stream = knn_find_stream(root)) == NULL)
		return stream;
	tables = knn_tables_in(stream->scan.expression);
	if ((!knn_stream_has_stages(stream) && bms_membership(tables) != BMS_MULTIPLE) ||
		(stream->key = knn_pathkey_of(root, &stream->scan)) == NULL)
		return NULL;
	for (int position = -1; (position = bms_next_member(tables, position)) >= 0;)
		add_table(root, stream, position);
	knn_keep_stream(root, stream);
	return stream;
}

/* With a second key, a bare distance too is left to knn_add_ordered_paths(), and priced anew. */
static void
show_order(PlannerInfo *root, PathKey *key)
{
	root->query_pathkeys = list_make2(key, key);
}

static KnnShownStream
show(PlannerInfo *root, KnnStream *stream, KnnStreamTable *table, PathKey *key)
{
	KnnShownStream shown = {
		stream, table, root->query_pathkeys, root->tuple_fraction, root->limit_tuples, NIL};

	show_order(root, key);
	root->tuple_fraction = root->limit_tuples = stream->rows;
	stream->active = true;
	return shown;
}

static void
hide(PlannerInfo *root, const KnnShownStream *shown)
{
	root->query_pathkeys = shown->pathkeys;
	root->tuple_fraction = shown->tuple_fraction;
	root->limit_tuples = shown->limit_tuples;
	shown->stream->active = false;
}

static bool
can_order_by(PlannerInfo *root, const KnnColumn *column, PathKey *key)
{
	RelOptInfo *rel = column->index->rel;
	List *paths = rel->pathlist;
	List *keys = root->query_pathkeys;
	bool can;

	rel->pathlist = NIL;
	show_order(root, key);
	can = knn_add_ordered_paths(root, column);
	rel->pathlist = paths;
	root->query_pathkeys = keys;
	return can;
}

static Expr *
expression_for(const PathKey *key, RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, knn_members_for(key->pk_eclass, rel))
		if (bms_equal(((EquivalenceMember *) lfirst(cell))->em_relids, rel->relids))
			return ((EquivalenceMember *) lfirst(cell))->em_expr;
	return NULL;
}

/* That a search can serve a function does not show this: abs(d - 1) first falls and then rises. */
static bool
keeps_inner_order(PlannerInfo *root, const KnnStreamTable *table, List *columns)
{
	RelOptInfo *rel = ((KnnColumn *) linitial(columns))->index->rel;
	Expr *outer = expression_for(table->key, rel);
	Expr *inner = expression_for(table->inner_key, rel);
	bool reversed = knn_pathkey_strategy(table->key) != knn_pathkey_strategy(table->inner_key);
	ListCell *cell;

	if (outer != NULL && inner != NULL && knn_follows_part(root, columns, outer, inner, reversed))
		return true;
	foreach (cell, columns)
	{
		KnnMeasure measure;

		/* A measure's steps each rise or fall, so it is enough that both put near rows first. */
		if (can_order_by(root, lfirst(cell), table->key) &&
			!(outer != NULL && knn_match_measure(root, lfirst(cell), outer, &measure) &&
			  can_order_by(root, lfirst(cell), table->inner_key)))
			return false;
	}
	return true;
}

static bool
has_sampled_nulls(PlannerInfo *root, const KnnColumn *column)
{
	VariableStatData statistics;
	bool has;

	examine_variable(root, (Node *) column->key, 0, &statistics);
	has = HeapTupleIsValid(statistics.statsTuple) &&
		  ((Form_pg_statistic) GETSTRUCT(statistics.statsTuple))->stanullfrac > 0;
	ReleaseVariableStats(statistics);
	return has && knn_column_has_nulls(root, column);
}

static KnnStreamTable *
table_of(const KnnStream *stream, const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, stream != NULL ? stream->tables : NIL)
		if (bms_is_member((int) ((KnnStreamTable *) lfirst(cell))->position,
						  IS_OTHER_REL(rel) ? rel->top_parent_relids : rel->relids))
			return lfirst(cell);
	return NULL;
}

KnnShownStream
knn_show_stream(PlannerInfo *root, RelOptInfo *rel, List *columns)
{
	KnnStream *stream = knn_plan_stream(root);
	KnnStreamTable *table = table_of(stream, rel);
	KnnShownStream shown;
	ListCell *cell;

	if (table == NULL || rel->lateral_relids != NULL)
		return (KnnShownStream){0};
	shown = show(root, stream, table, table->key);
	if (table->inner_key != NULL && !keeps_inner_order(root, table, columns))
	{
		hide(root, &shown);
		table->is_refused = true;

		/* The other tables may be a boost's, with ranges that their parameters have not. */
		stream->is_refused |= table->parameters == NIL;
		return (KnnShownStream){0};
	}
	foreach (cell, stream->scan.nulls_first ? columns : NIL)
		stream->meets_nulls |=
			has_sampled_nulls(root, lfirst(cell)) && can_order_by(root, lfirst(cell), table->key);
	rel->consider_startup = root->simple_rel_array[table->position]->consider_startup = true;
	if (table->parameters != NIL)
		shown.seed_conditions = knn_offer_seed_conditions(root, table, columns);
	return shown;
}

void
knn_hide_stream(PlannerInfo *root, RelOptInfo *rel, const KnnShownStream *shown)
{
	if (shown->stream == NULL)
		return;
	hide(root, shown);
	if (shown->table->parameters != NIL)
		knn_set_searches_aside(root, rel, shown->table, shown->seed_conditions);
}

Path *
knn_best_sorted_path(List *paths, const PathKey *key, double rows)
{
	Path *best = NULL;
	ListCell *cell;

	foreach (cell, paths)
	{
		Path *path = lfirst(cell);

		if (knn_is_sorted_by(path, key) && path->param_info == NULL &&
			(best == NULL || compare_fractional_path_costs(path, best, rows / path->rows) < 0))
			best = path;
	}
	return best;
}

void
knn_join_stream(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer, RelOptInfo *inner,
				JoinType type, JoinPathExtraData *extra)
{
	KnnStream *stream = knn_stream_of(root);
	const KnnStreamTable *table;
	KnnShownStream shown;

	if (stream == NULL || stream->active || IS_OTHER_REL(join))
		return;
	if (type == JOIN_INNER && inner->reloptkind == RELOPT_BASEREL &&
		(table = table_of(stream, inner)) != NULL && table->searches != NIL && !table->is_refused)
		knn_add_seed_path(root, join, outer, table, extra);
	if (!knn_stream_has_stages(stream))
		return;
	shown = show(root, stream, NULL, stream->key);
	if (bms_membership(knn_tables_in(stream->scan.expression)) == BMS_MULTIPLE)
	{
		join->consider_startup = true;
		knn_add_reranked_joins(root, join, outer, inner, type, extra);
	}
	if (knn_best_sorted_path(outer->pathlist, stream->key, stream->rows) != NULL)
	{
		join->consider_startup = true;
		add_paths_to_joinrel(root, join, outer, inner, type, extra->sjinfo, extra->restrictlist);
	}
	hide(root, &shown);
}
