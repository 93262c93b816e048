/*
 * ordering.c
 *	  Has the planner order a scan by the bare operator, and relabels the result.
 *
 * The planner matches only "value <-> query", ascending with NULLs last, and before PostgreSQL 17
 * only if no other sort key follows.  Our paths promise the first key, which leaves the others to
 * an incremental sort.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "index/settings.h"
#include "planner/cost/cost.h"
#include "planner/nodes/order_node.h"
#include "planner/rewrite/ordering.h"
#include "planner/rewrite/rerank_path.h"

Oid
knn_usual_order_of(Oid type)
{
	return lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
}

static bool
match_key(PlannerInfo *root, const KnnColumn *column, PathKey *key, KnnOrder *order)
{
	RelOptInfo *rel = column->index->rel;
	ListCell *cell;

	order->key = key;
	order->descending = knn_pathkey_strategy(key) != BTLessStrategyNumber;
	foreach (cell, knn_members_for(key->pk_eclass, rel))
	{
		EquivalenceMember *member = lfirst(cell);

		order->expression = member->em_expr;
		if (bms_equal(member->em_relids, rel->relids) &&
			knn_match_measure(root, column, member->em_expr, &order->measure) &&
			key->pk_opfamily == knn_usual_order_of(exprType((Node *) member->em_expr)) &&
			order->descending == (order->measure.scale < 0))
			return true;
	}
	return false;
}

/* A key that no other part of the planner sees. */
static PathKey *
make_distance_key(RelOptInfo *rel, Expr *distance)
{
	EquivalenceMember *member = makeNode(EquivalenceMember);
	PathKey *key = makeNode(PathKey);

	member->em_expr = distance;
	member->em_relids = rel->relids;
	member->em_datatype = FLOAT8OID;
	key->pk_opfamily = knn_usual_order_of(FLOAT8OID);
	key->pk_eclass = makeNode(EquivalenceClass);
	key->pk_eclass->ec_opfamilies = list_make1_oid(key->pk_opfamily);
	key->pk_eclass->ec_members = list_make1(member);
	key->pk_eclass->ec_relids = rel->relids;
	knn_pathkey_ascend(key);
	return key;
}

/* The cost of an ordered scan depends on whether one of these could serve its filter. */
static List *
unordering_indexes(List *indexes)
{
	List *unordering = NIL;
	ListCell *cell;

	foreach (cell, indexes)
		if (!lfirst_node(IndexOptInfo, cell)->amcanorderbyop)
			unordering = lappend(unordering, lfirst(cell));
	return unordering;
}

/* The index's paths in order of distance, which are not yet the table's. */
static List *
paths_by_distance(PlannerInfo *root, IndexOptInfo *index, Expr *distance)
{
	RelOptInfo *rel = index->rel;
	List *keys = root->query_pathkeys;
	List *indexes = rel->indexlist;
	List *paths = rel->pathlist;
	List *partial_paths = rel->partial_pathlist;
	List *ordered = NIL;
	ListCell *cell;

	root->query_pathkeys = list_make1(make_distance_key(rel, distance));
	rel->indexlist = lcons(index, unordering_indexes(indexes));
	rel->pathlist = rel->partial_pathlist = NIL;
	create_index_paths(root, rel);
	foreach (cell, rel->pathlist)
	{
		Path *path = lfirst(cell);

		if (IsA(path, IndexPath) && ((IndexPath *) path)->indexorderbys != NIL &&
			path->param_info == NULL)
			ordered = lappend(ordered, path);
	}
	root->query_pathkeys = keys;
	rel->indexlist = indexes;
	rel->pathlist = paths;
	rel->partial_pathlist = partial_paths;
	return ordered;
}

static void
place_unmeasured_rows(PlannerInfo *root, KnnOrder *order)
{
	const KnnColumn *column = order->measure.column;

	order->nans_first = order->descending && column->distance->has_nan;
	order->nulls_first = (order->key->pk_nulls_first || !order->measure.strict) &&
						 knn_column_has_nulls(root, column);
}

/* An index scan takes the operator that sorts its distances from its key. */
static bool
suits_bare_scan(const KnnOrder *order)
{
	return !order->descending && !order->nulls_first && order->measure.strict &&
		   !order->measure.finer && !order->measure.may_fail &&
		   order->key->pk_opfamily == knn_usual_order_of(FLOAT8OID);
}

static bool
is_matched_by_planner(const PlannerInfo *root, const KnnOrder *order)
{
	const KnnColumn *column = order->measure.column;
	const OpExpr *call = (OpExpr *) order->expression;

	return list_length(root->query_pathkeys) == 1 && !order->key->pk_nulls_first &&
		   is_opclause(call) && call->opno == column->distance->ordering &&
		   (match_index_to_operand(linitial(call->args), column->position, column->index) ||
			match_index_to_operand(lsecond(call->args), column->position, column->index));
}

/* A join may pick the partitions that have the query's width, so the others' keys must not fail. */
static bool
may_be_dropped_for_width(const PlannerInfo *root, const KnnColumn *column)
{
	return column->distance->has_width && IS_OTHER_REL(column->index->rel) &&
		   bms_membership(root->all_baserels) == BMS_MULTIPLE;
}

Path *
knn_create_distance_path(PlannerInfo *root, const KnnMeasure *measure, bool nans_first,
						 bool nulls_first, List *outputs)
{
	const KnnColumn *column = measure->column;
	KnnOrder order = {
		.expression = knn_make_distance(measure),
		.measure = {.column = column, .query = measure->query, .scale = 1, .strict = true},
		.nans_first = nans_first && column->distance->has_nan,
		.nulls_first = nulls_first && knn_column_has_nulls(root, column)};
	Path *best = NULL;
	ListCell *cell;

	foreach (cell, paths_by_distance(root, column->index, order.expression))
	{
		Path *path = lfirst(cell);

		if (!(column->distance->native && knn_path_is_forbidden(root, (IndexPath *) path)) &&
			(best == NULL || path->startup_cost < best->startup_cost))
			best = path;
	}
	if (best == NULL || (best->pathtype == T_IndexOnlyScan &&
						 list_difference(outputs, best->pathtarget->exprs) != NIL))
		return NULL;
	best->pathtarget = copy_pathtarget(best->pathtarget);
	add_new_columns_to_pathtarget(best->pathtarget, outputs);
	if (column->distance->native && !order.nans_first && !order.nulls_first)
		return best;
	order.key = linitial(best->pathkeys);
	return knn_create_order_path(root, (IndexPath *) best, &order);
}

bool
knn_add_ordered_paths(PlannerInfo *root, const KnnColumn *column)
{
	RelOptInfo *rel = column->index->rel;
	KnnOrder order;
	ListCell *cell;

	if (root->query_pathkeys == NIL ||
		linitial_node(PathKey, root->query_pathkeys)->pk_eclass->ec_has_volatile)
		return false;
	if (!match_key(root, column, linitial(root->query_pathkeys), &order))
		return knn_rewrite && knn_add_reranked_paths(root, column);
	place_unmeasured_rows(root, &order);
	if (is_matched_by_planner(root, &order))
		return true;
	if (!knn_rewrite || (order.measure.may_fail && may_be_dropped_for_width(root, column)))
		return false;

	foreach (cell, paths_by_distance(root, column->index, knn_make_distance(&order.measure)))
	{
		Path *path = lfirst(cell);

		if (column->distance->native && knn_path_is_forbidden(root, (IndexPath *) path))
			continue;
		if (suits_bare_scan(&order))
			path->pathkeys = list_make1(order.key);
		else
			path = knn_create_order_path(root, (IndexPath *) path, &order);
		if (path != NULL)
			add_path(rel, path);
	}
	return true;
}

static bool
is_impossible(PlannerInfo *root, IndexPath *path)
{
	IndexOptInfo *index = path->indexinfo;
	int position = path->indexorderbys != NIL ? linitial_int(path->indexorderbycols)
				   : knn_is_native(index)	  ? knn_searched_position(index)
											  : 0;
	const KnnDistance *distance = knn_distance_of(index, position);

	return distance != NULL && (!knn_scan_can_compute((Node *) path->indexorderbys) ||
								(distance->native && knn_path_is_forbidden(root, path)));
}

void
knn_drop_impossible_paths(PlannerInfo *root, RelOptInfo *rel)
{
	int count = list_length(rel->pathlist);
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		IndexPath *path = lfirst(cell);

		if (IsA(path, IndexPath) && is_impossible(root, path))
			rel->pathlist = foreach_delete_current(rel->pathlist, cell);
	}

	/* They may have displaced every other path. */
	if (list_length(rel->pathlist) < count)
		add_path(rel, create_seqscan_path(root, rel, rel->lateral_relids, 0));
}
