/*
 * request.c
 *	  From scan keys and settings to one request.
 */
#include "postgres.h"

#include <math.h>

#include "utils/rel.h"

#include "index/method.h"
#include "index/settings.h"
#include "search/request.h"
#include "search/search.h"
#include "space/ball.h"

/* A quadratic form cannot even make a point of a vector of another width. */
static KnnPoint
query_point(KnnRequest *request, Datum value)
{
	const KnnSpace *space = request->query.space;
	int dims;

	if (space->quadratic != NULL)
	{
		pfree(space->unpack(value, &dims));
		request->unfit |= dims != space->quadratic->factor.dims;
	}
	return knn_point_from_datum(space, value, request->unfit);
}

/* Narrows the request by one ball, or leaves the ball to the executor. */
static void
read_condition(Relation index, ScanKey key, KnnRequest *request)
{
	KnnBall ball;
	KnnPoint centre;

	/* See keep_usable_keys().  Only a ball that was typed by hand comes in an array. */
	if (key->sk_strategy != KNN_STRATEGY_WITHIN || (key->sk_flags & SK_SEARCHARRAY))
	{
		request->recheck = true;
		return;
	}
	request->has_ball = true;
	if ((key->sk_flags & SK_ISNULL) ||
		!knn_ball_from_datum(key->sk_argument, index->rd_opcintype[key->sk_attno - 1], &ball))
	{
		request->empty = true;
		return;
	}
	if (!ball.takes_null)
		request->last_kind = Min(request->last_kind, KNN_VALUE_NAN);
	if (ball.null_centre)
		return;
	centre = query_point(request, ball.centre);
	if (request->unfit)
		return;
	if (isnan(ball.radius))
	{
		request->recheck = true;
		return;
	}
	if (!ball.takes_nan)
		request->last_kind = KNN_VALUE_POINT;

	/* Under whole distances, "< 3" then costs what "<= 2" does. */
	if (!ball.inclusive && isfinite(ball.radius))
		ball.radius = nextafter(ball.radius, -INFINITY);

	if (centre.kind == KNN_VALUE_NAN)
		request->empty |= !ball.takes_nan;
	else if (centre.kind == KNN_VALUE_ERRATIC)
		request->recheck = true;
	else if (request->query.kind == KNN_VALUE_NULL || knn_same_point(&request->query, &centre))
	{
		request->query = centre;
		request->radius = Min(request->radius, ball.radius);
	}
	else
	{
		request->recheck = true;
		request->other_query = centre;
		request->other_radius = ball.radius;
	}
}

void
knn_request_read(IndexScanDesc scan, KnnRequest *request)
{
	const KnnLayout *layout = knn_layout_of(scan->indexRelation);
	KnnPoint none = knn_point_from_datum(knn_space_of(scan->indexRelation), (Datum) 0, true);

	*request = (KnnRequest){.last_kind = KNN_VALUE_NULL,
							.query = none,
							.radius = INFINITY,
							.other_query = none,
							.effort = knn_effort_of(scan->indexRelation)};
	if (scan->numberOfOrderBys > 0)
	{
		const ScanKeyData *ordering = scan->orderByData;

		/* See keep_first_ordering(). */
		Assert(scan->numberOfOrderBys == 1);
		request->ordered = !(ordering->sk_flags & SK_ISNULL);
		request->leads[KNN_VALUE_NAN] = (ordering->sk_flags & KNN_SK_NAN_FIRST) != 0;
		request->leads[KNN_VALUE_NULL] = (ordering->sk_flags & KNN_SK_NULL_FIRST) != 0;
		if (request->ordered)
			request->query = query_point(request, ordering->sk_argument);
		if (knn_goal_of(ordering) != NULL)
			request->goal = *knn_goal_of(ordering);

		/* Only a plan node that knows how many rows are taken can make up for skipped ones. */
		request->effort.exact |= request->goal.first_rows == 0;
	}
	for (int i = 0; i < scan->numberOfKeys; i++)
		if (scan->keyData[i].sk_attno - 1 == layout->leading)
			read_condition(scan->indexRelation, &scan->keyData[i], request);
	request->filter = knn_filter_create(layout, scan->keyData, scan->numberOfKeys);
	if (request->filter != NULL)
	{
		request->empty |= request->filter->empty;
		request->recheck |= request->filter->lossy;
	}
	if (request->unfit)
		knn_request_make_unfit(request);
}

/*
 * The operator raises an error for every row that has a value, but the statement may drop them all
 * first.  So they are handed over unmeasured, and before the NULLs, which could fill a LIMIT.
 */
void
knn_request_make_unfit(KnnRequest *request)
{
	request->unfit = request->recheck = true;
	request->ordered = request->leads[KNN_VALUE_NULL] = false;
	request->query.kind = request->other_query.kind = KNN_VALUE_NULL;
	request->last_kind = Max(request->last_kind, KNN_VALUE_NAN);
	request->radius = INFINITY;
}

KnnEffort
knn_effort_of(Relation index)
{
	const KnnMethod *method = knn_method_of(index);
	int width = method->approximate ? knn_search_width : 0;
	KnnEffort effort = {.exact = true, .recall = 1};

	if (method->searcher->walker == NULL || knn_exact || (knn_target_recall == 1 && width == 0))
		return effort;
	effort = method->searcher->walker->own_effort(index);
	if (knn_target_recall > 0)
		effort = (KnnEffort){.recall = knn_target_recall};
	if (width > 0)
		effort.width = width;
	return effort;
}
