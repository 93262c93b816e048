/*
 * tenant.c
 *	  From a filter to the tenants that it names, and from a tenant to a filter.
 */
#include "postgres.h"

#include "filter/tenant.h"

int
knn_filter_tenants(const KnnFilter *filter, KnnKey *tenants, int most)
{
	const KnnSpans *spans = &filter->tests[0].spans;
	int count = 0;

	if (!knn_has_tenants(filter->layout))
		return 0;
	for (const KnnKeySpan *span = spans->items; span < spans->items + spans->count; span++)
	{
		for (KnnKey key = span->least;; key = knn_key_after(key))
		{
			if (count == most)
				return 0;
			tenants[count++] = key;
			if (knn_key_equal(key, span->most))
				break;
		}
	}
	return count;
}

const KnnFilter *
knn_tenant_filter(KnnTenantFilter *room, const KnnLayout *layout, KnnKey tenant)
{
	char attribute[sizeof(KnnKey)];

	knn_key_write(attribute, layout->columns[0].bytes, tenant);
	*room = (KnnTenantFilter){
		.filter = {.layout = layout,
				   .tested = 1,
				   .ranges = &room->range,
				   .range_count = 1,
				   .tests = &room->test},
		.test.spans = {&room->span, 1},
		.span = {tenant, tenant},
	};
	room->range.least = room->range.most = knn_attributes_key(layout, attribute);
	return &room->filter;
}
