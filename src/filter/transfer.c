/*
 * transfer.c
 *	  A count, and then each key on a filter column, followed by its argument.
 */
#include "postgres.h"

#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "filter/transfer.h"

typedef struct Argument
{
	bool isnull;
	bool by_value;
	int16 length;
} Argument;

static Argument
describe_argument(const ScanKeyData *key)
{
	Argument argument = {(key->sk_flags & SK_ISNULL) != 0, false, -1};

	if (!argument.isnull && (key->sk_flags & SK_SEARCHARRAY) == 0)
		get_typlenbyval(key->sk_subtype, &argument.length, &argument.by_value);
	return argument;
}

static bool
is_filter_key(const KnnFilter *filter, const ScanKeyData *key)
{
	return key->sk_attno - 1 != filter->layout->leading;
}

size_t
knn_filter_transfer_bytes(const KnnFilter *filter)
{
	size_t bytes = sizeof(int);

	for (int i = 0; filter != NULL && i < filter->key_count; i++)
	{
		const ScanKeyData *key = &filter->keys[i];
		Argument form;

		if (!is_filter_key(filter, key))
			continue;
		form = describe_argument(key);
		bytes += sizeof(ScanKeyData) +
				 datumEstimateSpace(key->sk_argument, form.isnull, form.by_value, form.length);
	}
	return bytes;
}

void
knn_filter_transfer(const KnnFilter *filter, char *place)
{
	char *next = place + sizeof(int);
	int count = 0;

	for (int i = 0; filter != NULL && i < filter->key_count; i++)
	{
		const ScanKeyData *key = &filter->keys[i];
		Argument form;

		if (!is_filter_key(filter, key))
			continue;
		form = describe_argument(key);
		memcpy(next, key, sizeof(ScanKeyData));
		next += sizeof(ScanKeyData);
		datumSerialize(key->sk_argument, form.isnull, form.by_value, form.length, &next);
		count++;
	}
	memcpy(place, &count, sizeof(count));
}

/* Of a key's function, a filter reads only the OID. */
KnnFilter *
knn_filter_restore(const KnnLayout *layout, char *place)
{
	ScanKeyData *keys;
	bool isnull;
	int count;

	memcpy(&count, place, sizeof(count));
	place += sizeof(count);
	keys = palloc(sizeof(ScanKeyData) * count);
	for (ScanKeyData *key = keys; key < keys + count; key++)
	{
		memcpy(key, place, sizeof(ScanKeyData));
		place += sizeof(ScanKeyData);
		key->sk_func = (FmgrInfo){.fn_oid = key->sk_func.fn_oid};
		key->sk_argument = datumRestore(&place, &isnull);
	}
	return knn_filter_create(layout, keys, count);
}
