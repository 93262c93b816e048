/*
 * explain.c
 *	  knn_explain(): parses one statement, and returns the verdicts on its indexes.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "nodes/nodeFuncs.h"
#include "tcop/tcopprot.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "index/catch.h"
#include "index/settings.h"
#include "planner/explain/classes.h"
#include "planner/explain/verdict.h"
#include "shard/citus.h"

typedef struct Request
{
	const char *text;
	List *rows;
} Request;

/* An error's position is one in the statement, not in the call that the client sent. */
static void
point_into_statement(void *text)
{
	int position = geterrposition();

	if (position <= 0)
		return;
	errposition(0);
	internalerrposition(position);
	internalerrquery(text);
}

static RawStmt *
parse_one(const char *text)
{
	List *statements = pg_parse_query(text);
	Node *first = statements != NIL ? linitial_node(RawStmt, statements)->stmt : NULL;

	if (list_length(statements) != 1 ||
		!(IsA(first, SelectStmt) || IsA(first, InsertStmt) || IsA(first, UpdateStmt) ||
		  IsA(first, DeleteStmt) || IsA(first, MergeStmt)))
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("the query must be one SELECT, INSERT, UPDATE, DELETE or MERGE")));
	return linitial(statements);
}

/* The coordinator's own plan for such a table is thrown away, and its indexes are empty. */
static bool
refuse_distributed_tables(Node *node, void *unused)
{
	const RangeTblEntry *entry = (RangeTblEntry *) node;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, refuse_distributed_tables, NULL,
								 QTW_EXAMINE_RTES_BEFORE);
	if (!IsA(node, RangeTblEntry))
		return expression_tree_walker(node, refuse_distributed_tables, NULL);
	if (entry->rtekind == RTE_RELATION && knn_citus_distributes(entry->relid))
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("table \"%s\" is searched on its shards", get_rel_name(entry->relid)),
			 errhint(
				 "EXPLAIN (VERBOSE) shows a shard's query and its node.  Give that query to knn_explain there.")));
	return false;
}

/* Rules can make several statements of one.  An index that any of them uses is used. */
static List *
merge_rows(List *rows, List *more)
{
	int known = list_length(rows);
	ListCell *cell;

	foreach (cell, more)
	{
		const KnnVerdictRow *row = lfirst(cell);
		int i = 0;

		while (i < known && ((KnnVerdictRow *) list_nth(rows, i))->index != row->index)
			i++;
		if (i == known)
			rows = lappend(rows, lfirst(cell));
		else if (row->used)
			lfirst(list_nth_cell(rows, i)) = lfirst(cell);
	}
	return rows;
}

static List *
judge_text(const char *text)
{
	ErrorContextCallback context = {error_context_stack, point_into_statement,
									unconstify(char *, text)};
	KnnStatement statement = {.text = text, .classes = knn_list_classes()};
	List *rows = NIL;
	Oid *types = NULL;
	int count = 0;
	ListCell *cell;

	error_context_stack = &context;
	foreach (cell, pg_analyze_and_rewrite_varparams(parse_one(text), text, &types, &count, NULL))
	{
		statement.query = lfirst(cell);
		statement.has_parameters = count > 0;
		if (statement.query->commandType == CMD_UTILITY &&
			IsA(statement.query->utilityStmt, CreateTableAsStmt))
			ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
							errmsg("the query must not have an INTO clause")));
		if (statement.query->commandType == CMD_UTILITY)
			continue;
		refuse_distributed_tables((Node *) statement.query, NULL);
		rows = merge_rows(rows, knn_judge_indexes(&statement));
	}
	error_context_stack = context.previous;
	return rows;
}

static void
judge(void *argument)
{
	Request *request = argument;

	request->rows = judge_text(request->text);
}

/* The planner calls immutable and stable functions, which may call any other. */
static List *
judge_without_trace(const char *text)
{
	Request request = {.text = text};

	knn_run_without_trace(judge, &request);
	return request.rows;
}

PG_FUNCTION_INFO_V1(knn_explain);
Datum
knn_explain(PG_FUNCTION_ARGS)
{
	FuncCallContext *call;
	const KnnVerdictRow *row;
	Datum values[3];

	if (SRF_IS_FIRSTCALL())
	{
		MemoryContext before;

		call = SRF_FIRSTCALL_INIT();
		before = MemoryContextSwitchTo(call->multi_call_memory_ctx);
		if (get_call_result_type(fcinfo, NULL, &call->tuple_desc) != TYPEFUNC_COMPOSITE)
			elog(ERROR, "knn_explain must return rows");
		BlessTupleDesc(call->tuple_desc);
		knn_define_settings();
		call->user_fctx = judge_without_trace(text_to_cstring(PG_GETARG_TEXT_PP(0)));
		MemoryContextSwitchTo(before);
	}
	call = SRF_PERCALL_SETUP();
	if (call->call_cntr == (uint64) list_length(call->user_fctx))
		SRF_RETURN_DONE(call);
	row = list_nth(call->user_fctx, (int) call->call_cntr);
	values[0] = ObjectIdGetDatum(row->index);
	values[1] = BoolGetDatum(row->used);
	values[2] = CStringGetTextDatum(row->reason);
	SRF_RETURN_NEXT(call, HeapTupleGetDatum(heap_form_tuple(call->tuple_desc, values,
															(bool[]){false, false, false})));
}
