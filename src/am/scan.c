/*
 * scan.c
 *	  The callbacks that indexam.c makes for a scan.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "miscadmin.h"

#include "am/am.h"
#include "search/search.h"

/* The rows come in their exact order, so IndexNextWithReorder() never looks at their distances. */
static IndexScanDesc
begin_scan(Relation index, int conditions, int orderings)
{
	IndexScanDesc scan = RelationGetIndexScan(index, conditions, orderings);

	scan->xs_orderbyvals = palloc0(sizeof(Datum) * orderings);
	scan->xs_orderbynulls = palloc0(sizeof(bool) * orderings);
	scan->opaque = knn_search_create(scan);
	return scan;
}

static void
rescan(IndexScanDesc scan, ScanKey conditions, int condition_count, ScanKey orderings,
	   int ordering_count)
{
	if (conditions != NULL && scan->numberOfKeys > 0)
		memmove(scan->keyData, conditions, sizeof(ScanKeyData) * scan->numberOfKeys);
	if (orderings != NULL && scan->numberOfOrderBys > 0)
		memmove(scan->orderByData, orderings, sizeof(ScanKeyData) * scan->numberOfOrderBys);
	knn_search_reset(scan->opaque);
}

static bool
get_tuple(IndexScanDesc scan, ScanDirection direction)
{
	scan->xs_recheckorderby = false;
	return knn_search_next(scan->opaque, &scan->xs_heaptid, &scan->xs_recheck);
}

static int64
get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap)
{
	ItemPointerData tid;
	bool recheck;
	int64 count = 0;

	for (; knn_search_next(scan->opaque, &tid, &recheck); count++)
	{
		CHECK_FOR_INTERRUPTS();
		tbm_add_tuples(bitmap, &tid, 1, recheck);
	}
	return count;
}

static void
end_scan(IndexScanDesc scan)
{
	knn_search_end(scan->opaque);
	pfree(scan->xs_orderbyvals);
	pfree(scan->xs_orderbynulls);
}

void
knn_index_scan_install(IndexAmRoutine *routine)
{
	routine->ambeginscan = begin_scan;
	routine->amrescan = rescan;
	routine->amgettuple = get_tuple;
	routine->amgetbitmap = get_bitmap;
	routine->amendscan = end_scan;
}
