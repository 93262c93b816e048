/*
 * test.h
 *	  What all the conditions on one column come to.
 */
#ifndef KNN_TEST_H
#define KNN_TEST_H

#include "filter/filter.h"
#include "filter/signature.h"

typedef struct KnnSpans
{
	KnnKeySpan *items;
	int count;
} KnnSpans;

typedef struct KnnColumnTest
{
	/* A scalar's key must be in one of these, which are ascending and apart. */
	KnnSpans spans;
	List *comparisons; /* each a KnnComparison that a text must not fail */

	/* A container must be NULL, or else have all the bits of some KnnSignature of each list. */
	bool only_null;
	List *choices;
} KnnColumnTest;

/* The keys that may meet one condition on a scalar.  Sets `lossy` unless they all do, and may
 * append a comparison that rules out more.  spans.c */
extern KnnSpans knn_spans_of(const KnnFilterColumn *column, const ScanKeyData *key,
							 List **comparisons, bool *lossy);
extern KnnSpans knn_spans_intersect(KnnSpans a, KnnSpans b);

/* Sorts them, and joins those that touch. */
extern void knn_spans_tidy(KnnSpans *spans);

/* The arguments that are not NULL: one, or any number for = ANY.  Returns how many.  filter.c */
extern int knn_key_arguments(const ScanKeyData *key, Datum **arguments);

#endif
