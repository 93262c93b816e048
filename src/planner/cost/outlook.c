/*
 * outlook.c
 *	  Tries a formula on the sample's distances.  Statistics choose a plan here, and never a bound.
 */
#include "postgres.h"

#include "catalog/pg_statistic.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/float.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "planner/cost/outlook.h"
#include "planner/cost/trial.h"
#include "planner/match/stream.h"

/* Of the near rows, the last that is wanted has a term this far from the best to the worst. */
#define USUAL_HANDICAP 0.25

/* The length of a term's range, if one end is open and there are no statistics. */
#define USUAL_SPAN 10

/* Without a sample, distances are taken to lie within 1 of the least, in so many dimensions. */
#define USUAL_DIMENSION 8

/* A search is seldom read beyond this share of the rows. */
#define NEAR_SHARE 0.1

/* A distance that is not 0 is above this. */
#define LEAST_DISTANCE 1.0e-100

KnnRanking
knn_ranking_of(PlannerInfo *root, KnnScore *score, Expr *key, bool descending, bool nulls_first)
{
	knn_guess_inputs(root, score);
	return (KnnRanking){.formula = score->formula,
						.kind = knn_kind_of(exprType((Node *) key)),
						.decimals = score->decimals,
						.descending = descending,
						.nulls_first = nulls_first};
}

static KnnPlace
best_from(const KnnRanking *ranking, double distance)
{
	return knn_best_place(ranking, knn_range(distance, INFINITY));
}

bool
knn_ranking_advances(const KnnRanking *ranking)
{
	static const double ladder[] = {-1.0e3, -1, -0.1, 1.0e-6, 0.1, 0.5, 1, 1.9, 5, 50, 700, 1.0e9};
	KnnPlace before = best_from(ranking, -1.0e9);

	for (int i = 0; i < (int) lengthof(ladder); i++)
	{
		KnnPlace best = best_from(ranking, ladder[i]);

		if (best.tier != KNN_TIER_END && before.tier != KNN_TIER_ERROR &&
			knn_place_precedes(before, best))
			return true;
		before = best;
	}
	return false;
}

bool
knn_is_joined_later(const PlannerInfo *root, const RelOptInfo *rel)
{
	return !bms_is_subset(root->all_baserels,
						  IS_OTHER_REL(rel) ? rel->top_parent_relids : rel->relids);
}

static bool
is_grouped_later(const PlannerInfo *root)
{
	const KnnStream *stream = knn_stream_of(root);

	return stream != NULL &&
		   (stream->inner != NULL || (stream->grouping.kind == KNN_STAGE_WHOLE_GROUPS &&
									  (root->hasHavingQual || stream->reader != 0)));
}

/*
 * The node can leave a certain error to the join above it, unless a merge or a grouping computes
 * the key too.  0 and NaN are the distances at which that is usual, as in 1 / d.
 */
bool
knn_ranking_fails_early(const PlannerInfo *root, const RelOptInfo *rel, const KnnRanking *ranking)
{
	const KnnFormula *formula = &ranking->formula;
	const KnnRange pieces[] = {knn_range(-INFINITY, 0), knn_range(LEAST_DISTANCE, INFINITY),
							   KNN_ONLY_NAN, KNN_ONLY_NULL};
	bool several = (formula->searched & (formula->searched - 1)) != 0;
	bool can_defer = !is_grouped_later(root) && !IS_OTHER_REL(rel);

	if (!is_grouped_later(root) && !knn_is_joined_later(root, rel))
		return false;
	if (several)
		return knn_formula_evaluate(formula, KNN_ANY_VALUE).fails;
	for (int i = 0; i < (int) lengthof(pieces); i++)
		if (knn_formula_evaluate(formula, pieces[i]).fails &&
			!(can_defer && knn_formula_must_fail(formula, pieces[i])))
			return true;
	return false;
}

static int
compare_distances(const void *a, const void *b)
{
	return float8_cmp_internal(*(const double *) a, *(const double *) b);
}

/* Leaves the trial with distances that are numbers, in order. */
static void
sample_distances(PlannerInfo *root, const KnnMeasure *measure, KnnTrial *trial)
{
	Const *query = (Const *) estimate_expression_value(root, (Node *) measure->query);

	trial->nulls = 0;
	if (!knn_trial_begin(root, measure->column, true, trial) ||
		!knn_trial_run(trial, IsA(query, Const) && !query->constisnull ? query : NULL))
		trial->calls = 0;
	qsort(trial->distances, trial->calls, sizeof(double), compare_distances);
	while (trial->calls > 0 && isnan(trial->distances[trial->calls - 1]))
		trial->calls--;
	if (trial->calls >= KNN_FEWEST_SAMPLED)
		return;
	trial->calls = KNN_MOST_SAMPLED;
	for (int i = 0; i < trial->calls; i++)
		trial->distances[i] = Max(measure->column->distance->least, -1) +
							  pow((i + 1.0) / trial->calls, 1.0 / USUAL_DIMENSION);
}

static KnnRange
analyzed_range(PlannerInfo *root, Expr *term)
{
	static const int slots[] = {STATISTIC_KIND_MCV, STATISTIC_KIND_HISTOGRAM};
	KnnRange range = KNN_NO_VALUE;
	VariableStatData variable;
	AttStatsSlot slot;

	examine_variable(root, (Node *) term, 0, &variable);
	for (int i = 0; i < (int) lengthof(slots) && HeapTupleIsValid(variable.statsTuple); i++)
	{
		KnnNumberKind kind;

		if (!variable.acl_ok || !get_attstatsslot(&slot, variable.statsTuple, slots[i], InvalidOid,
												  ATTSTATSSLOT_VALUES))
			continue;
		kind = knn_kind_of(slot.valuetype);
		for (int value = 0; value < slot.nvalues && kind != KNN_NO_NUMBER; value++)
			range = knn_range_union(range, knn_range_of_value(slot.values[value], false, kind));
		free_attstatsslot(&slot);
	}
	ReleaseVariableStats(variable);
	return range;
}

static KnnRange
likely_range(PlannerInfo *root, Expr *term, KnnRange known)
{
	KnnRange likely = knn_range_intersection(known, analyzed_range(root, term));
	double middle = Max(known.low, Min(0, known.high));

	if (!knn_has_numbers(likely))
		likely = knn_range_intersection(known, knn_range(middle - USUAL_SPAN, middle + USUAL_SPAN));
	return knn_range(likely.low, likely.high);
}

static KnnFormula
copy_of(const KnnFormula *formula)
{
	KnnFormula copy = *formula;

	copy.steps =
		memcpy(palloc(sizeof(KnnStep) * copy.count), formula->steps, sizeof(KnnStep) * copy.count);
	return copy;
}

/* That of a row which is `near` by one source's distance, and at a `usual` one by the others. */
static KnnPlace
likely_place(PlannerInfo *root, const KnnScore *score, const KnnRanking *ranking, int source,
			 double near, double usual)
{
	KnnFormula formula = copy_of(&ranking->formula);
	KnnRange keys;
	ListCell *cell;

	for (KnnStep *step = formula.steps; step < formula.steps + formula.count; step++)
		if (step->operation == KNN_OP_DISTANCE || step->operation == KNN_OP_MISSING)
			step->range =
				step->argument == source ? knn_range(near, near) : knn_range(usual, usual);
	foreach (cell, score->terms)
	{
		const KnnTerm *term = lfirst(cell);
		KnnRange *range = &formula.steps[term->step].range;

		*range = likely_range(root, term->expression, *range);
	}
	keys = knn_formula_evaluate(&formula, KNN_ANY_VALUE);
	if (!knn_has_numbers(keys))
		return (KnnPlace){KNN_TIER_END, 0};
	return knn_place_in_sort(ranking,
							 ranking->descending
								 ? keys.high - USUAL_HANDICAP * (keys.high - keys.low)
								 : keys.low + USUAL_HANDICAP * (keys.high - keys.low),
							 false);
}

double
knn_ranking_forecast(PlannerInfo *root, const KnnScore *score, KnnRanking *ranking, double wanted,
					 bool breaks_ties)
{
	int source = 0;
	KnnTrial trial;
	KnnPlace last;
	KnnPlace nulls = knn_best_place(ranking, KNN_ONLY_NULL);
	int first;
	int read;

	while (((ranking->formula.searched >> source) & 1) == 0)
		source++;
	sample_distances(root, &((KnnSource *) list_nth(score->sources, source))->measure, &trial);
	last = best_from(ranking, trial.distances[(int) (NEAR_SHARE * trial.calls)]);
	ranking->nans_lead = knn_place_precedes(knn_best_place(ranking, KNN_ONLY_NAN), last);
	ranking->nulls_lead = knn_place_precedes(nulls, last);

	/* The nearest in the sample may be the query itself. */
	first = Min(trial.calls - 1, 1 + (int) (wanted * trial.calls));
	last = likely_place(root, score, ranking, source, trial.distances[first],
						trial.distances[trial.calls / 2]);
	for (read = first + 1; read < trial.calls; read++)
	{
		KnnPlace best = knn_best_place_from(
			ranking, knn_place_in_search(ranking, trial.distances[read], false));

		if (breaks_ties ? knn_place_precedes(last, best) : knn_place_is_safe(ranking, last, best))
			break;
	}
	return (read - first - 1.0) / Max(trial.calls - first - 1, 1) +
		   (ranking->nulls_lead && nulls.tier != KNN_TIER_FIRST_NULL ? trial.nulls : 0);
}

/* With `briefly`, it must also spare the search half the rows. */
static bool
is_served(PlannerInfo *root, const KnnScore *score, KnnRanking ranking, bool briefly)
{
	int sources = list_length(score->sources);

	for (int i = 0; i <= sources; i++)
	{
		ranking.formula.searched = (UINT64CONST(1) << i) - (i == sources);
		if (knn_ranking_advances(&ranking) &&
			(!briefly || knn_ranking_forecast(root, score, &ranking, 0, false) < 0.5))
			return true;
	}
	return false;
}

typedef struct Hunt
{
	PlannerInfo *root;
	List *columns;
	Node *parent;
} Hunt;

/* Leaves `parent` at the expression that has the distance for an argument. */
static bool
has_distance(Node *node, void *argument)
{
	Hunt *hunt = argument;
	Node *parent = hunt->parent;
	KnnMeasure measure;
	ListCell *cell;

	if (node == NULL)
		return false;
	if (IsA(node, FuncExpr) || IsA(node, OpExpr))
	{
		foreach (cell, hunt->columns)
			if (knn_match_call(hunt->root, lfirst(cell), (Expr *) node, &measure))
				return true;
		hunt->parent = node;
	}
	if (expression_tree_walker(node, has_distance, hunt))
		return true;
	hunt->parent = parent;
	return false;
}

static KnnRefusal
judge_term(PlannerInfo *root, const KnnScore *score, KnnRanking ranking, KnnRange *range)
{
	range->null = false;
	if (is_served(root, score, ranking, true))
		return KNN_REFUSAL_NULL_TERM;
	range->nan = false;
	return is_served(root, score, ranking, true) ? KNN_REFUSAL_NAN_TERM
												 : KNN_REFUSAL_UNBOUNDED_TERM;
}

/* Makes each term a constant, and gives them their ranges back until the order is not served. */
KnnRefusal
knn_judge_order(PlannerInfo *root, List *columns, Expr *key, bool descending, bool nulls_first,
				Expr **culprit)
{
	KnnScore *score = knn_score_of(root, columns, key, false);
	Hunt hunt = {root, columns, NULL};
	KnnRanking ranking;
	ListCell *cell;

	*culprit = NULL;
	if (score == NULL)
	{
		if (!has_distance((Node *) key, &hunt) || hunt.parent == NULL)
			return KNN_REFUSAL_NO_DISTANCE;
		*culprit = (Expr *) hunt.parent;
		return KNN_REFUSAL_UNKNOWN_FUNCTION;
	}
	ranking = knn_ranking_of(root, score, key, descending, nulls_first);
	ranking.formula.searched = 1;
	if (is_served(root, score, ranking, score->terms != NIL))
		return knn_ranking_fails_early(root, ((KnnColumn *) linitial(columns))->index->rel,
									   &ranking)
				   ? KNN_REFUSAL_FAILS_EARLY
				   : KNN_REFUSAL_NONE;

	ranking.formula = copy_of(&score->formula);
	foreach (cell, score->terms)
	{
		KnnRange *range = &ranking.formula.steps[((KnnTerm *) lfirst(cell))->step].range;
		double one = Max(range->low, Min(1, range->high));

		*range = knn_range(one, one);
	}
	if (!is_served(root, score, ranking, false))
		return best_from(&ranking, 1).tier == KNN_TIER_ERROR ? KNN_REFUSAL_MAY_FAIL
															 : KNN_REFUSAL_FAR_ROWS;
	foreach (cell, score->terms)
	{
		const KnnTerm *term = lfirst(cell);
		KnnRange *range = &ranking.formula.steps[term->step].range;

		*range = score->formula.steps[term->step].range;
		if (is_served(root, score, ranking, true))
			continue;
		*culprit = term->expression;
		return judge_term(root, score, ranking, range);
	}
	return KNN_REFUSAL_NONE;
}
