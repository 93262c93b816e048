/*
 * transfer.c
 *	  A header, the ranges, and then each key on a filter column, followed by its argument.
 *
 * The ranges are not worked out again, since an enum may have gained a label meanwhile.
 */
#include "postgres.h"

#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "filter/transfer.h"

typedef struct Header
{
	int ranges;
	int keys;
} Header;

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

static size_t
range_bytes(const KnnFilter *filter)
{
	return filter != NULL ? sizeof(KnnKeyRange) * filter->range_count : 0;
}

size_t
knn_filter_transfer_bytes(const KnnFilter *filter)
{
	size_t bytes = sizeof(Header) + range_bytes(filter);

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
	Header *header = memset(place, 0, sizeof(Header));
	char *next = place + sizeof(Header) + range_bytes(filter);

	if (filter == NULL)
		return;
	header->ranges = filter->range_count;
	memcpy(header + 1, filter->ranges, range_bytes(filter));
	for (int i = 0; i < filter->key_count; i++)
	{
		const ScanKeyData *key = &filter->keys[i];
		Argument form;

		if (!is_filter_key(filter, key))
			continue;
		form = describe_argument(key);
		memcpy(next, key, sizeof(ScanKeyData));
		next += sizeof(ScanKeyData);
		datumSerialize(key->sk_argument, form.isnull, form.by_value, form.length, &next);
		header->keys++;
	}
}

/* Of a key's function, a filter reads only the OID. */
KnnFilter *
knn_filter_restore(const KnnLayout *layout, char *place)
{
	const Header *header = (const Header *) place;
	KnnKeyRange *ranges = (KnnKeyRange *) (place + sizeof(Header));
	ScanKeyData *keys = palloc(sizeof(ScanKeyData) * header->keys);
	KnnFilter *filter;
	bool isnull;

	place = (char *) (ranges + header->ranges);
	for (ScanKeyData *key = keys; key < keys + header->keys; key++)
	{
		memcpy(key, place, sizeof(ScanKeyData));
		place += sizeof(ScanKeyData);
		key->sk_func = (FmgrInfo){.fn_oid = key->sk_func.fn_oid};
		key->sk_argument = datumRestore(&place, &isnull);
	}
	if ((filter = knn_filter_create(layout, keys, header->keys)) == NULL)
		return NULL;
	filter->ranges = ranges;
	filter->range_count = header->ranges;
	return filter;
}
