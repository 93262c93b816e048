/*
 * demand.c
 *	  Estimates how many rows a scan is asked for, and how much of the index lies that near.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "utils/selfuncs.h"

#include "planner/cost/demand.h"
#include "planner/match/inlined.h"
#include "planner/match/number.h"
#include "planner/match/radius.h"
#include "planner/match/stream.h"
#include "planner/cost/support.h"
#include "planner/cost/trial.h"

/* Without a sample, and beyond which nothing is ruled out anyway. */
#define USUAL_DIMENSION 4
#define MOST_DIMENSION 64

/* An ordered scan searches in growing passes, and the last finds more rows than are taken. */
#define OVERSHOOT 2

/* A distance between points, or by an SQL function that is simple enough to inline. */
#define CALL_OPERATORS 10

/* The same as the planner charges for the pages of a table. */
#define BYTES_PER_OPERATOR 20

/*
 * A ball's selectivity is ours, which the planner would not take from a join clause for one side of
 * the join.  The others go to it together, so that it sees ranges and extended statistics.
 */
static Selectivity
selectivity_of(PlannerInfo *root, IndexOptInfo *index, List *conditions)
{
	Selectivity known = 1;
	List *others = NIL;
	ListCell *cell;

	foreach (cell, conditions)
	{
		RestrictInfo *condition = lfirst(cell);

		/* Those from the predicate of a partial index are bare expressions. */
		if (IsA(condition, RestrictInfo) && condition->norm_selec >= 0 &&
			knn_is_ball_clause(condition->clause))
			known *= condition->norm_selec;
		else
			others = lappend(others, condition);
	}
	return known * clauselist_selectivity(root, others, (int) index->rel->relid, JOIN_INNER, NULL);
}

/* The rows that the query takes of the path's, after its filter. */
static double
rows_taken(PlannerInfo *root, const Path *path, bool approximate)
{
	double limit = root->limit_tuples > 0	   ? root->limit_tuples
				   : root->tuple_fraction >= 1 ? root->tuple_fraction
											   : KNN_USUAL_LIMIT;
	const KnnStream *stream = knn_active_stream(root);
	int parent;

	if (root->tuple_fraction <= 0)
		return path->rows;

	/* See add_paths_for_few_rows(). */
	if (approximate && stream != NULL)
		limit = stream->page;
	else if (approximate && root->parse->limitOffset != NULL && root->parse->limitCount != NULL &&
			 !knn_constant_number(root->parse->limitCount, &limit))
		limit = KNN_USUAL_LIMIT;

	/* A merge takes each partition's share, and one row more. */
	if (bms_get_singleton_member(path->parent->top_parent_relids, &parent))
		limit = 1 + limit * Min(1, path->rows / Max(root->simple_rel_array[parent]->rows, 1));
	return Max(1, Min(limit, path->rows));
}

/* The least of those that are known, or infinity. */
static double
radius_of(PlannerInfo *root, List *conditions)
{
	double least = INFINITY;
	ListCell *cell;

	foreach (cell, conditions)
	{
		Expr *clause = lfirst_node(RestrictInfo, cell)->clause;
		RowExpr *ball = is_opclause(clause) ? (RowExpr *) get_rightop(clause) : NULL;
		double radius;

		if (ball != NULL && IsA(ball, RowExpr) && list_length(ball->args) > 1 &&
			knn_constant_number(estimate_expression_value(root, lsecond(ball->args)), &radius) &&
			radius < least)
			least = Max(radius, 0);
	}
	return least;
}

KnnDemand
knn_demand_of(PlannerInfo *root, IndexPath *path, int position)
{
	IndexOptInfo *index = path->indexinfo;
	KnnDemand demand = {.root = root, .ordered = list_member_int(path->indexorderbycols, position)};
	List *own = NIL;
	List *others = NIL;
	List *leading = NIL;
	Bitmapset *tested = NULL;
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		IndexClause *clause = lfirst(cell);

		if (clause->indexcol == position)
		{
			own = list_concat(own, clause->indexquals);
			continue;
		}
		others = list_concat(others, clause->indexquals);
		tested = bms_add_member(tested, clause->indexcol);
		if (clause->indexcol == 0)
			leading = list_concat(leading, clause->indexquals);
	}
	demand.filter_columns = bms_num_members(tested);
	demand.kept_together = clamp_row_est(selectivity_of(root, index, leading) * index->tuples);
	demand.column = knn_column_of(index, position);
	demand.selectivity = selectivity_of(root, index, add_predicate_to_index_quals(index, others));
	demand.among = clamp_row_est(demand.selectivity * index->rel->tuples);
	demand.selectivity *= selectivity_of(root, index, own);
	demand.radius = radius_of(root, own);
	demand.rows = demand.selectivity * index->rel->tuples;
	if (demand.ordered)
		demand.rows *=
			rows_taken(root, &path->path,
					   demand.column != NULL && knn_may_miss(index, demand.column->distance)) /
			clamp_row_est(path->path.rows);
	return demand;
}

/* A cosine distance is the square of one. */
static double
length_of(const KnnColumn *column, double distance)
{
	return column->distance->is_squared ? sqrt(distance) : distance;
}

/* The dimension is the squared mean of the distances over twice their variance. */
static void
measure_spread(const KnnTrial *trial, KnnSpread *spread)
{
	double sum = 0;
	double squares = 0;
	bool whole = true;
	int count = 0;
	double mean;

	spread->dimension = MOST_DIMENSION;
	for (int i = 0; i < trial->calls; i++)
	{
		double distance = trial->distances[i];

		/* An inner product is no length. */
		if (distance < 0)
			return;
		if (!isfinite(distance))
			continue;
		whole &= distance == floor(distance);

		distance = length_of(trial->column, distance);
		sum += distance;
		squares += distance * distance;
		count++;
	}
	mean = sum / Max(count, 1);
	squares = squares / Max(count, 1) - mean * mean;
	if (isfinite(squares) && squares > 0)
		spread->dimension = Max(1, Min(MOST_DIMENSION, mean * mean / (2 * squares)));
	if (isfinite(mean))
		spread->mean = mean;
	if (whole && mean > 0)
		spread->step = 1 / mean;
}

static KnnSpread
spread_of(PlannerInfo *root, const KnnColumn *column)
{
	KnnSpread spread = {.dimension = USUAL_DIMENSION};
	KnnTrial trial;

	if (column == NULL || !knn_trial_begin(root, column, false, &trial))
		return spread;
	for (int i = 0; i < trial.spreads->count; i++)
		if (trial.spreads->items[i].function == column->distance->function)
			return trial.spreads->items[i];

	spread.function = column->distance->function;
	if (knn_trial_run(&trial, NULL))
		measure_spread(&trial, &spread);
	if (trial.calls > 0 && trial.spreads->count < KNN_MOST_SPREADS)
		trial.spreads->items[trial.spreads->count++] = spread;
	return spread;
}

/*
 * A ball that holds a share of the rows has that share's root for its radius, as a part of the
 * whole.  The search reaches the groups whose centres are within its radius and their own.
 */
double
knn_rows_reached(const KnnDemand *demand, double group_rows)
{
	KnnSpread spread = spread_of(demand->root, demand->column);
	double rows = demand->ordered ? OVERSHOOT * demand->rows : demand->rows;
	double reach = pow(rows / demand->among, 1 / spread.dimension);

	/* A ball around a row's near copy holds more than its size would suggest. */
	if (spread.mean > 0)
		reach = Min(reach, length_of(demand->column, demand->radius) / spread.mean);
	reach += pow(group_rows / demand->among, 1 / spread.dimension) + spread.step;
	return demand->among * pow(Min(reach, 1), spread.dimension);
}

double
knn_value_bytes(const KnnDemand *demand)
{
	const KnnColumn *column = demand->column;
	const IndexOptInfo *index;
	double bytes;

	if (column == NULL)
		return 0;
	index = column->index;
	bytes = knn_column_bytes(demand->root, column);
	return bytes > 0 ? bytes : (double) Max(index->pages, 1) * BLCKSZ / Max(index->tuples, BLCKSZ);
}

/* A registered quadratic form is a distance between points, whatever its function costs. */
static bool
calls_function(const KnnColumn *column)
{
	return !column->distance->native || column->distance->is_opaque;
}

Cost
knn_call_cost(const KnnDemand *demand, double stored_share)
{
	const KnnColumn *column = demand->column;
	QualCost cost = {0, stored_share * knn_value_bytes(demand) / BYTES_PER_OPERATOR *
							cpu_operator_cost};

	if (column != NULL && calls_function(column) &&
		!knn_was_inlined(demand->root, column->distance->function))
		add_function_cost(demand->root, column->distance->function, NULL, &cost);
	else
		cost.per_tuple += CALL_OPERATORS * cpu_operator_cost;
	return cost.per_tuple;
}
