/*
 * sample.h
 *	  The values of a column that ANALYZE kept, each standing for an equal share of the rows.
 */
#ifndef KNN_SAMPLE_H
#define KNN_SAMPLE_H

#include "access/htup.h"

/*
 * The slot of pg_statistic whose values are a random sample of a column, and whose one number is
 * the mean size in bytes, detoasted.  Kinds from 10,000 to 30,000 are for private use.
 */
#define KNN_STATISTIC_SAMPLE 19417

#define KNN_MOST_SAMPLED 300
#define KNN_FEWEST_SAMPLED 2

/* How far apart the values are under one distance. */
typedef struct KnnSpread
{
	Oid function;
	double dimension; /* intrinsic */
	double mean;
	double step; /* if all distances are whole numbers: 1 over their mean */
} KnnSpread;

#define KNN_MOST_SPREADS 4

/* Those that have been measured on a sample, for later queries. */
typedef struct KnnSpreads
{
	int count;
	KnnSpread items[KNN_MOST_SPREADS];
} KnnSpreads;

typedef struct KnnSample
{
	int count;
	bool from_table; /* it was drawn from there, or could not be */
	bool is_kept;	 /* for later queries; otherwise the context is its alone */
	MemoryContext context;
	Datum values[KNN_MOST_SAMPLED];
} KnnSample;

/* For a row of pg_statistic.  The result lasts at least as long as the planning of the query. */
extern KnnSpreads *knn_spreads_of(HeapTuple statistics);

/* From a row of pg_statistic.  The result lasts until it is released. */
extern KnnSample *knn_sample_of(HeapTuple statistics);
extern void knn_sample_release(KnnSample *sample);

/* Fills a sample that pg_statistic has too few values for, from some of the table's pages. */
extern void knn_sample_table(KnnSample *sample, Oid table, AttrNumber column);

#endif
