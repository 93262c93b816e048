/*
 * blob.c
 *	  The ways into knn_blob.  Output, comparison and hashing are bytea's own functions.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "lib/stringinfo.h"
#include "utils/builtins.h"

#include "compat.h"
#include "types/blob.h"

PG_FUNCTION_INFO_V1(knn_blob_in);
PG_FUNCTION_INFO_V1(knn_blob_recv);
PG_FUNCTION_INFO_V1(knn_blob_from_bytea);

static void
check_size(Size bytes, Node *escontext)
{
	if (bytes > KNN_MAX_BLOB_BYTES)
		errsave(escontext, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("blob has %zu bytes, but the limit is %d", bytes, KNN_MAX_BLOB_BYTES));
}

static Datum
from_bytea(Datum value, Node *escontext)
{
	check_size(toast_raw_datum_size(value) - VARHDRSZ, escontext);
	return value;
}

Datum
knn_blob_in(PG_FUNCTION_ARGS)
{
	/* With our own fcinfo, byteain reports its errors as softly as our caller asked. */
	Datum value = byteain(fcinfo);

	if (SOFT_ERROR_OCCURRED(fcinfo->context))
		return (Datum) 0;
	PG_RETURN_DATUM(from_bytea(value, fcinfo->context));
}

Datum
knn_blob_recv(PG_FUNCTION_ARGS)
{
	StringInfo message = (StringInfo) PG_GETARG_POINTER(0);

	check_size(message->len - message->cursor, NULL);
	PG_RETURN_DATUM(DirectFunctionCall1(bytearecv, PointerGetDatum(message)));
}

Datum
knn_blob_from_bytea(PG_FUNCTION_ARGS)
{
	PG_RETURN_DATUM(from_bytea(PG_GETARG_DATUM(0), NULL));
}
