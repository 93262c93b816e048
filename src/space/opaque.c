/*
 * opaque.c
 *	  Packs values, calls their function, and checks what it returns.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/tupmacs.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "compat.h"
#include "space/space.h"

bool
knn_is_number_type(Oid type)
{
	return type == FLOAT8OID || type == FLOAT4OID || type == INT2OID || type == INT4OID ||
		   type == INT8OID || type == NUMERICOID;
}

static void
look_up(KnnOpaque *opaque, Oid function, MemoryContext parent)
{
	FmgrInfo found;

	fmgr_info_cxt(function, &found,
				  AllocSetContextCreate(parent, "knn function", ALLOCSET_SMALL_SIZES));
	opaque->function = found;
	opaque->user = GetUserId();
}

static void
attach_function(KnnSpace *space, Relation index, MemoryContext context)
{
	KnnOpaque *opaque = MemoryContextAllocZero(context, sizeof(KnnOpaque));
	Oid function = index_getprocid(index, knn_searched_column(index) + 1, KNN_PROC_DISTANCE);
	Oid *types;
	int count;

	opaque->result_type = get_func_signature(function, &types, &count);
	if (count != 2 || !knn_is_number_type(opaque->result_type))
		ereport(ERROR,
				(errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				 errmsg("function %s is no distance or similarity", get_func_name(function))));
	look_up(opaque, function, context);
	get_typlenbyval(types[0], &space->length, &space->by_value);
	opaque->index = index;
	opaque->collation = index->rd_indcollation[knn_searched_column(index)];
	opaque->similarity = space->kind == KNN_SPACE_SIMILARITY;
	opaque->parallel_safe = func_parallel(function) == PROPARALLEL_SAFE;
	space->opaque = opaque;
	pfree(types);
}

/* The planner passes no index when it only asks what the space is. */
Datum
knn_opaque_space(FunctionCallInfo fcinfo, const KnnSpace *declared)
{
	Relation index = (Relation) PG_GETARG_POINTER(0);
	FmgrInfo *self = fcinfo->flinfo;

	if (index == NULL)
		PG_RETURN_POINTER(declared);
	if (self->fn_extra == NULL)
	{
		KnnSpace *space = MemoryContextAlloc(self->fn_mcxt, sizeof(KnnSpace));

		*space = *declared;
		attach_function(space, index, self->fn_mcxt);
		self->fn_extra = space;
	}
	PG_RETURN_POINTER(self->fn_extra);
}

/*
 * A function keeps state between calls and expects an error to be the end of it, but ours outlasts
 * a rollback to a savepoint.  An SQL function would resume the query that failed.  The old state is
 * freed only with the transaction, in case the call has not failed but led back here.
 *
 * Ours also outlasts a change of user, as by a SECURITY DEFINER function.  An SQL function would
 * run, with the new user's rights, the plan that it made by the old user's search path.
 */
void
knn_opaque_recover(KnnOpaque *opaque)
{
	MemoryContext old = opaque->function.fn_mcxt;

	if (likely(!opaque->in_call && opaque->user == GetUserId()))
		return;
	look_up(opaque, opaque->function.fn_oid, MemoryContextGetParent(old));
	if (opaque->in_call)
		MemoryContextSetParent(old, TopTransactionContext);
	else
		MemoryContextDelete(old);
	opaque->in_call = false;
}

double
knn_number_to_double(Datum number, Oid type)
{
	switch (type)
	{
		case FLOAT8OID:
			return DatumGetFloat8(number);
		case FLOAT4OID:
			return DatumGetFloat4(number);
		case INT2OID:
			return DatumGetInt16(number);
		case INT4OID:
			return DatumGetInt32(number);
		case INT8OID:
			return (double) DatumGetInt64(number);
		default:
			return DatumGetFloat8(DirectFunctionCall1(numeric_float8, number));
	}
}

/* `source` is a function's name, or NULL if it is not known. */
static void __attribute__((noreturn))
refuse(const char *source, bool similarity, bool isnull, double result)
{
	const char *fault = isnull			? "NULL"
						: isnan(result) ? "NaN"
						: isinf(result) ? "infinity"
										: "a negative number";

	ereport(ERROR,
			(errcode(isnull ? ERRCODE_NULL_VALUE_NOT_ALLOWED : ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
			 errmsg("%s function%s%s returned %s", similarity ? "similarity" : "distance",
					source != NULL ? " " : "", source != NULL ? source : "", fault)));
	pg_unreachable();
}

static inline bool
is_acceptable(bool similarity, bool isnull, double result)
{
	return !isnull && isfinite(result) && (similarity || result >= 0);
}

static void
name_index(void *index)
{
	errcontext("comparing values for index \"%s\"", RelationGetRelationName((Relation) index));
}

double
knn_opaque_distance(KnnOpaque *opaque, Datum a, Datum b)
{
	LOCAL_FCINFO(call, 2);
	ErrorContextCallback context = {error_context_stack, name_index, opaque->index};
	Datum number;
	double result;

	knn_opaque_recover(opaque);
	opaque->in_call = true;
	InitFunctionCallInfoData(*call, &opaque->function, 2, opaque->collation, NULL, NULL);
	call->args[0] = (NullableDatum){a, false};
	call->args[1] = (NullableDatum){b, false};
	error_context_stack = &context;
	number = FunctionCallInvoke(call);
	result = call->isnull ? 0 : knn_number_to_double(number, opaque->result_type);
	if (!is_acceptable(opaque->similarity, call->isnull, result))
		refuse(get_func_name(opaque->function.fn_oid), opaque->similarity, call->isnull, result);
	error_context_stack = context.previous;
	opaque->in_call = false;
	return opaque->similarity ? 1 - result : result;
}

double
knn_opaque_measure(const KnnSpace *space, const void *a, const void *b, MemoryContext scratch)
{
	MemoryContext before = MemoryContextSwitchTo(scratch);
	double distance =
		knn_opaque_distance(space->opaque, knn_opaque_datum(space, a), knn_opaque_datum(space, b));

	MemoryContextSwitchTo(before);
	MemoryContextReset(scratch);
	CHECK_FOR_INTERRUPTS();
	return distance;
}

/*
 * The same check, for the function behind a registered operator.  That one is strict and this one
 * is not, which also keeps the planner from inlining the operator away.
 */
PG_FUNCTION_INFO_V1(knn_checked_distance);
Datum
knn_checked_distance(PG_FUNCTION_ARGS)
{
	bool similarity = !PG_ARGISNULL(1) && PG_GETARG_BOOL(1);
	double result = PG_ARGISNULL(0) ? 0 : PG_GETARG_FLOAT8(0);

	if (!is_acceptable(similarity, PG_ARGISNULL(0), result))
		refuse(NULL, similarity, PG_ARGISNULL(0), result);
	PG_RETURN_FLOAT8(similarity ? 1 - result : result);
}

void
knn_opaque_check_size(size_t bytes)
{
	if (bytes > KNN_MAX_OPAQUE_BYTES)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("a value of %zu bytes is too large to index; the limit is 1 MB",
							   bytes - VARHDRSZ)));
}

void *
knn_opaque_pack(const KnnSpace *space, Datum value)
{
	void *packed;

	if (space->length < 0)
		return PG_DETOAST_DATUM_COPY(value);
	packed = palloc(space->length);
	if (space->by_value)
		store_att_byval(packed, value, space->length);
	else
		memcpy(packed, DatumGetPointer(value), space->length);
	return packed;
}

Datum
knn_opaque_datum(const KnnSpace *space, const void *packed)
{
	return fetch_att(packed, space->by_value, space->length);
}

size_t
knn_opaque_bytes(const KnnSpace *space, const void *packed)
{
	if (space->length > 0)
		return space->length;
	return VARATT_IS_4B_U(packed) && VARSIZE(packed) >= VARHDRSZ ? VARSIZE(packed) : 0;
}
