/*
 * summary.c
 *	  Summaries of rows, by which a search skips pages: zone maps, as in BRIN.
 *
 * For each column, a word says whether there is a NULL.  The least and the greatest key follow, or
 * the union of the signatures.  The least key is 0 as long as there is none.
 */
#include "postgres.h"

#include "filter/summary.h"

#define FLAG_BYTES ((int) sizeof(uint32))

int
knn_summary_bytes(const KnnFilterColumn *column)
{
	return FLAG_BYTES + (knn_is_container(column) ? 1 : 2) * column->bytes;
}

KnnColumnSummary
knn_summary_read(const KnnFilterColumn *column, const char *summary)
{
	const char *flag = summary + column->summary_offset;
	const char *values = flag + FLAG_BYTES;
	KnnColumnSummary part = {.has_null = knn_key_read(flag, FLAG_BYTES).low != 0};

	if (knn_is_container(column))
	{
		part.signature = knn_signature_read(values);
		part.has_value = !knn_signature_is_null(&part.signature);
	}
	else
	{
		part.span = (KnnKeySpan){knn_key_read(values, column->bytes),
								 knn_key_read(values + column->bytes, column->bytes)};
		part.has_value = !knn_key_equal(part.span.least, KNN_NULL_KEY);
	}
	return part;
}

static bool
is_null(const KnnFilterColumn *column, const char *attribute)
{
	KnnSignature signature;

	if (!knn_is_container(column))
		return knn_key_equal(knn_key_read(attribute, column->bytes), KNN_NULL_KEY);
	signature = knn_signature_read(attribute);
	return knn_signature_is_null(&signature);
}

static void
add_key(char *values, int bytes, KnnKey key)
{
	KnnKey least = knn_key_read(values, bytes);

	if (knn_key_equal(least, KNN_NULL_KEY) || knn_key_less(key, least))
		knn_key_write(values, bytes, key);
	if (knn_key_less(knn_key_read(values + bytes, bytes), key))
		knn_key_write(values + bytes, bytes, key);
}

static void
add_signature(char *values, int bytes, const char *signature)
{
	for (int i = 0; i < bytes; i++)
		values[i] = (char) (values[i] | signature[i]);
}

void
knn_summary_add(const KnnLayout *layout, char *summary, const char *attributes)
{
	for (int i = 0; i < layout->count; i++)
	{
		const KnnFilterColumn *column = &layout->columns[i];
		const char *attribute = attributes + column->offset;
		char *flag = summary + column->summary_offset;

		if (is_null(column, attribute))
			knn_key_write(flag, FLAG_BYTES, KNN_LEAST_KEY);
		else if (knn_is_container(column))
			add_signature(flag + FLAG_BYTES, column->bytes, attribute);
		else
			add_key(flag + FLAG_BYTES, column->bytes, knn_key_read(attribute, column->bytes));
	}
}

void
knn_summary_merge(const KnnLayout *layout, char *summary, const char *other)
{
	for (int i = 0; i < layout->count; i++)
	{
		const KnnFilterColumn *column = &layout->columns[i];
		KnnColumnSummary part = knn_summary_read(column, other);
		char *flag = summary + column->summary_offset;

		if (part.has_null)
			knn_key_write(flag, FLAG_BYTES, KNN_LEAST_KEY);
		if (knn_is_container(column))
			add_signature(flag + FLAG_BYTES, column->bytes,
						  other + column->summary_offset + FLAG_BYTES);
		else if (part.has_value)
		{
			add_key(flag + FLAG_BYTES, column->bytes, part.span.least);
			add_key(flag + FLAG_BYTES, column->bytes, part.span.most);
		}
	}
}

static bool
column_covers(const KnnFilterColumn *column, const char *summary, const char *attribute)
{
	KnnColumnSummary part = knn_summary_read(column, summary);
	KnnSignature signature;
	KnnKey key;

	if (is_null(column, attribute))
		return part.has_null;
	if (knn_is_container(column))
	{
		signature = knn_signature_read(attribute);
		return knn_signature_has(&part.signature, &signature);
	}
	key = knn_key_read(attribute, column->bytes);
	return part.has_value && !knn_key_less(key, part.span.least) &&
		   !knn_key_less(part.span.most, key);
}

bool
knn_summary_covers(const KnnLayout *layout, const char *summary, const char *attributes)
{
	for (int i = 0; i < layout->count; i++)
		if (!column_covers(&layout->columns[i], summary, attributes + layout->columns[i].offset))
			return false;
	return true;
}
