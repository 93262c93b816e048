/*
 * visit.h
 *	  Takes clusters through their levels and byte codes, and offers the rows that remain.
 */
#ifndef KNN_SCAN_VISIT_H
#define KNN_SCAN_VISIT_H

#include "search/batch.h"
#include "scan/filter.h"

/* If no more of a cluster's rows pass the filter, their byte codes cost less than its levels. */
#define SCAN_FEW_PASSING 8

typedef struct ScanVisit
{
	ScanCluster cluster;
	const KnnStream *stream;
	const ScanAim *aim; /* NULL if nothing can be ruled out */
	double guess;		/* at the distance of its rows */
	float box_bound;
	uint8 tests;		   /* still to take; see passing.h */
	uint16 passing_count;  /* once they have been taken */
	const uint16 *passing; /* a bit for each of those rows, or NULL if all pass */
} ScanVisit;

typedef struct ScanVisitor ScanVisitor;

/* Without a query, every row is offered with bounds of zero. */
extern ScanVisitor *scan_visitor_create(KnnReader *reader, const KnnPoint *query, KnnBatch *batch);

/* Has each row that is measured and offered reported too. */
typedef void (*ScanWitness)(void *context, const ScanVisit *visit, ItemPointerData tid,
							KnnBounds bounds);
extern void scan_visitor_watch(ScanVisitor *visitor, ScanWitness witness, void *context);

/* By the cluster's box. */
extern bool scan_visitor_rules_out(ScanVisitor *visitor, const ScanVisit *visit);

/* Has a later visit's tests, or else so many of its levels, read ahead from disk. */
extern void scan_visitor_expect(ScanVisitor *visitor, const ScanVisit *visit, int levels);

/* The visit may still be under way on return, and must stay in place until it is finished. */
extern void scan_visitor_add(ScanVisitor *visitor, ScanVisit *visit);
extern void scan_visitor_finish(ScanVisitor *visitor);

/* Both of those, for the visits that have a stream. */
extern void scan_visitor_take_all(ScanVisitor *visitor, ScanVisit *visits, int64 count);

static inline void
scan_trim_batch(KnnReader *reader, KnnBatch *batch)
{
	if (knn_batch_is_crowded(batch))
	{
		knn_reader_unlock(reader);
		knn_batch_trim(batch);
	}
}

#endif
