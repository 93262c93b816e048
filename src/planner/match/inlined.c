/*
 * inlined.c
 *	  Guesses the query of an inlined call, and checks each guess by inlining the call again.
 *
 * Mostly the query is a part of the expression.  But a constant one may have been folded away, as
 * when the body says lower(b).  Then the guesses are the statement's own arguments and parameters,
 * and values made of the constants that are left.  The statement's text is never among them: it
 * belongs to the client, and may not be the statement that is being planned.
 *
 * The call may also have been inlined on another server: Citus and postgres_fdw send a shard the
 * expression as the coordinator's planner left it.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "parser/parse_type.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "index/catch.h"
#include "planner/match/inlined.h"
#include "planner/match/measure.h"
#include "planner/match/written.h"

/* No real parameter has this number. */
#define BLANK_ID (-1)

/* Each guess takes a subtransaction. */
#define MOST_LITERALS 16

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
	blank->paramtype = column->distance->type;
	blank->paramtypmod = -1;
	blank->paramcollid = get_typcollation(column->distance->type);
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
		exprType(part) == search->column->distance->type &&
		knn_is_fixed(search->root, search->column, part))
	{
		search->query = (Expr *) part;
		return true;
	}
	return expression_tree_walker(part, try_parts, search);
}

static void
try_value(Search *search, Node *guess)
{
	Node *query = eval_const_expressions(search->root, guess);

	for (int side = 0; side < 2 && search->query == NULL; side++)
	{
		search->column_first = side == 0;
		if (IsA(query, Const) && exprType(query) == search->column->distance->type &&
			equal(inline_call(search, query), search->expression))
			search->query = (Expr *) query;
	}
}

static void
try_guess(void *argument)
{
	Search *search = argument;

	try_value(search, search->guess);
}

/* The guess is a string, to be read as a value of the column's type. */
static void
try_literal(void *argument)
{
	Search *search = argument;
	Oid type = search->column->distance->type;
	Type entry = typeidType(type);
	Const *value =
		makeConst(type, -1, typeTypeCollation(entry), typeLen(entry),
				  stringTypeDatum(entry, strVal(search->guess), -1), false, typeByVal(entry));

	ReleaseSysCache(entry);
	try_value(search, (Node *) value);
}

static void
try_each(Search *search, List *guesses, KnnWork attempt)
{
	for (int i = 0; i < list_length(guesses) && search->query == NULL; i++)
	{
		CHECK_FOR_INTERRUPTS();
		search->guess = list_nth(guesses, i);
		knn_attempt(attempt, search);
	}
}

/* Those of the column's type that this plan is being made for. */
static List *
bound_parameters(const Search *search)
{
	ParamListInfo parameters = search->root->glob->boundParams;
	List *found = NIL;

	for (int id = 1; parameters != NULL && id <= parameters->numParams; id++)
	{
		ParamExternData room;
		const ParamExternData *value = parameters->paramFetch != NULL
										   ? parameters->paramFetch(parameters, id, true, &room)
										   : &parameters->params[id - 1];
		Param *parameter;

		if (value->ptype != search->column->distance->type)
			continue;
		parameter = (Param *) make_blank(search->column);
		parameter->paramkind = PARAM_EXTERN;
		parameter->paramid = id;
		found = lappend(found, parameter);
	}
	return found;
}

static bool
list_constants(Node *node, void *argument)
{
	List **constants = argument;

	/* Such a part of the body is folded to one constant, whatever others it holds. */
	if (has_blank(node, NULL) && !contain_var_clause(node))
		return false;
	if (node != NULL && IsA(node, Const) && !((Const *) node)->constisnull)
		*constants = lappend(*constants, node);
	return expression_tree_walker(node, list_constants, constants);
}

/*
 * The constants that the query has left in the expression, as text: each alone, and all together as
 * the fields of a row or the elements of an array.
 */
static List *
folded_literals(const Search *search)
{
	List *constants = NIL;
	List *fixed = NIL; /* those of the body, in the same order */
	List *literals = NIL;
	char *all = NULL;
	ListCell *cell;

	list_constants(search->expression, &constants);
	list_constants(search->body, &fixed);
	foreach (cell, constants)
	{
		Const *constant = lfirst(cell);
		Oid output;
		bool varies;
		char *text;

		if (fixed != NIL && equal(constant, linitial(fixed)))
		{
			fixed = list_delete_first(fixed);
			continue;
		}
		if (list_length(literals) == MOST_LITERALS)
			return NIL;
		getTypeOutputInfo(constant->consttype, &output, &varies);
		text = OidOutputFunctionCall(output, constant->constvalue);
		literals = lappend(literals, makeString(text));
		all = all != NULL ? psprintf("%s,%s", all, text) : text;
	}
	if (list_length(literals) > 1)
		literals = list_concat(literals, list_make2(makeString(psprintf("(%s)", all)),
													makeString(psprintf("{%s}", all))));
	return literals;
}

static void
try_folded_queries(Search *search)
{
	try_each(search, knn_written_arguments(search->root, search->function), try_guess);
	if (search->query == NULL)
		try_each(search, bound_parameters(search), try_guess);
	for (int side = 0; side < 2 && search->query == NULL; side++)
	{
		search->column_first = side == 0;
		search->body = inline_call(search, make_blank(search->column));
		try_each(search, folded_literals(search), try_literal);
	}
}

static bool
is_in_sql(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	bool found;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	found = ((Form_pg_proc) GETSTRUCT(tuple))->prolang == SQLlanguageId;
	ReleaseSysCache(tuple);
	return found;
}

static bool
has_key(Node *node, void *column)
{
	return node != NULL && (equal(node, ((const KnnColumn *) column)->key) ||
							expression_tree_walker(node, has_key, column));
}

static void
try_inlining(void *argument)
{
	Search *search = argument;

	inline_call(search, make_blank(search->column));
}

/* The body is tried in a subtransaction, unless the planner has shown that it parses. */
static bool
can_inline(Search *search)
{
	const KnnDistance *distance = search->column->distance;

	return knn_was_inlined(search->root, search->function) ||
		   (distance->registered && search->function == distance->function &&
			has_key(search->expression, (void *) search->column) && is_in_sql(search->function) &&
			knn_attempt(try_inlining, search) && knn_was_inlined(search->root, search->function));
}

Expr *
knn_query_of_inlined(PlannerInfo *root, const KnnColumn *column, Oid function, Expr *expression,
					 bool *strict)
{
	Search search = {
		.root = root, .column = column, .function = function, .expression = (Node *) expression};

	if (!can_inline(&search) || knn_is_fixed(root, column, (Node *) expression) ||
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
		try_folded_queries(&search);
	*strict = !contain_nonstrict_functions(search.body);
	return search.query;
}
