/*
 * direction.c
 *	  The chain rule, on signs.
 */
#include "postgres.h"

#include "planner/formula/direction.h"
#include "planner/formula/score.h"

/* A value that does not depend on the part does neither. */
#define RISES 1
#define FALLS 2
#define EITHER (RISES | FALLS)

static int
opposite(int direction)
{
	return (direction & RISES ? FALLS : 0) | (direction & FALLS ? RISES : 0);
}

static int
scaled(int direction, KnnRange factor)
{
	return (factor.high > 0 ? direction : 0) | (factor.low < 0 ? opposite(direction) : 0);
}

static int
direction_of(const KnnStep *step, const int *directions, const KnnRange *operands)
{
	int count = knn_operand_count(step->operation);
	int a = count > 0 ? directions[0] : 0;
	int b = count > 1 ? directions[1] : 0;

	switch (step->operation)
	{
		case KNN_OP_NEGATE:
		case KNN_OP_ACOS:
			return opposite(a);
		case KNN_OP_ABS:
			return scaled(a, operands[0]);
		case KNN_OP_SUBTRACT:
			return a | opposite(b);
		case KNN_OP_MULTIPLY:
			return scaled(a, operands[1]) | scaled(b, operands[0]);
		case KNN_OP_DIVIDE:
			if (b != 0 && operands[1].low < 0 && operands[1].high > 0)
				return EITHER;
			return scaled(a, operands[1]) | scaled(opposite(b), operands[0]);
		case KNN_OP_POWER:
			if (a != 0 || b != 0)
				return b == 0 && operands[0].low >= 0 ? scaled(a, operands[1]) : EITHER;
			return 0;
		case KNN_OP_SATURATE:
			return a != 0 && operands[0].low < 0 ? EITHER : a;
		case KNN_OP_ROUND:
		case KNN_OP_TRUNC:
			return b != 0 ? EITHER : a;
		case KNN_OP_CASE:
			return a != 0 ? EITHER : b | directions[2];
		case KNN_OP_WAVE:
		case KNN_OP_NOT:
		case KNN_OP_IS_NULL:
		case KNN_OP_MODULO:
		case KNN_OP_CAPPED:
		case KNN_OP_COMPARE:
		case KNN_OP_NULLIF:
		case KNN_OP_AND:
		case KNN_OP_OR:
			return a != 0 || b != 0 ? EITHER : 0;
		default:
			return a | b;
	}
}

bool
knn_follows_part(PlannerInfo *root, List *columns, Expr *expression, Expr *part, bool reversed)
{
	KnnScore *score = knn_score_around(root, columns, expression, part);
	KnnFormula *formula;
	int *directions;
	int depth = 0;

	if (score == NULL)
		return false;
	knn_forget_inputs(score);
	formula = &score->formula;
	directions = palloc0(sizeof(int) * formula->count);
	for (int i = 0; i < formula->count; i++)
	{
		const KnnStep *step = &formula->steps[i];

		depth -= knn_operand_count(step->operation);
		if (bms_is_member(i, score->part_ends))
			directions[depth] = RISES;
		else if (step->operation == KNN_OP_DISTANCE)
			directions[depth] = EITHER;
		else
			directions[depth] = direction_of(step, &directions[depth], &formula->stack[depth]);
		formula->stack[depth] =
			knn_formula_step(formula, step, &formula->stack[depth], KNN_ANY_VALUE);
		depth++;
	}
	return directions[0] == (reversed ? FALLS : RISES);
}
