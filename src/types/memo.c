/*
 * memo.c
 *	  Recognises an argument that repeats.
 *
 * An address proves nothing, since each row reuses the memory of the last.  So arguments are
 * compared by their bytes, as they come: a TOAST pointer names its value, which need
 * not be fetched.
 */
#include "postgres.h"

#include "nodes/primnodes.h"
#include "utils/memutils.h"

#include "compat.h"
#include "types/memo.h"

KnnMemo *
knn_memo_of(FunctionCallInfo fcinfo)
{
	FmgrInfo *function = fcinfo->flinfo;
	MemoryContext parent;
	KnnMemo *memo;

	if (function != NULL && function->fn_extra != NULL)
		return function->fn_extra;

	/* DirectFunctionCall has nowhere to keep it. */
	parent = function != NULL ? function->fn_mcxt : CurrentMemoryContext;
	memo = MemoryContextAllocZero(parent, sizeof(KnnMemo));
	memo->context = AllocSetContextCreate(parent, "knn memo", ALLOCSET_DEFAULT_SIZES);
	if (function != NULL)
		function->fn_extra = memo;
	return memo;
}

/* A pointer to a value in memory, such as an array in a PL/pgSQL variable, does not name it. */
static struct varlena *
comparable_form(Datum argument)
{
	struct varlena *value = (struct varlena *) DatumGetPointer(argument);

	if (VARATT_IS_EXTERNAL(value) && !VARATT_IS_EXTERNAL_ONDISK(value))
		return pg_detoast_datum_packed(value);
	return value;
}

static void
release_form(struct varlena *form, Datum argument)
{
	if (PointerGetDatum(form) != argument)
		pfree(form);
}

bool
knn_memo_holds(const KnnMemo *memo, Datum argument)
{
	struct varlena *form;
	bool same;

	if (memo->argument == NULL)
		return false;
	form = comparable_form(argument);
	same = VARSIZE_ANY(form) == VARSIZE_ANY(memo->argument) &&
		   memcmp(form, memo->argument, VARSIZE_ANY(form)) == 0;
	release_form(form, argument);
	return same;
}

void
knn_memo_store(KnnMemo *memo, FunctionCallInfo fcinfo, int position, KnnMemoMaker make)
{
	Datum argument = PG_GETARG_DATUM(position);
	struct varlena *form;
	MemoryContext caller;

	/* The memo can outlive an error, and must then be empty. */
	memo->argument = NULL;
	memo->position = position;
	MemoryContextReset(memo->context);

	caller = MemoryContextSwitchTo(memo->context);
	memo->result = make(argument);
	form = comparable_form(argument);
	memo->argument = memcpy(palloc(VARSIZE_ANY(form)), form, VARSIZE_ANY(form));
	release_form(form, argument);
	MemoryContextSwitchTo(caller);
}

/* get_fn_expr_arg_stable() would also vouch for a PL/pgSQL variable, which can change. */
static bool
is_constant(FunctionCallInfo fcinfo, int position)
{
	Node *call = fcinfo->flinfo != NULL ? fcinfo->flinfo->fn_expr : NULL;
	List *arguments = call != NULL && IsA(call, FuncExpr) ? ((FuncExpr *) call)->args : NIL;

	return position < list_length(arguments) && IsA(list_nth(arguments, position), Const);
}

void *
knn_memo_result(FunctionCallInfo fcinfo, int position, KnnMemoMaker make)
{
	KnnMemo *memo = knn_memo_of(fcinfo);

	if (memo->argument == NULL ||
		!(is_constant(fcinfo, position) || knn_memo_holds(memo, PG_GETARG_DATUM(position))))
		knn_memo_store(memo, fcinfo, position, make);
	return memo->result;
}
