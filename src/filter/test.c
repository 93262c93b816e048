/*
 * test.c
 *	  Tests attributes and summaries.  This is a filtered search's innermost loop.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "filter/summary.h"
#include "filter/test.h"

/* The rows that share a word of the caller's bits. */
#define BLOCK_ROWS 16

/* Up to this many spans, testing a block against each beats a binary search for each row. */
#define FEW_SPANS 8

/* The first span that does not end before the key, or NULL. */
static inline const KnnKeySpan *
span_at(const KnnSpans *spans, KnnKey key)
{
	const KnnKeySpan *first = spans->items;

	if (spans->count == 0)
		return NULL;
	for (int left = spans->count; left > 1; left -= left / 2)
		first += knn_key_less(first[left / 2 - 1].most, key) ? left / 2 : 0;
	return knn_key_less(first->most, key) ? NULL : first;
}

static inline bool
key_passes(const KnnColumnTest *test, KnnKey key)
{
	const KnnKeySpan *span = span_at(&test->spans, key);
	ListCell *cell;

	if (span == NULL || knn_key_less(key, span->least))
		return false;
	foreach (cell, test->comparisons)
		if (knn_comparison_fails(lfirst(cell), key))
			return false;
	return true;
}

static bool
signature_passes(const KnnColumnTest *test, const KnnSignature *signature)
{
	ListCell *choice;
	ListCell *cell;

	foreach (choice, test->choices)
	{
		bool found = false;

		foreach (cell, (List *) lfirst(choice))
			found |= knn_signature_has(signature, lfirst(cell));
		if (!found)
			return false;
	}
	return !test->only_null || knn_signature_is_null(signature);
}

static inline bool
attribute_passes(const KnnColumnTest *test, int bytes, const char *attribute)
{
	KnnSignature signature;

	if (bytes != sizeof(KnnSignature))
		return key_passes(test, knn_key_read(attribute, bytes));
	signature = knn_signature_read(attribute);
	return signature_passes(test, &signature);
}

bool
knn_filter_passes(const KnnFilter *filter, const char *attributes)
{
	for (uint32 left = filter->tested; left != 0; left &= left - 1)
	{
		int number = pg_rightmost_one_pos32(left);
		const KnnFilterColumn *column = &filter->layout->columns[number];

		if (!attribute_passes(&filter->tests[number], column->bytes, attributes + column->offset))
			return false;
	}
	return true;
}

/* It has no branch and no variable shift, so that compilers vectorise it for any processor. */
static inline uint32
narrow_block_in_span(const char *first, const KnnKeySpan *span)
{
	static const uint32 bits[BLOCK_ROWS] = {0x1,	0x2,	0x4,	0x8,   0x10,  0x20,
											0x40,	0x80,	0x100,	0x200, 0x400, 0x800,
											0x1000, 0x2000, 0x4000, 0x8000};
	uint32 least = (uint32) span->least.low;
	uint32 length = (uint32) span->most.low - least;
	uint32 keys[BLOCK_ROWS];
	uint32 inside = 0;

	memcpy(keys, first, sizeof(keys));
	for (int i = 0; i < BLOCK_ROWS; i++)
		inside |= bits[i] & -(uint32) (keys[i] - least <= length);
	return inside;
}

static pg_attribute_always_inline uint32
rows_in_span(const char *first, size_t stride, int bytes, int rows, const KnnKeySpan *span)
{
	uint64 length = span->most.low - span->least.low;
	uint32 inside = 0;

	for (int i = rows - 1; i >= 0; i--)
		inside =
			2 * inside + (knn_key_read(first + i * stride, bytes).low - span->least.low <= length);
	return inside;
}

/* Which of a block's rows, at least of those that are wanted, pass. */
static inline uint32
test_block(const KnnColumnTest *test, int bytes, const char *first, size_t stride, int rows,
		   uint32 wanted)
{
	const KnnSpans *spans = &test->spans;
	uint32 passing = 0;

	if (bytes > 8 || spans->count > FEW_SPANS)
	{
		for (; wanted != 0; wanted &= wanted - 1)
		{
			int row = pg_rightmost_one_pos32(wanted);

			passing |= (uint32) attribute_passes(test, bytes, first + row * stride) << row;
		}
		return passing;
	}
	for (int i = 0; i < spans->count; i++)
	{
		if (bytes == 8)
			passing |= rows_in_span(first, stride, 8, rows, &spans->items[i]);
		else if (stride == 4 && rows == BLOCK_ROWS)
			passing |= narrow_block_in_span(first, &spans->items[i]);
		else
			passing |= rows_in_span(first, stride, 4, rows, &spans->items[i]);
	}
	return passing;
}

bool
knn_filter_column(const KnnFilter *filter, int column, const char *first, size_t stride, int count,
				  uint16 *passing)
{
	int bytes = filter->layout->columns[column].bytes;
	bool tested = (filter->tested >> column & 1) != 0;
	uint32 any = 0;

	for (int row = 0; row < count; row += BLOCK_ROWS, passing++)
	{
		int rows = Min(BLOCK_ROWS, count - row);
		uint32 left = *passing & ((UINT32_C(1) << rows) - 1);

		if (tested && left != 0)
			left &=
				test_block(&filter->tests[column], bytes, first + row * stride, stride, rows, left);
		*passing = (uint16) left;
		any |= left;
	}
	return any != 0;
}

/* For the values that are not NULL. */
static KnnVerdict
judge_values(const KnnFilterColumn *column, const KnnColumnTest *test, const KnnColumnSummary *part)
{
	const KnnKeySpan *span;

	if (knn_is_container(column))
		return signature_passes(test, &part->signature) ? KNN_SOME_MAY_PASS : KNN_NONE_PASS;
	span = span_at(&test->spans, part->span.least);
	if (span == NULL || knn_key_less(part->span.most, span->least))
		return KNN_NONE_PASS;
	return test->comparisons != NIL || knn_key_less(part->span.least, span->least) ||
				   knn_key_less(span->most, part->span.most)
			   ? KNN_SOME_MAY_PASS
			   : KNN_ALL_PASS;
}

static KnnVerdict
judge_column(const KnnFilterColumn *column, const KnnColumnTest *test, const char *summary)
{
	static const char null[KNN_MOST_ATTRIBUTE_BYTES];
	KnnColumnSummary part = knn_summary_read(column, summary);
	KnnVerdict values = part.has_value ? judge_values(column, test, &part) : KNN_NONE_PASS;
	KnnVerdict nulls;

	if (!part.has_null)
		return values;
	nulls = attribute_passes(test, column->bytes, null) ? KNN_ALL_PASS : KNN_NONE_PASS;
	return !part.has_value || values == nulls ? nulls : KNN_SOME_MAY_PASS;
}

KnnVerdict
knn_filter_summary(const KnnFilter *filter, const char *summary)
{
	KnnVerdict all = KNN_ALL_PASS;

	for (uint32 left = filter->tested; left != 0 && all != KNN_NONE_PASS; left &= left - 1)
	{
		int number = pg_rightmost_one_pos32(left);
		KnnVerdict verdict =
			judge_column(&filter->layout->columns[number], &filter->tests[number], summary);

		all = Min(all, verdict);
	}
	return all;
}
