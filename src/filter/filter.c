/*
 * filter.c
 *	  From a scan's keys to a test for each filter column.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/array.h"
#include "utils/lsyscache.h"

#include "filter/test.h"

/* With more signatures to choose from, a test would be slow and pass most rows. */
#define MOST_CHOICES 256

int
knn_key_arguments(const ScanKeyData *key, Datum **arguments)
{
	ArrayType *array;
	int16 length;
	bool by_value;
	char alignment;
	bool *nulls;
	int count;
	int kept = 0;

	*arguments = unconstify(Datum *, &key->sk_argument);
	if (key->sk_flags & SK_ISNULL)
		return 0;
	if (!(key->sk_flags & SK_SEARCHARRAY))
		return 1;
	array = DatumGetArrayTypeP(key->sk_argument);
	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, arguments, &nulls,
					  &count);
	for (int i = 0; i < count; i++)
		if (!nulls[i])
			(*arguments)[kept++] = (*arguments)[i];
	return kept;
}

static KnnSignature *
empty_signature(void)
{
	KnnSignature *signature = palloc(sizeof(KnnSignature));

	*signature = KNN_EMPTY_SIGNATURE;
	return signature;
}

/* A row that meets the condition has all the bits of one of these. */
static List *
choices_of(const KnnFilterColumn *column, const ScanKeyData *key)
{
	List *choices = NIL;
	Datum *arguments;
	int count = knn_key_arguments(key, &arguments);

	for (int i = 0; i < count && list_length(choices) < MOST_CHOICES; i++)
	{
		if (key->sk_strategy == KNN_STRATEGY_OVERLAPS)
			choices = knn_append_element_signatures(choices, column, arguments[i], MOST_CHOICES);
		else
		{
			choices = lappend(choices, empty_signature());
			column->type->sign(column, arguments[i], llast(choices));
		}
	}
	if ((key->sk_flags & SK_SEARCHNOTNULL) || list_length(choices) == MOST_CHOICES)
		return list_make1(empty_signature());
	return choices;
}

static void
add_condition(KnnFilter *filter, int number, const ScanKeyData *key)
{
	const KnnFilterColumn *column = &filter->layout->columns[number];
	KnnColumnTest *test = &filter->tests[number];
	uint32 bit = UINT32_C(1) << number;

	if (!knn_is_container(column))
	{
		KnnSpans spans = knn_spans_of(column, key, &test->comparisons, &filter->lossy);

		test->spans = (filter->tested & bit) ? knn_spans_intersect(test->spans, spans) : spans;
		filter->empty |= test->spans.count == 0;
	}
	else if (key->sk_flags & SK_SEARCHNULL)
		test->only_null = true;
	else
	{
		test->choices = lappend(test->choices, choices_of(column, key));
		filter->empty |= llast(test->choices) == NIL;
		filter->lossy |= !(key->sk_flags & SK_SEARCHNOTNULL);
	}
	filter->empty |= test->only_null && test->choices != NIL;
	filter->tested |= bit;
}

/* The rows' keys are hashes of wide attributes, so only single values can be found by them. */
static bool
hash_spans(const KnnLayout *layout, KnnSpans *spans)
{
	KnnKeySpan *hashed = palloc_extended(sizeof(KnnKeySpan) * spans->count, MCXT_ALLOC_HUGE);

	for (int i = 0; i < spans->count; i++)
	{
		const KnnKeySpan *span = &spans->items[i];

		if (!knn_key_equal(span->least, span->most))
			return false;
		hashed[i].least = (KnnKey){0, knn_attributes_key(layout, (const char *) &span->least)};
		hashed[i].most = hashed[i].least;
	}
	spans->items = hashed;
	knn_spans_tidy(spans);
	return true;
}

static void
find_ranges(KnnFilter *filter)
{
	const KnnLayout *layout = filter->layout;
	KnnKeySpan all = {KNN_NULL_KEY, knn_greatest_key(8)};
	KnnSpans spans = filter->tests[0].spans;

	if (layout->leading == 0 || spans.count == 0 ||
		(layout->columns[0].bytes > 8 && !hash_spans(layout, &spans)))
		spans = (KnnSpans){&all, 1};
	filter->ranges = palloc_extended(sizeof(KnnKeyRange) * spans.count, MCXT_ALLOC_HUGE);
	filter->range_count = spans.count;
	for (int i = 0; i < spans.count; i++)
		filter->ranges[i] = (KnnKeyRange){spans.items[i].least.low, spans.items[i].most.low};
}

KnnFilter *
knn_filter_create(const KnnLayout *layout, const ScanKeyData *keys, int count)
{
	KnnFilter *filter = NULL;

	StaticAssertStmt(INDEX_MAX_KEYS - 1 <= 32, "a filter has a bit for each column");
	for (const ScanKeyData *key = keys; key < keys + count; key++)
	{
		int position = key->sk_attno - 1;

		CHECK_FOR_INTERRUPTS();
		if (position == layout->leading)
			continue;
		if (filter == NULL)
		{
			filter = palloc0(sizeof(KnnFilter));
			filter->layout = layout;
			filter->tests = palloc0(sizeof(KnnColumnTest) * layout->count);
		}
		if (key->sk_strategy >= KNN_STRATEGY_LESS ||
			(key->sk_flags & (SK_SEARCHNULL | SK_SEARCHNOTNULL)))
			add_condition(filter, position - (position > layout->leading), key);
		else
			filter->lossy = true;
	}
	if (filter != NULL)
		find_ranges(filter);
	return filter;
}
