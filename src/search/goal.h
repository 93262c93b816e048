/*
 * goal.h
 *	  What a plan node tells the index scans below it, and what they report back.
 *
 * PostgreSQL has no interface for the first.  This relies on two things in nodeIndexscan.c: it
 * hands iss_OrderByKeys to amrescan unchanged but for the argument and SK_ISNULL, and it never
 * calls an ordering key's sk_func.  t/044_request.pl fails if either changes.
 */
#ifndef KNN_GOAL_H
#define KNN_GOAL_H

#include "access/genam.h"
#include "access/skey.h"

/*
 * Flags of an ordering's scan key, among the bits that are an access method's own.  The first two
 * ask for the rows of a kind before the points, as an order by falling similarity has them.
 */
#define KNN_SK_NAN_FIRST 0x00010000
#define KNN_SK_NULL_FIRST 0x00020000
#define KNN_SK_GOAL 0x00040000

/* A search reads this when it is asked for its first row.  Without one, it is exact. */
typedef struct KnnGoal
{
	int64 rows; /* that will probably be taken, or 0 if nobody knows */

	/*
	 * If not 0, the search may be approximate, and may then skip rows that it finds too late for
	 * the order.  It starts with the effort for this many rows.  Two searches with the same figure
	 * give the same series of rows, whatever `rows` is.
	 */
	int64 first_rows;

	/* The same two, of the rows that pass the scan's filter; and that filter, or NULL. */
	int64 wanted;
	int64 page;
	struct KnnPrefilter *prefilter;

	bool may_be_paged;		/* by key, so that a row which it misses would be on no page */
	bool only_skipped;		/* a rescan is to give just the rows that the last run skipped */
	ItemPointerData hidden; /* a row that an approximate search makes no use of, or zeros */
} KnnGoal;

static inline void
knn_goal_attach(ScanKey ordering, KnnGoal *goal)
{
	ordering->sk_flags |= KNN_SK_GOAL;
	ordering->sk_func.fn_extra = goal;
}

static inline const KnnGoal *
knn_goal_of(const ScanKeyData *ordering)
{
	return (ordering->sk_flags & KNN_SK_GOAL) != 0 ? ordering->sk_func.fn_extra : NULL;
}

typedef struct KnnReport
{
	/* Since the last rescan. */
	bool ended;
	bool skipped; /* rows that came too late */
	bool unfit;	  /* the query has another width than the rows, which come in no order */

	/* Over all rescans. */
	bool concealed; /* the user may not know of all the table's rows, so the rest stays 0 */
	int64 walks;
	int64 passes;
	int64 workers; /* launched for those */
	int64 masks;
	int64 filters_first;
	int64 distances;
	int64 pages;
	int64 rows;
} KnnReport;

/* For a scan of one of our access methods. */
extern const KnnReport *knn_search_report(IndexScanDesc scan);

#endif
