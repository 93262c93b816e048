/*
 * score.c
 *	  Walks an expression, and writes a step for each operation.  What it does not know is a term.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "planner/formula/term.h"
#include "planner/formula/translation.h"
#include "planner/match/spelling.h"
#include "planner/match/volatile.h"

/* For a parameter that has no value yet: a weight, and a number of decimals or edits. */
#define USUAL_FRACTION 0.5
#define USUAL_INTEGER 2

static KnnRange
range_of_source(PlannerInfo *root, const KnnMeasure *measure)
{
	const KnnDistance *distance = measure->column->distance;

	return (KnnRange){distance->least, distance->most, distance->has_nan,
					  knn_can_meet_null(root, measure), false};
}

/* Its number, or -1 if there are too many. */
static int
find_source(Translation *translation, const KnnMeasure *measure)
{
	KnnScore *score = translation->score;
	KnnSource *source;
	ListCell *cell;

	foreach (cell, score->sources)
	{
		source = lfirst(cell);
		if (source->measure.column == measure->column &&
			equal(source->measure.query, measure->query))
			return foreach_current_index(cell);
	}
	if (list_length(score->sources) == KNN_MOST_DISTANCES)
		return -1;
	source = palloc(sizeof(KnnSource));
	*source = (KnnSource){*measure, translation->conditional};
	score->sources = lappend(score->sources, source);
	return list_length(score->sources) - 1;
}

static bool
add_distance(Translation *translation, const KnnColumn *column, Expr *expression, Part *part)
{
	Expr *cap = NULL;
	KnnMeasure measure;
	KnnStep *step;
	int number;

	if (!(knn_match_call(translation->root, column, expression, &measure) ||
		  knn_match_capped_call(translation->root, column, expression, &measure, &cap)) ||
		!measure.strict ||
		!(translation->of_join ||
		  bms_is_empty(pull_varnos(translation->root, (Node *) measure.query))) ||
		(number = find_source(translation, &measure)) < 0)
		return false;
	if (measure.spelling.falls)
		add_range(translation, knn_range(measure.spelling.origin, measure.spelling.origin), 0);
	step = add_step(translation, KNN_OP_DISTANCE, KNN_FLOAT8);
	step->argument = number;
	step->range = range_of_source(translation->root, &measure);
	*part = (Part){true, isinf(step->range.high), KNN_MANY_DECIMALS};
	if (measure.spelling.falls)
		add_step(translation, KNN_OP_SUBTRACT, KNN_FLOAT8);
	if (measure.finer)
		add_step(translation, KNN_OP_LOOSEN, KNN_FLOAT8);
	if (cap != NULL)
	{
		knn_translate(translation, cap);
		add_step(translation, KNN_OP_CAPPED, KNN_INT4);
	}
	return true;
}

static Part
translate_conditional(Translation *translation, Expr *expression, bool guarded)
{
	Translation before = *translation;
	Part part;

	translation->conditional = true;
	translation->guarded |= guarded;
	part = knn_translate(translation, expression);
	translation->conditional = before.conditional;
	translation->guarded = before.guarded;
	return part;
}

/* Joins the operands two by two.  If it is `lazy`, only the first is always computed. */
static Part
add_chain(Translation *translation, KnnOperation operation, List *operands, bool lazy)
{
	Part part = knn_translate(translation, linitial(operands));
	bool tests = operation == KNN_OP_AND || operation == KNN_OP_OR;

	for (int i = 1; i < list_length(operands); i++)
	{
		Expr *next = list_nth(operands, i);

		part =
			both(part, lazy ? translate_conditional(translation, next, tests && part.has_distance)
							: knn_translate(translation, next));
		add_step(translation, operation, kind_of(next));
	}
	return part;
}

static Part
add_case(Translation *translation, const CaseExpr *choice)
{
	Part part = {0};
	bool guarded = false;
	ListCell *cell;

	foreach (cell, choice->args)
	{
		const CaseWhen *branch = lfirst(cell);
		Part test = {0};

		/* The conditions of "CASE value WHEN" have a placeholder for the value. */
		if (choice->arg != NULL)
			add_range(translation, knn_range(0, 1), 0);
		else if (foreach_current_index(cell) == 0)
			test = knn_translate(translation, branch->expr);
		else
			test = translate_conditional(translation, branch->expr, guarded);
		guarded |= test.has_distance;
		part = both(part, translate_conditional(translation, branch->result, guarded));
	}
	part = both(part, translate_conditional(translation, choice->defresult, guarded));
	part.has_distance |= guarded;
	for (int i = 0; i < list_length(choice->args); i++)
		add_step(translation, KNN_OP_CASE, kind_of(choice));
	return part;
}

/* A test of the searched column gets its distance's number when all have been found. */
static bool
add_null_test(Translation *translation, const NullTest *test, Part *part)
{
	if (test->argisrow)
		return false;
	if (kind_of(test->arg) != KNN_NO_NUMBER)
	{
		*part = knn_translate(translation, test->arg);
		add_step(translation, KNN_OP_IS_NULL, KNN_BOOL);
	}
	else
	{
		KnnTerm *term = palloc(sizeof(KnnTerm));

		*term = (KnnTerm){test->arg, translation->score->formula.count};
		translation->score->terms = lappend(translation->score->terms, term);
		*part = add_range(translation, knn_range(0, 1), 0);
	}
	if (test->nulltesttype == IS_NOT_NULL)
		add_step(translation, KNN_OP_NOT, KNN_BOOL);
	return true;
}

static bool
add_known(Translation *translation, Expr *expression, Part *part)
{
	OpExpr *operation = (OpExpr *) expression;
	BoolExpr *logic = (BoolExpr *) expression;
	MinMaxExpr *extreme = (MinMaxExpr *) expression;

	switch (nodeTag(expression))
	{
		case T_FuncExpr:
			return knn_translate_call(translation, expression, ((FuncExpr *) expression)->funcid,
									  InvalidOid, ((FuncExpr *) expression)->args, part);
		case T_OpExpr:
			return knn_translate_call(translation, expression, get_opcode(operation->opno),
									  operation->opno, operation->args, part);
		case T_NullTest:
			return add_null_test(translation, (NullTest *) expression, part);
		case T_RelabelType:
			if (kind_of(((RelabelType *) expression)->arg) != kind_of(expression))
				return false;
			*part = knn_translate(translation, ((RelabelType *) expression)->arg);
			return true;
		case T_NullIfExpr:
			if (knn_outcomes_of(operation->opno) != KNN_EQUAL ||
				kind_of(lsecond(operation->args)) == KNN_NO_NUMBER)
				return false;
			*part = add_chain(translation, KNN_OP_NULLIF, operation->args, false);
			return true;
		case T_CaseExpr:
			*part = add_case(translation, (CaseExpr *) expression);
			return true;
		case T_CoalesceExpr:
			*part =
				add_chain(translation, KNN_OP_COALESCE, ((CoalesceExpr *) expression)->args, true);
			return true;
		case T_MinMaxExpr:
			*part = add_chain(translation, extreme->op == IS_LEAST ? KNN_OP_LEAST : KNN_OP_GREATEST,
							  extreme->args, false);
			return true;
		case T_BoolExpr:
			*part = add_chain(translation, logic->boolop == OR_EXPR ? KNN_OP_OR : KNN_OP_AND,
							  logic->args, true);
			if (logic->boolop == NOT_EXPR)
				add_step(translation, KNN_OP_NOT, KNN_BOOL);
			return true;
		default:
			return false;
	}
}

/* An input is computed before any row's key, so in a branch it must be one that cannot fail. */
static bool
is_input(const Translation *translation, Node *expression)
{
	if (translation->conditional && !IsA(expression, Param) && !IsA(expression, Var))
		return false;
	return knn_is_fixed(translation->root, linitial(translation->columns), expression) &&
		   !contain_subplans(expression) &&
		   list_length(translation->score->inputs) < FUNC_MAX_ARGS - 1 &&
		   (translation->of_join || bms_is_empty(pull_varnos(translation->root, expression)));
}

static Part
add_unknown(Translation *translation, Expr *expression)
{
	const KnnColumn *column = linitial(translation->columns);
	KnnScore *score = translation->score;
	KnnTerm *term;

	if (is_input(translation, (Node *) expression))
	{
		add_step(translation, KNN_OP_INPUT, kind_of(expression))->argument =
			list_length(score->inputs);
		score->inputs = lappend(score->inputs, expression);
		return (Part){.decimals = KNN_MANY_DECIMALS};
	}
	term = palloc(sizeof(KnnTerm));
	*term = (KnnTerm){expression, score->formula.count};
	score->terms = lappend(score->terms, term);
	add_range(translation, knn_range_of_term(translation->root, column->index->rel, expression), 0);
	return (Part){false, true, KNN_MANY_DECIMALS};
}

Part
knn_translate(Translation *translation, Expr *expression)
{
	KnnNumberKind kind = kind_of(expression);
	Const *constant = (Const *) expression;
	bool found = false;
	Part part = {0};
	ListCell *cell;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (translation->score->formula.count > KNN_MOST_STEPS)
		return part;
	if (IsA(expression, Const))
		return add_range(translation,
						 knn_range_of_value(constant->constvalue, constant->constisnull, kind),
						 constant->constisnull ? 0 : knn_decimals_of(constant->constvalue, kind));
	foreach (cell, kind != KNN_BOOL ? translation->columns : NIL)
		found = found || add_distance(translation, lfirst(cell), expression, &part);
	if (!found && !add_known(translation, expression, &part))
		part = add_unknown(translation, expression);
	if (equal(expression, translation->part))
		translation->score->part_ends =
			bms_add_member(translation->score->part_ends, translation->score->formula.count - 1);
	if (kind != KNN_NUMERIC)
		part.decimals = kind <= KNN_INT8 ? 0 : KNN_MANY_DECIMALS;
	return part;
}

/* Of the terms, takes out those that add_null_test() left. */
static void
resolve_null_tests(PlannerInfo *root, KnnScore *score)
{
	ListCell *cell;

	foreach (cell, score->terms)
	{
		const KnnTerm *term = lfirst(cell);

		if (kind_of(term->expression) != KNN_NO_NUMBER)
			continue;
		for (int i = 0; i < list_length(score->sources); i++)
		{
			const KnnMeasure *measure = &((KnnSource *) list_nth(score->sources, i))->measure;

			if (knn_is_searched_value(measure->column, term->expression))
				score->formula.steps[term->step] =
					(KnnStep){KNN_OP_MISSING, KNN_BOOL, i, 0, range_of_source(root, measure)};
		}
		score->terms = foreach_delete_current(score->terms, cell);
	}
}

static KnnScore *
score_of(Translation translation, Expr *expression)
{
	PlannerInfo *root = translation.root;
	KnnScore *score;

	if (kind_of(expression) == KNN_NO_NUMBER || !knn_scan_can_compute((Node *) expression) ||
		knn_is_volatile(root, (Node *) expression))
		return NULL;
	score = translation.score = palloc0(sizeof(KnnScore));
	translation.room = 16;
	score->formula.steps = palloc(sizeof(KnnStep) * translation.room);
	score->decimals = knn_translate(&translation, expression).decimals;
	if (score->sources == NIL || score->formula.count > KNN_MOST_STEPS)
		return NULL;
	resolve_null_tests(root, score);
	score->formula.stack = palloc(sizeof(KnnRange) * score->formula.count);
	score->formula.inputs = palloc(sizeof(KnnRange) * list_length(score->inputs));
	return score;
}

KnnScore *
knn_score_of(PlannerInfo *root, List *columns, Expr *expression, bool of_join)
{
	return score_of((Translation){.root = root, .columns = columns, .of_join = of_join},
					expression);
}

KnnScore *
knn_score_around(PlannerInfo *root, List *columns, Expr *expression, Expr *part)
{
	return score_of((Translation){.root = root, .columns = columns, .part = part}, expression);
}

void
knn_guess_inputs(PlannerInfo *root, KnnScore *score)
{
	ListCell *cell;

	foreach (cell, score->inputs)
	{
		Const *value = (Const *) estimate_expression_value(root, lfirst(cell));
		KnnNumberKind kind = kind_of(lfirst(cell));
		double usual = kind == KNN_BOOL ? 1 : kind <= KNN_INT8 ? USUAL_INTEGER : USUAL_FRACTION;

		score->formula.inputs[foreach_current_index(cell)] =
			IsA(value, Const) ? knn_range_of_value(value->constvalue, value->constisnull, kind)
							  : knn_range(usual, usual);
	}
}

void
knn_forget_inputs(KnnScore *score)
{
	ListCell *cell;

	foreach (cell, score->inputs)
		score->formula.inputs[foreach_current_index(cell)] =
			knn_range_of_kind(kind_of(lfirst(cell)));
}

bool
knn_mentions_column(const KnnColumn *column, Expr *expression)
{
	Bitmapset *searched = NULL;
	Bitmapset *named = NULL;

	pull_varattnos((Node *) column->key, column->index->rel->relid, &searched);
	pull_varattnos((Node *) expression, column->index->rel->relid, &named);
	return bms_overlap(searched, named);
}
