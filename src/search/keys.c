/*
 * keys.c
 *	  From scan keys to one search, and from its rows back to the executor.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "utils/float.h"
#include "utils/rel.h"

#include "search/keys.h"
#include "space/ball.h"
#include "stats.h"

static void
read_condition(Relation index, ScanKey key, KnnKeys *keys)
{
	KnnBall ball;
	KnnPoint centre;

	if ((key->sk_flags & SK_ISNULL) ||
		!knn_ball_from_datum(key->sk_argument, index->rd_opcintype[0], &ball))
	{
		keys->empty = true;
		return;
	}
	if (!ball.takes_null)
		keys->last_kind = Min(keys->last_kind, KNN_VALUE_NAN);
	if (ball.null_centre)
		return;
	centre = knn_point_from_datum(keys->query.space, ball.centre, false);
	if (isnan(ball.radius))
	{
		keys->recheck = true;
		return;
	}
	if (!ball.takes_nan)
		keys->last_kind = KNN_VALUE_POINT;

	/* Under whole distances, "< 3" then costs what "<= 2" does. */
	if (!ball.inclusive && isfinite(ball.radius))
		ball.radius = nextafter(ball.radius, -INFINITY);

	if (centre.kind == KNN_VALUE_NAN)
		keys->empty |= !ball.takes_nan;
	else if (centre.kind == KNN_VALUE_ERRATIC)
		keys->recheck = true;
	else if (keys->query.kind == KNN_VALUE_NULL || knn_same_point(&keys->query, &centre))
	{
		keys->query = centre;
		keys->radius = Min(keys->radius, ball.radius);
	}
	else
	{
		keys->recheck = true;
		keys->other_query = centre;
		keys->other_radius = ball.radius;
	}
}

void
knn_keys_read(IndexScanDesc scan, ScanKey conditions, ScanKey orderings, KnnKeys *keys)
{
	const KnnSpace *space = knn_space_of(scan->indexRelation);

	if (conditions != NULL && scan->numberOfKeys > 0)
		memmove(scan->keyData, conditions, sizeof(ScanKeyData) * scan->numberOfKeys);
	if (orderings != NULL && scan->numberOfOrderBys > 0)
		memmove(scan->orderByData, orderings, sizeof(ScanKeyData) * scan->numberOfOrderBys);

	*keys = (KnnKeys){.last_kind = KNN_VALUE_NULL, .radius = INFINITY};
	keys->ordered = scan->numberOfOrderBys > 0 && !(scan->orderByData[0].sk_flags & SK_ISNULL);
	keys->query = knn_point_from_datum(
		space, keys->ordered ? scan->orderByData[0].sk_argument : (Datum) 0, !keys->ordered);
	keys->other_query = knn_point_from_datum(space, (Datum) 0, true);
	if (scan->numberOfOrderBys > 0)
	{
		keys->leads[KNN_VALUE_NAN] = (scan->orderByData[0].sk_flags & KNN_SK_NAN_FIRST) != 0;
		keys->leads[KNN_VALUE_NULL] = (scan->orderByData[0].sk_flags & KNN_SK_NULL_FIRST) != 0;
	}
	for (int i = 0; i < scan->numberOfKeys; i++)
		read_condition(scan->indexRelation, &scan->keyData[i], keys);
}

void
knn_keys_prepare(IndexScanDesc scan)
{
	scan->xs_orderbyvals = palloc0(sizeof(Datum) * scan->numberOfOrderBys);
	scan->xs_orderbynulls = palloc0(sizeof(bool) * scan->numberOfOrderBys);
}

static inline bool
can_be_number(KnnValueKind kind)
{
	return kind == KNN_VALUE_POINT || kind == KNN_VALUE_ERRATIC;
}

void
knn_keys_return(IndexScanDesc scan, const KnnKeys *keys, ItemPointerData tid, KnnValueKind kind,
				KnnBounds bounds, bool in_place)
{
	bool measured = kind == KNN_VALUE_POINT && keys->query.kind == KNN_VALUE_POINT;

	/* Reading that block would extend the table. */
	if (unlikely(ItemPointerGetBlockNumberNoCheck(&tid) == InvalidBlockNumber))
		ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
						errmsg("index \"%s\" has an entry that names no row",
							   RelationGetRelationName(scan->indexRelation)),
						errhint("Please REINDEX it.")));
	knn_counters.rows_returned++;
	scan->xs_heaptid = tid;
	scan->xs_recheck = knn_keys_need_recheck(scan, keys, measured ? bounds.upper : INFINITY);
	if (scan->numberOfOrderBys == 0)
		return;

	/* See keep_first_ordering(). */
	Assert(scan->numberOfOrderBys == 1);
	if (keys->leads[kind])
	{
		scan->xs_orderbyvals[0] = Float8GetDatum(-INFINITY);
		scan->xs_recheckorderby = scan->xs_orderbynulls[0] = false;
		return;
	}
	if (!measured)
		bounds.lower =
			can_be_number(kind) && can_be_number(keys->query.kind) ? -INFINITY : get_float8_nan();
	scan->xs_orderbyvals[0] = Float8GetDatum(bounds.lower);
	scan->xs_recheckorderby = !(in_place && measured && keys->ordered);
	scan->xs_orderbynulls[0] = kind == KNN_VALUE_NULL || !keys->ordered;
}
