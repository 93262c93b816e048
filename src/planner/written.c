/*
 * written.c
 *	  Finds calls in a statement's tree or, failing that, in its text.
 *
 * The planner overwrites the tree before it opens any index, and so before this library is loaded
 * for a connection's first query.  What is left of that query is its text and its parameters.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "parser/parse_expr.h"
#include "parser/parser.h"
#include "tcop/tcopprot.h"
#include "utils/lsyscache.h"

#include "index/catch.h"
#include "planner/written.h"
#include "space/opaque.h"

/* The statement that is being planned, then its calls; or NIL if it was not seen in time. */
static const List *notes;

typedef struct Reading
{
	ParamListInfo parameters;
	const char *name;
	Oid type;
	List *raw_arguments;
	Node *raw_argument;
	List *arguments;
} Reading;

static bool
find_calls(Node *node, void *argument)
{
	List **calls = argument;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, find_calls, calls, 0);
	if (IsA(node, FuncExpr) && list_length(((FuncExpr *) node)->args) == 2 &&
		knn_is_number_type(((FuncExpr *) node)->funcresulttype))
		*calls = lappend(*calls, node);
	return expression_tree_walker(node, find_calls, calls);
}

const List *
knn_note_calls(Query *statement)
{
	const List *hidden = notes;
	List *calls = list_make1(statement);

	find_calls((Node *) statement, &calls);
	notes = calls;
	return hidden;
}

void
knn_restore_calls(const List *hidden)
{
	notes = hidden;
}

static List *
noted_arguments(Oid function)
{
	List *arguments = NIL;
	ListCell *cell;

	for_each_from(cell, notes, 1)
	{
		FuncExpr *call = lfirst(cell);

		for (int i = 0; i < 2 && call->funcid == function; i++)
		{
			Node *argument = list_nth(call->args, i);

			if (IsA(argument, NamedArgExpr))
				argument = (Node *) ((NamedArgExpr *) argument)->arg;
			if (!contain_var_clause(argument))
				arguments = lappend(arguments, argument);
		}
	}
	return arguments;
}

static bool
find_raw_calls(Node *node, void *argument)
{
	Reading *reading = argument;

	if (node == NULL)
		return false;
	if (IsA(node, FuncCall) &&
		strcmp(strVal(llast(((FuncCall *) node)->funcname)), reading->name) == 0)
		reading->raw_arguments = list_concat(reading->raw_arguments, ((FuncCall *) node)->args);
	return raw_expression_tree_walker(node, find_raw_calls, reading);
}

/* The part of a statement that is planned, or NULL. */
static Node *
planned_part(Node *statement)
{
	switch (nodeTag(statement))
	{
		case T_SelectStmt:
		case T_InsertStmt:
		case T_UpdateStmt:
		case T_DeleteStmt:
		case T_MergeStmt:
			return statement;
		case T_ExplainStmt:
			return planned_part(((ExplainStmt *) statement)->query);
		case T_DeclareCursorStmt:
			return planned_part(((DeclareCursorStmt *) statement)->query);
		case T_CreateTableAsStmt:
			return planned_part(((CreateTableAsStmt *) statement)->query);
		case T_PrepareStmt:
			return ((PrepareStmt *) statement)->query;
		case T_CopyStmt:
			return ((CopyStmt *) statement)->query;
		default:
			return NULL;
	}
}

static void
parse_text(void *reading)
{
	ListCell *cell;

	foreach (cell, raw_parser(debug_query_string, RAW_PARSE_DEFAULT))
		find_raw_calls(planned_part(lfirst_node(RawStmt, cell)->stmt), reading);
}

static void
analyze_argument(void *argument)
{
	Reading *reading = argument;
	ParseState *parser = make_parsestate(NULL);
	Node *value = reading->raw_argument;

	if (reading->parameters != NULL && reading->parameters->parserSetup != NULL)
		reading->parameters->parserSetup(parser, reading->parameters->parserSetupArg);
	if (IsA(value, NamedArgExpr))
		value = (Node *) ((NamedArgExpr *) value)->arg;

	/* This kind of expression takes no subquery, so no table is opened. */
	value = transformExpr(parser, value, EXPR_KIND_EXECUTE_PARAMETER);
	value = coerce_to_target_type(parser, value, exprType(value), reading->type, -1,
								  COERCION_IMPLICIT, COERCE_IMPLICIT_CAST, -1);
	if (value == NULL)
		return;
	assign_expr_collations(parser, value);
	reading->arguments = lappend(reading->arguments, value);
}

static List *
arguments_in_text(ParamListInfo parameters, Oid function, Oid type)
{
	Reading reading = {.parameters = parameters, .name = get_func_name(function), .type = type};
	ListCell *cell;

	if (debug_query_string != NULL)
		knn_attempt(parse_text, &reading);

	/* The text of an EXECUTE has no call, but its parameters may be the arguments. */
	for (int i = 0; parameters != NULL && i < parameters->numParams; i++)
	{
		ParamRef *parameter = makeNode(ParamRef);

		parameter->number = i + 1;
		parameter->location = -1;
		reading.raw_arguments = lappend(reading.raw_arguments, parameter);
	}
	foreach (cell, reading.raw_arguments)
	{
		CHECK_FOR_INTERRUPTS();
		reading.raw_argument = lfirst(cell);
		if (!IsA(reading.raw_argument, ColumnRef))
			knn_attempt(analyze_argument, &reading);
	}
	return reading.arguments;
}

List *
knn_written_arguments(PlannerInfo *root, Oid function, Oid type)
{
	if (notes != NIL)
		return noted_arguments(function);
	return arguments_in_text(root->glob->boundParams, function, type);
}
