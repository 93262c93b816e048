/*
 * spans.c
 *	  From a condition on a scalar to the spans of keys that may meet it.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_enum.h"
#include "miscadmin.h"
#include "utils/fmgroids.h"

#include "filter/test.h"

/* The array has room for 2 items, or for the next power of 2. */
static void
add_span(KnnSpans *spans, KnnKey least, KnnKey most)
{
	if (knn_key_less(most, least))
		return;
	if (spans->count == 0)
		spans->items = palloc(2 * sizeof(KnnKeySpan));
	else if ((spans->count & (spans->count - 1)) == 0)
		spans->items = repalloc_huge(spans->items, 2 * sizeof(KnnKeySpan) * spans->count);
	spans->items[spans->count++] = (KnnKeySpan){least, most};
}

static int
compare_spans(const void *a, const void *b, void *unused)
{
	KnnKey first = ((const KnnKeySpan *) a)->least;
	KnnKey second = ((const KnnKeySpan *) b)->least;

	return (int) knn_key_less(second, first) - (int) knn_key_less(first, second);
}

void
knn_spans_tidy(KnnSpans *spans)
{
	KnnKeySpan *last = spans->items;

	if (spans->count < 2)
		return;
	qsort_interruptible(spans->items, spans->count, sizeof(KnnKeySpan), compare_spans, NULL);
	for (const KnnKeySpan *next = last + 1; next < spans->items + spans->count; next++)
	{
		if (knn_key_less(last->most, next->least) &&
			!knn_key_equal(knn_key_after(last->most), next->least))
			*++last = *next;
		else if (knn_key_less(last->most, next->most))
			last->most = next->most;
	}
	spans->count = (int) (last - spans->items) + 1;
}

KnnSpans
knn_spans_intersect(KnnSpans a, KnnSpans b)
{
	KnnSpans both = {0};

	for (int i = 0, j = 0; i < a.count && j < b.count;)
	{
		const KnnKeySpan *x = &a.items[i];
		const KnnKeySpan *y = &b.items[j];
		bool x_ends_first = knn_key_less(x->most, y->most);

		add_span(&both, knn_key_less(x->least, y->least) ? y->least : x->least,
				 x_ends_first ? x->most : y->most);
		i += x_ends_first;
		j += !x_ends_first;
	}
	return both;
}

static void
add_comparison(KnnSpans *spans, int strategy, KnnPlace place, KnnKey greatest)
{
	if (knn_strategy_takes(strategy, -1))
		add_span(spans, KNN_LEAST_KEY, knn_key_before(place.first));
	if (knn_strategy_takes(strategy, 0) || !place.exact)
		add_span(spans, place.first, place.last);
	if (knn_strategy_takes(strategy, 1) && knn_key_less(place.last, greatest))
		add_span(spans, knn_key_after(place.last), greatest);
}

/*
 * An enum's keys are not in its order, so the operator is asked of each label.  The system cache
 * could lack a label that a visible row has, if this transaction has held its locks since before.
 */
static void
spans_of_labels(KnnSpans *spans, Oid type, const ScanKeyData *key, const Datum *arguments,
				int count)
{
	Relation catalog = table_open(EnumRelationId, AccessShareLock);
	FmgrInfo function;
	ScanKeyData of_type;
	SysScanDesc scan;
	HeapTuple tuple;

	fmgr_info(key->sk_func.fn_oid, &function);
	ScanKeyInit(&of_type, Anum_pg_enum_enumtypid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(type));
	scan = systable_beginscan(catalog, EnumTypIdLabelIndexId, true, NULL, 1, &of_type);
	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		Datum label = ObjectIdGetDatum(((Form_pg_enum) GETSTRUCT(tuple))->oid);
		KnnKey its_key = knn_enum_attribute.key(label, InvalidOid);
		bool passes = false;

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < count && !passes; i++)
			passes = DatumGetBool(FunctionCall2(&function, label, arguments[i]));
		if (passes)
			add_span(spans, its_key, its_key);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
}

KnnSpans
knn_spans_of(const KnnFilterColumn *column, const ScanKeyData *key, List **comparisons, bool *lossy)
{
	KnnKey greatest = knn_greatest_key(column->bytes);
	KnnArgument argument = {
		.type = key->sk_subtype,
		.ordered =
			key->sk_strategy != KNN_STRATEGY_EQUAL && key->sk_strategy != KNN_STRATEGY_UNEQUAL,
	};
	KnnSpans spans = {0};
	Datum *arguments;
	int count = knn_key_arguments(key, &arguments);

	if (key->sk_flags & SK_SEARCHNULL)
		add_span(&spans, KNN_NULL_KEY, KNN_NULL_KEY);
	else if (key->sk_flags & SK_SEARCHNOTNULL)
		add_span(&spans, KNN_LEAST_KEY, greatest);
	else if (column->type == &knn_enum_attribute && argument.ordered)
		spans_of_labels(&spans, column->base_type, key, arguments, count);
	else
		for (int i = 0; i < count; i++)
		{
			KnnPlace place;

			CHECK_FOR_INTERRUPTS();
			argument.value = arguments[i];
			place = column->type->place(column, &argument);
			add_comparison(&spans, key->sk_strategy, place, greatest);
			*lossy |= !place.exact;
		}
	if (count == 1)
	{
		KnnComparison *comparison = knn_comparison_create(column, key->sk_strategy, &argument);

		if (comparison != NULL)
			*comparisons = lappend(*comparisons, comparison);
	}
	knn_spans_tidy(&spans);
	return spans;
}
