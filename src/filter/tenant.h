/*
 * tenant.h
 *	  A tenant is the rows that have one attribute in the first leading column.
 */
#ifndef KNN_TENANT_H
#define KNN_TENANT_H

#include "filter/test.h"

/* No condition can name one value of an array or a document. */
static inline bool
knn_has_tenants(const KnnLayout *layout)
{
	return layout->leading > 0 && !knn_is_container(&layout->columns[0]);
}

static inline KnnKey
knn_tenant_of(const KnnLayout *layout, const char *attributes)
{
	return knn_key_read(attributes, layout->columns[0].bytes);
}

/* Lists the tenants whose rows may pass.  Returns how many, or 0 if they may be more than `most`.
 */
extern int knn_filter_tenants(const KnnFilter *filter, KnnKey *tenants, int most);

/* A filter that passes one tenant's rows, with all that it points to. */
typedef struct KnnTenantFilter
{
	KnnFilter filter;
	KnnColumnTest test;
	KnnKeySpan span;
	KnnKeyRange range;
} KnnTenantFilter;

extern const KnnFilter *knn_tenant_filter(KnnTenantFilter *room, const KnnLayout *layout,
										  KnnKey tenant);

#endif
