/*
 * query_recall.c
 *	  knn_query_recall(): runs a statement as it is and exactly, and compares the rows.
 *
 * Rows are compared by a 64-bit hash of their bytes, since not every type has an equality.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/plancache.h"
#include "utils/tuplesort.h"

#include "compat.h"
#include "index/catch.h"
#include "shard/citus.h"

typedef struct Answer
{
	DestReceiver receiver;
	Tuplesortstate *hashes;
	MemoryContext row_context;
	int64 rows;
} Answer;

typedef struct Comparison
{
	const char *query;
	Answer *given;
	int64 exact_rows;
	int64 common_rows;
} Comparison;

static uint64
hash_value(Datum value, const FormData_pg_attribute *column, uint64 seed)
{
	const struct varlena *plain;

	if (column->attbyval)
	{
		Datum stored = 0;

		store_att_byval(&stored, value, column->attlen);
		return hash_bytes_extended((unsigned char *) &stored, column->attlen, seed);
	}
	if (column->attlen != -1)
		return hash_bytes_extended(
			(unsigned char *) DatumGetPointer(value),
			column->attlen > 0 ? column->attlen : (int) strlen(DatumGetCString(value)), seed);
	plain = PG_DETOAST_DATUM_PACKED(value);
	return hash_bytes_extended((unsigned char *) VARDATA_ANY(plain), VARSIZE_ANY_EXHDR(plain),
							   seed);
}

static bool
receive_row(TupleTableSlot *row, DestReceiver *receiver)
{
	Answer *answer = (Answer *) receiver;
	MemoryContext before = MemoryContextSwitchTo(answer->row_context);
	uint64 hash = 1;

	slot_getallattrs(row);
	for (int i = 0; i < row->tts_tupleDescriptor->natts; i++)
		hash = row->tts_isnull[i] ? hash_bytes_uint32_extended(i, ~hash)
								  : hash_value(row->tts_values[i],
											   TupleDescAttr(row->tts_tupleDescriptor, i), hash);
	tuplesort_putdatum(answer->hashes, Int64GetDatum((int64) hash), false);
	answer->rows++;
	MemoryContextSwitchTo(before);
	MemoryContextReset(answer->row_context);
	return true;
}

static void
start_rows(DestReceiver *receiver, int operation, TupleDesc columns)
{
}

static void
end_rows(DestReceiver *receiver)
{
}

static bool
is_plain_select(SPIPlanPtr plan)
{
	List *sources = SPI_plan_get_plan_sources(plan);
	const Query *query;

	if (list_length(sources) != 1 ||
		list_length(((CachedPlanSource *) linitial(sources))->query_list) != 1)
		return false;
	query = linitial_node(Query, ((CachedPlanSource *) linitial(sources))->query_list);
	return query->commandType == CMD_SELECT && !query->hasModifyingCTE && query->rowMarks == NIL;
}

/* Both runs have the calling statement's snapshot. */
static Answer *
run(const char *query)
{
	Answer *answer = palloc(sizeof(Answer));
	SPIExecuteOptions options = {.read_only = true, .dest = &answer->receiver};
	SPIPlanPtr plan;
	int result;

	*answer = (Answer){
		.receiver = {receive_row, start_rows, end_rows, end_rows, DestTuplestore},
		.hashes = tuplesort_begin_datum(INT8OID, Int8LessOperator, InvalidOid, false, work_mem,
										NULL, TUPLESORT_NONE),
		.row_context =
			AllocSetContextCreate(CurrentMemoryContext, "knn row", ALLOCSET_DEFAULT_SIZES),
	};
	SPI_connect();
	plan = SPI_prepare_cursor(query, 0, NULL, CURSOR_OPT_PARALLEL_OK);
	if (plan == NULL || !is_plain_select(plan))
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("the query must be one SELECT that neither changes nor locks rows")));
	if ((result = SPI_execute_plan_extended(plan, &options)) < 0)
		elog(ERROR, "could not run the query: %s", SPI_result_code_string(result));
	SPI_finish();
	tuplesort_performsort(answer->hashes);
	return answer;
}

static bool
next_hash(Answer *answer, int64 *hash)
{
	Datum value;
	bool isnull;

	CHECK_FOR_INTERRUPTS();
	if (!knn_tuplesort_getdatum(answer->hashes, &value, &isnull))
		return false;
	*hash = DatumGetInt64(value);
	return true;
}

/* A row that both have several times counts as often as the one with fewer has it. */
static int64
count_common_rows(Answer *one, Answer *other)
{
	int64 common = 0;
	int64 a;
	int64 b;
	bool more = next_hash(one, &a) && next_hash(other, &b);

	while (more)
	{
		common += a == b;
		more = a == b  ? next_hash(one, &a) && next_hash(other, &b)
			   : a < b ? next_hash(one, &a)
					   : next_hash(other, &b);
	}
	return common;
}

static void
compare_with_exact_run(void *argument)
{
	Comparison *comparison = argument;
	Answer *exact;

	knn_set_exact_everywhere();
	exact = run(comparison->query);
	comparison->exact_rows = exact->rows;
	comparison->common_rows = count_common_rows(comparison->given, exact);
	tuplesort_end(exact->hashes);
}

PG_FUNCTION_INFO_V1(knn_query_recall);
Datum
knn_query_recall(PG_FUNCTION_ARGS)
{
	Comparison comparison = {.query = text_to_cstring(PG_GETARG_TEXT_PP(0))};
	bool was_read_only = XactReadOnly;

	/* So that a function which the query calls cannot write either. */
	XactReadOnly = true;
	PG_TRY();
	{
		comparison.given = run(comparison.query);
		knn_run_without_trace(compare_with_exact_run, &comparison);
	}
	PG_FINALLY();
	{
		XactReadOnly = was_read_only;
	}
	PG_END_TRY();

	tuplesort_end(comparison.given->hashes);
	if (comparison.exact_rows == 0)
		PG_RETURN_NULL();
	PG_RETURN_FLOAT8((double) comparison.common_rows / (double) comparison.exact_rows);
}
