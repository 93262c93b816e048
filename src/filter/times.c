/*
 * times.c
 *	  The keys of dates and timestamps, any two of which can be compared.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "pgtime.h"
#include "utils/date.h"
#include "utils/timestamp.h"

#include "filter/types.h"

/* More than any time zone is off UTC: one that is spelled in POSIX's way can be off by a week. */
#define MOST_OFFSET_SECONDS ((pg_time_t) 9 * SECS_PER_DAY)

/* Of microseconds.  Both ends belong to it. */
typedef struct Period
{
	int64 first;
	int64 last;
} Period;

static KnnKey
date_key(Datum value, Oid collation)
{
	return knn_integer_key(DatumGetDateADT(value), 4);
}

static KnnKey
timestamp_key(Datum value, Oid collation)
{
	return knn_integer_key(DatumGetTimestamp(value), 8);
}

/* The least and the most that the session's clocks are ahead of UTC, in the days around a time. */
static Period
offsets_around(int64 time)
{
	pg_time_t middle = timestamptz_to_time_t(time);
	pg_time_t at = middle - MOST_OFFSET_SECONDS;
	Period offsets = {PG_INT64_MAX, PG_INT64_MIN};

	for (;;)
	{
		long before;
		long after;
		int is_summer;
		pg_time_t boundary;
		int found = pg_next_dst_boundary(&at, &before, &is_summer, &boundary, &after, &is_summer,
										 session_timezone);

		if (found < 0)
			return (Period){-MOST_OFFSET_SECONDS * USECS_PER_SEC,
							MOST_OFFSET_SECONDS * USECS_PER_SEC};
		offsets.first = Min(offsets.first, before * USECS_PER_SEC);
		offsets.last = Max(offsets.last, before * USECS_PER_SEC);
		if (found == 0 || boundary > middle + MOST_OFFSET_SECONDS)
			return offsets;
		at = Max(boundary, at + 1);
	}
}

/* Rounded down. */
static int64
day_of(int64 time)
{
	return time / USECS_PER_DAY - (time % USECS_PER_DAY < 0);
}

/*
 * Between a timestamptz and a local time, the order depends on the time zone, and is not even
 * monotone where the clocks change.  Near such a change the place is widened, and is not exact.
 */
static KnnPlace
place_finite(const KnnFilterColumn *column, int64 time, bool has_zone)
{
	Period period = {time, time};

	if (has_zone != (column->type == &knn_timestamptz_attribute))
	{
		Period offsets = offsets_around(time);

		period = has_zone ? (Period){time + offsets.first, time + offsets.last}
						  : (Period){time - offsets.last, time - offsets.first};
	}
	if (column->type != &knn_date_attribute)
		return knn_integer_place(period.first, period.last, period.first == period.last, 8);
	return knn_integer_place(day_of(period.first - 1) + 1, day_of(period.last),
							 period.first == period.last, 4);
}

/* Within this of the end of timestamps, a shift by a time zone could overflow. */
#define LATEST_SHIFTED (END_TIMESTAMP - 2 * MOST_OFFSET_SECONDS * USECS_PER_SEC)
#define EARLIEST_SHIFTED (MIN_TIMESTAMP + 2 * MOST_OFFSET_SECONDS * USECS_PER_SEC)

/* From a time to infinity, or from minus infinity to a time. */
static KnnPlace
place_at_edge(const KnnFilterColumn *column, bool late)
{
	int64 margin = MOST_OFFSET_SECONDS * USECS_PER_SEC;
	int64 edge = late ? LATEST_SHIFTED - margin : EARLIEST_SHIFTED + margin;

	if (column->type == &knn_date_attribute)
		edge = day_of(edge);
	return knn_integer_place(late ? edge : PG_INT64_MIN, late ? PG_INT64_MAX : edge, false,
							 column->bytes);
}

static KnnPlace
place_time(const KnnFilterColumn *column, const KnnArgument *argument)
{
	bool is_date = argument->type == DATEOID;
	int64 value = is_date ? DatumGetDateADT(argument->value) : DatumGetTimestamp(argument->value);
	int64 unit = is_date ? USECS_PER_DAY : 1;

	if (argument->type == column->type->oid)
		return knn_integer_place(value, value, true, column->bytes);
	if (value > LATEST_SHIFTED / unit || value < EARLIEST_SHIFTED / unit)
		return place_at_edge(column, value > 0);
	return place_finite(column, value * unit, argument->type == TIMESTAMPTZOID);
}

const KnnAttributeType knn_date_attribute = {DATEOID, 4, date_key, place_time, NULL};
const KnnAttributeType knn_timestamp_attribute = {TIMESTAMPOID, 8, timestamp_key, place_time, NULL};
const KnnAttributeType knn_timestamptz_attribute = {TIMESTAMPTZOID, 8, timestamp_key, place_time,
													NULL};
