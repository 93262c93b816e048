/*
 * strings.c
 *	  The keys of 16 bytes: those of text and of uuid.
 *
 * A short text's key is its bytes, padded with zeros, and then a mark.  A long one's is its first 8
 * bytes, a hash, and another mark.  Under a non-deterministic collation, equal texts may differ in
 * every byte, and the key is just the collation's hash.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "mb/pg_wchar.h"
#include "port/pg_bswap.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/pg_locale.h"
#include "utils/uuid.h"
#include "utils/varlena.h"

#include "compat.h"
#include "filter/types.h"

/* A key's last byte. */
#define MARK_WHOLE 1
#define MARK_HASHED 2

struct KnnComparison
{
	text *bound;
	int strategy;
	Oid collation;
};

/* The first of up to 16 bytes is the most significant. */
static KnnKey
key_of_bytes(const void *bytes, size_t count)
{
	uint64 words[2] = {0};

	memcpy(words, bytes, Min(count, sizeof(words)));
	return (KnnKey){pg_ntoh64(words[0]), pg_ntoh64(words[1])};
}

static KnnKey
text_key(Datum value, Oid collation)
{
	text *string = DatumGetTextPP(value);
	const unsigned char *bytes = (const unsigned char *) VARDATA_ANY(string);
	size_t length = VARSIZE_ANY_EXHDR(string);
	KnnKey key = key_of_bytes(bytes, length);

	if (OidIsValid(collation) && !get_collation_isdeterministic(collation))
		key = (KnnKey){DatumGetUInt64(DirectFunctionCall2Coll(
						   hashtextextended, collation, PointerGetDatum(string), Int64GetDatum(0))),
					   MARK_HASHED};
	else if (length >= sizeof(KnnKey))
		key.low = hash_bytes_extended(bytes, (int) length, 0) << 8 | MARK_HASHED;
	else
		key.low |= MARK_WHOLE;
	if (PointerGetDatum(string) != value)
		pfree(string);
	return key;
}

static Datum
text_of(const KnnArgument *argument)
{
	return argument->type == NAMEOID ? CStringGetTextDatum(NameStr(*DatumGetName(argument->value)))
									 : argument->value;
}

/* Keys are in the order of their first 8 bytes.  That tells nothing of any other collation's. */
static KnnPlace
place_text(const KnnFilterColumn *column, const KnnArgument *argument)
{
	KnnKey key = text_key(text_of(argument), column->collation);

	if (!argument->ordered)
		return (KnnPlace){key, key, (key.low & 0xFF) == MARK_WHOLE};
	if (!OidIsValid(column->collation) || !knn_collation_is_c(column->collation))
		return (KnnPlace){KNN_LEAST_KEY, knn_greatest_key(16), false};
	if ((key.high & 0xFF) == 0)
		return (KnnPlace){key, key, true};
	return (KnnPlace){{key.high, 0}, {key.high, PG_UINT64_MAX}, false};
}

KnnComparison *
knn_comparison_create(const KnnFilterColumn *column, int strategy, const KnnArgument *argument)
{
	KnnComparison *comparison;

	if (column->type != &knn_text_attribute || !argument->ordered ||
		!OidIsValid(column->collation) || knn_collation_is_c(column->collation))
		return NULL;

	/* The first comparison would load the locale, with a page locked. */
	(void) pg_newlocale_from_collation(column->collation);
	comparison = palloc(sizeof(KnnComparison));
	*comparison =
		(KnnComparison){DatumGetTextPCopy(text_of(argument)), strategy, column->collation};
	return comparison;
}

/* Only a whole text can be compared.  The collation is spared bytes that damage has made no text.
 */
bool
knn_comparison_fails(const KnnComparison *comparison, KnnKey key)
{
	uint64 words[] = {pg_hton64(key.high), pg_hton64(key.low)};
	char *bytes = (char *) words;
	int length = (int) strnlen(bytes, sizeof(words) - 1);
	int order;

	if ((key.low & 0xFF) != MARK_WHOLE || !pg_verifymbstr(bytes, length, true))
		return false;
	order = varstr_cmp(bytes, length, VARDATA(comparison->bound),
					   (int) VARSIZE(comparison->bound) - VARHDRSZ, comparison->collation);
	return !knn_strategy_takes(comparison->strategy, order);
}

/* NULL has taken a key, so the two least share one. */
static KnnKey
uuid_key(Datum value, Oid collation)
{
	KnnKey key = key_of_bytes(DatumGetUUIDP(value)->data, UUID_LEN);

	return knn_key_equal(key, KNN_NULL_KEY) ? KNN_LEAST_KEY : key;
}

static KnnPlace
place_uuid(const KnnFilterColumn *column, const KnnArgument *argument)
{
	KnnKey key = uuid_key(argument->value, InvalidOid);

	return (KnnPlace){key, key, !knn_key_equal(key, KNN_LEAST_KEY)};
}

const KnnAttributeType knn_text_attribute = {TEXTOID, 16, text_key, place_text, NULL};
const KnnAttributeType knn_uuid_attribute = {UUIDOID, 16, uuid_key, place_uuid, NULL};
