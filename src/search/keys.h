/*
 * keys.h
 *	  What a scan's keys ask for.
 */
#ifndef KNN_KEYS_H
#define KNN_KEYS_H

#include "access/genam.h"
#include "access/relscan.h"

#include "space/space.h"

/*
 * Flags of an ordering's scan key, among the bits that are an access method's own.  They ask for
 * the rows of a kind before the points, as an order by falling similarity has them.
 */
#define KNN_SK_NAN_FIRST 0x00010000
#define KNN_SK_NULL_FIRST 0x00020000

typedef struct KnnKeys
{
	bool empty;					 /* no row can match */
	KnnValueKind last_kind;		 /* rows that sort after this kind cannot */
	bool leads[KNN_VALUE_KINDS]; /* whether rows of a kind come before the points */

	/* What to search around: the first ORDER BY's query, else a radius's.  NULL kind if none. */
	KnnPoint query;
	bool ordered;  /* by that query */
	double radius; /* the least of those around that query, or infinity */
	bool recheck;  /* there are conditions besides that radius */

	/* A radius around some other query, or a NULL kind. */
	KnnPoint other_query;
	double other_radius;

	ItemPointerData hidden; /* see knn_batch_scan_hide(); its offset is 0 for none */
} KnnKeys;

/* Copies amrescan's arguments into the scan, and reads them. */
extern void knn_keys_read(IndexScanDesc scan, ScanKey conditions, ScanKey orderings, KnnKeys *keys);

/* Gives a new scan the arrays that knn_keys_return() fills. */
extern void knn_keys_prepare(IndexScanDesc scan);

/*
 * Hands a row to the executor, with bounds on its distance from the query.  If it is `in_place`,
 * no other row can be as far, and the executor need not compute its distance to order it.
 */
extern void knn_keys_return(IndexScanDesc scan, const KnnKeys *keys, ItemPointerData tid,
							KnnValueKind kind, KnnBounds bounds, bool in_place);

/* Whether the executor must test the conditions on such a row. */
static inline bool
knn_keys_need_recheck(IndexScanDesc scan, const KnnKeys *keys, double upper)
{
	return keys->recheck || (scan->numberOfKeys > 0 && !(upper < keys->radius));
}

#endif
