/*
 * array_query.c
 *	  The distance operators between a vector and an array or a string, as drivers send a vector.
 *
 * NAME_array(v, a) and NAME_text(v, a) are NAME(v, a::knn_vector), and the planner rewrites them
 * so.  They are run only when both arguments are constants, or to refuse an array of something
 * else.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "planner/match/column.h"
#include "space/opaque.h"

extern PGDLLEXPORT Datum knn_vector_from_array(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum knn_vector_from_string(PG_FUNCTION_ARGS);

typedef struct Signature
{
	int query; /* which argument is the array or the string */
	Oid vector_type;
	Oid distance; /* the function of two vectors */
} Signature;

static Signature
signature_of(Oid function)
{
	char *name = get_func_name(function);
	char *suffix = strrchr(name, '_');
	Signature signature;
	Oid *types;
	int count;

	get_func_signature(function, &types, &count);
	signature.query = types[0] == ANYARRAYOID || types[0] == TEXTOID ? 0 : 1;
	signature.vector_type = types[1 - signature.query];
	signature.distance = knn_find_function(suffix != NULL ? pnstrdup(name, suffix - name) : "",
										   signature.vector_type);
	if (!OidIsValid(signature.distance))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_FUNCTION),
						errmsg("function %s stands for no distance", name)));
	return signature;
}

PG_FUNCTION_INFO_V1(knn_array_distance);
Datum
knn_array_distance(PG_FUNCTION_ARGS)
{
	Signature signature = signature_of(fcinfo->flinfo->fn_oid);
	ArrayType *array = PG_GETARG_ARRAYTYPE_P(signature.query);
	Datum values[2] = {PG_GETARG_DATUM(0), PG_GETARG_DATUM(1)};

	if (!knn_is_number_type(ARR_ELEMTYPE(array)))
		ereport(ERROR,
				(errcode(ERRCODE_DATATYPE_MISMATCH),
				 errmsg("an array of %s is not a vector", format_type_be(ARR_ELEMTYPE(array)))));
	values[signature.query] = DirectFunctionCall1(knn_vector_from_array, PointerGetDatum(array));
	return OidFunctionCall2(signature.distance, values[0], values[1]);
}

PG_FUNCTION_INFO_V1(knn_text_distance);
Datum
knn_text_distance(PG_FUNCTION_ARGS)
{
	Signature signature = signature_of(fcinfo->flinfo->fn_oid);
	Datum values[2] = {PG_GETARG_DATUM(0), PG_GETARG_DATUM(1)};

	values[signature.query] = DirectFunctionCall1(knn_vector_from_string, values[signature.query]);
	return OidFunctionCall2(signature.distance, values[0], values[1]);
}

PG_FUNCTION_INFO_V1(knn_array_support);
Datum
knn_array_support(PG_FUNCTION_ARGS)
{
	SupportRequestSimplify *request = (SupportRequestSimplify *) PG_GETARG_POINTER(0);
	Signature signature;
	List *arguments;
	Node *query;

	if (!IsA(request, SupportRequestSimplify))
		PG_RETURN_POINTER(NULL);
	signature = signature_of(request->fcall->funcid);
	arguments = list_copy(request->fcall->args);
	query = list_nth(arguments, signature.query);
	if (getBaseType(exprType(query)) != TEXTOID &&
		!knn_is_number_type(get_base_element_type(exprType(query))))
		PG_RETURN_POINTER(NULL);
	query = coerce_to_target_type(NULL, query, exprType(query), signature.vector_type, -1,
								  COERCION_ASSIGNMENT, COERCE_EXPLICIT_CAST, -1);
	if (query == NULL)
		PG_RETURN_POINTER(NULL);

	lfirst(list_nth_cell(arguments, signature.query)) =
		eval_const_expressions(request->root, query);
	PG_RETURN_POINTER(makeFuncExpr(signature.distance, FLOAT8OID, arguments, InvalidOid, InvalidOid,
								   COERCE_EXPLICIT_CALL));
}
