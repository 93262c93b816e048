/*
 * inlined.c
 *	  Guesses the query of an inlined call, and checks each guess by inlining the call again.
 *
 * Mostly the query is a part of the expression.  But a constant one may have been folded away, as
 * when the body says length(b), and then the guesses are the arguments as the user wrote them.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "index/catch.h"
#include "planner/inlined.h"
#include "planner/measure.h"
#include "planner/written.h"

/* No real parameter has this number. */
#define BLANK_ID (-1)

typedef struct Search
{
	PlannerInfo *root;
	const KnnColumn *column;
	Oid function;
	bool column_first;
	Node *expression;
	Node *body; /* with a blank for the query */
	Node *guess;
	Expr *query; /* once found */
} Search;

/* The planner notes each function that it inlines.  Any other body may not even parse. */
bool
knn_was_inlined(PlannerInfo *root, Oid function)
{
	uint32 hash = GetSysCacheHashValue1(PROCOID, ObjectIdGetDatum(function));
	ListCell *cell;

	foreach (cell, root->glob->invalItems)
	{
		PlanInvalItem *item = lfirst(cell);

		if (item->cacheId == PROCOID && item->hashValue == hash)
			return true;
	}
	return false;
}

static Node *
inline_call(const Search *search, Node *query)
{
	Expr *key = search->column->key;
	List *arguments = search->column_first ? list_make2(key, query) : list_make2(query, key);

	return eval_const_expressions(
		search->root,
		(Node *) makeFuncExpr(search->function, get_func_rettype(search->function), arguments,
							  InvalidOid, search->column->collation, COERCE_EXPLICIT_CALL));
}

static Node *
make_blank(const KnnColumn *column)
{
	Param *blank = makeNode(Param);

	blank->paramkind = PARAM_EXEC;
	blank->paramid = BLANK_ID;
	blank->paramtype = column->type;
	blank->paramtypmod = -1;
	blank->paramcollid = get_typcollation(column->type);
	blank->location = -1;
	return (Node *) blank;
}

static bool
is_blank(Node *node)
{
	return IsA(node, Param) && ((Param *) node)->paramid == BLANK_ID;
}

static bool
has_blank(Node *node, void *unused)
{
	return node != NULL && (is_blank(node) || expression_tree_walker(node, has_blank, NULL));
}

static Node *
fill_blanks(Node *node, void *query)
{
	if (node == NULL)
		return NULL;
	return is_blank(node) ? query : expression_tree_mutator(node, fill_blanks, query);
}

static bool
try_parts(Node *part, void *argument)
{
	Search *search = argument;

	if (part == NULL)
		return false;
	CHECK_FOR_INTERRUPTS();
	if (!IsA(part, List) && equal(fill_blanks(search->body, part), search->expression) &&
		exprType(part) == search->column->type && knn_is_fixed(search->root, search->column, part))
	{
		search->query = (Expr *) part;
		return true;
	}
	return expression_tree_walker(part, try_parts, search);
}

static void
try_guess(void *argument)
{
	Search *search = argument;
	Node *query = eval_const_expressions(search->root, search->guess);

	if (IsA(query, Const) && exprType(query) == search->column->type &&
		equal(inline_call(search, query), search->expression))
		search->query = (Expr *) query;
}

static void
try_written_arguments(Search *search)
{
	ListCell *cell;

	foreach (cell, knn_written_arguments(search->root, search->function, search->column->type))
	{
		CHECK_FOR_INTERRUPTS();
		search->guess = lfirst(cell);
		for (int side = 0; side < 2 && search->query == NULL; side++)
		{
			search->column_first = side == 0;
			knn_attempt(try_guess, search);
		}
	}
}

Expr *
knn_query_of_inlined(PlannerInfo *root, const KnnColumn *column, Oid function, Expr *expression,
					 bool *strict)
{
	Search search = {
		.root = root, .column = column, .function = function, .expression = (Node *) expression};

	if (!knn_was_inlined(root, function) || knn_is_fixed(root, column, (Node *) expression) ||
		exprType((Node *) expression) != get_func_rettype(function))
		return NULL;
	for (int side = 0; side < 2 && search.query == NULL; side++)
	{
		search.column_first = side == 0;
		search.body = inline_call(&search, make_blank(column));
		if (!has_blank(search.body, NULL))
			return NULL;
		try_parts(search.expression, &search);
	}
	if (search.query == NULL)
		try_written_arguments(&search);
	*strict = !contain_nonstrict_functions(search.body);
	return search.query;
}
