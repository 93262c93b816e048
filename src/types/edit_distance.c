/*
 * edit_distance.c
 *	  Levenshtein distance on text.  The algorithm is in kernels/levenshtein.c.
 */
#include "postgres.h"

#include <limits.h>

#include "access/detoast.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"

#include "compat.h"
#include "kernels/levenshtein.h"
#include "types/edit_distance.h"
#include "types/memo.h"

PG_FUNCTION_INFO_V1(knn_edit_distance);

/* Set on first use, since a process never changes its database. */
static KnnEditHost host;

static void
check_for_interrupts(void)
{
	CHECK_FOR_INTERRUPTS();
}

/* In every encoding that a server can have, a character's first byte gives its width. */
static void
set_up_host(void)
{
	for (int byte = 0; byte <= UCHAR_MAX; byte++)
	{
		char character[KNN_MAX_CHARACTER_BYTES] = {(char) byte};

		host.widths[byte] = pg_encoding_mblen(GetDatabaseEncoding(), character);
		Assert(host.widths[byte] >= 1 && host.widths[byte] <= KNN_MAX_CHARACTER_BYTES);
	}
	host.poll = check_for_interrupts;
}

static void
check_length(Size length)
{
	if (unlikely(length > KNN_MAX_EDIT_LENGTH))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("string is too long for an edit distance"),
				errdetail("The limit is %d characters.", KNN_MAX_EDIT_LENGTH));
}

/* A huge string is refused unread. */
static inline int
checked_length(const char *text, int bytes)
{
	int length;

	check_length(bytes / KNN_MAX_CHARACTER_BYTES);
	length = knn_count_characters(&host, text, bytes);
	check_length(length);
	return length;
}

KnnEditPattern *
knn_edit_prepare(const char *text, int bytes)
{
	KnnEditPattern *pattern;
	int length;

	if (host.poll == NULL)
		set_up_host();
	length = checked_length(text, bytes);
	pattern = palloc0(knn_pattern_size(bytes, length));
	knn_pattern_init(pattern, &host, text, bytes, length);
	return pattern;
}

int
knn_edit_measure(KnnEditPattern *pattern, const char *text, int bytes, int bound)
{
	return knn_pattern_distance(pattern, text, bytes, checked_length(text, bytes), bound);
}

/* And unfetched. */
static text *
fetch_text(Datum datum)
{
	if (VARATT_IS_EXTERNAL(DatumGetPointer(datum)) || VARATT_IS_COMPRESSED(DatumGetPointer(datum)))
		check_length((toast_raw_datum_size(datum) - VARHDRSZ) / KNN_MAX_CHARACTER_BYTES);
	return DatumGetTextPP(datum);
}

static void *
make_pattern(Datum datum)
{
	text *string = fetch_text(datum);

	return knn_edit_prepare(VARDATA_ANY(string), VARSIZE_ANY_EXHDR(string));
}

Datum
knn_edit_distance(PG_FUNCTION_ARGS)
{
	KnnMemo *memo = knn_memo_of(fcinfo);
	int other;
	text *string;
	int distance;

	/* Changing sides at each miss finds the side that repeats, if one does, in two calls. */
	if (!knn_memo_holds(memo, PG_GETARG_DATUM(memo->position)))
		knn_memo_store(memo, fcinfo, 1 - memo->position, make_pattern);

	other = 1 - memo->position;
	string = fetch_text(PG_GETARG_DATUM(other));
	distance =
		knn_edit_measure(memo->result, VARDATA_ANY(string), VARSIZE_ANY_EXHDR(string), INT_MAX);
	PG_FREE_IF_COPY(string, other);
	PG_RETURN_FLOAT8(distance);
}
