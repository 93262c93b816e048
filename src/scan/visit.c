/*
 * visit.c
 *	  Interleaves several clusters' visits, to hide the wait for memory.
 *
 * A visit is a series of steps: one for the filter's tests, if any, one for each level, and one for
 * the byte codes.  Each step ends by prefetching what the next will read, and the other visits take
 * their steps meanwhile.
 */
#include "postgres.h"

#include <math.h>

#include "scan/cursor.h"
#include "scan/passing.h"
#include "scan/visit.h"
#include "stats.h"
#include "util/top.h"

#define VISITS_IN_FLIGHT 3
#define CODES_AHEAD 4
#define LIKELIEST 64

/* From disk, so many visits' first steps are read together. */
#define VISITS_AHEAD 32

typedef struct Flight
{
	ScanVisit *visit; /* NULL if the place is free */
	int level;
	ScanSurvivors survivors;
} Flight;

typedef struct Survivor
{
	float bound;
	uint16 row;
	ItemPointerData tid;
} Survivor;

struct ScanVisitor
{
	KnnReader *reader;
	const KnnPoint *query;
	KnnBatch *batch;
	ScanWitness witness; /* or NULL */
	void *witness_context;

	/* The batch's limit when it was last looked at, and that as a reach. */
	double limit;
	double reach;

	Flight flights[VISITS_IN_FLIGHT];
	int turn;
	Survivor rows[SCAN_MAX_CLUSTER_ROWS];
	float floats[FLEXIBLE_ARRAY_MEMBER]; /* an anchor, then room for a decoded row */
};

ScanVisitor *
scan_visitor_create(KnnReader *reader, const KnnPoint *query, KnnBatch *batch)
{
	ScanVisitor *visitor =
		palloc(offsetof(ScanVisitor, floats) + sizeof(float) * 2 * (query ? query->dims : 0));

	visitor->reader = reader;
	visitor->query = query;
	visitor->batch = batch;
	visitor->witness = NULL;
	visitor->limit = NAN;
	visitor->turn = 0;
	for (int i = 0; i < VISITS_IN_FLIGHT; i++)
		visitor->flights[i].visit = NULL;
	return visitor;
}

void
scan_visitor_watch(ScanVisitor *visitor, ScanWitness witness, void *context)
{
	visitor->witness = witness;
	visitor->witness_context = context;
}

static inline float
current_limit(ScanVisitor *visitor, const ScanVisit *visit)
{
	if (visitor->limit != visitor->batch->limit)
	{
		visitor->limit = visitor->batch->limit;
		visitor->reach = knn_space_reach(visitor->query, visitor->limit);
	}
	return scan_filter_limit(visit->aim, &visit->cluster, visitor->reach);
}

static inline void
prefetch_code(const ScanVisitor *visitor, const ScanVisit *visit, int row)
{
	int dims = visitor->query->dims;

	knn_stream_prefetch(visitor->reader, visit->stream,
						scan_code_offset(&visit->cluster, dims, row), scan_code_bytes(dims));
}

static void
prefetch_rows(const ScanVisitor *visitor, const Flight *flight)
{
	const ScanVisit *visit = flight->visit;

	for (int group = 0; group < scan_group_count(visit->cluster.rows); group++)
		if (flight->survivors.alive[group] != 0)
			knn_stream_prefetch(visitor->reader, visit->stream,
								scan_tid_offset(&visit->cluster, group * KNN_GROUP_ROWS),
								sizeof(ItemPointerData) * KNN_GROUP_ROWS);
	knn_stream_prefetch(visitor->reader, visit->stream, scan_anchor_offset(&visit->cluster),
						sizeof(float) * visitor->query->dims);
	if (likely(!knn_reader_waits_for_disk(visitor->reader)))
		return;
	for (int row = 0; row < visit->cluster.rows; row++)
		if (flight->survivors.alive[row / KNN_GROUP_ROWS] >> row % KNN_GROUP_ROWS & 1)
			prefetch_code(visitor, visit, row);
}

/* Lists the survivors that the batch wants, with their addresses. */
static int
list_survivors(ScanVisitor *visitor, const Flight *flight)
{
	const ScanVisit *visit = flight->visit;
	const ScanSurvivors *survivors = &flight->survivors;
	int count = 0;

	for (int group = 0; group < scan_group_count(visit->cluster.rows); group++)
	{
		for (uint32 alive = survivors->alive[group]; alive != 0; alive &= alive - 1)
		{
			int row = group * KNN_GROUP_ROWS + __builtin_ctz(alive);
			const ItemPointerData *tid =
				knn_stream_view(visitor->reader, SCAN_LANE_ROWS, visit->stream,
								scan_tid_offset(&visit->cluster, row), sizeof(ItemPointerData));
			float bound = survivors->bound[row] - survivors->shift;

			if (tid == NULL)
				return 0;
			if (knn_batch_wants(visitor->batch, *tid))
				visitor->rows[count++] = (Survivor){isnan(bound) ? -INFINITY : bound, row, *tid};
		}
	}
	return count;
}

/* Moves the rows with the least bounds to the front, to bring the limit below the others'. */
static void
put_likeliest_first(Survivor *rows, int count, int64 wanted)
{
	double room[LIKELIEST];
	KnnTop least;

	if (wanted < 1 || wanted > LIKELIEST || count <= 2 * wanted)
		return;
	least = knn_top_in(room, wanted);
	for (int i = 0; i < count; i++)
		knn_top_add(&least, rows[i].bound);
	for (int i = 0, front = 0; i < count; i++)
	{
		Survivor row = rows[i];

		if (row.bound > least.bound)
			continue;
		memmove(rows + front + 1, rows + front, sizeof(Survivor) * (i - front));
		rows[front++] = row;
	}
}

/* Offers the rows that the levels left, with bounds from their byte codes. */
static void
offer_measured(ScanVisitor *visitor, const ScanVisit *visit, int count)
{
	Survivor *rows = visitor->rows;
	int dims = visitor->query->dims;
	float *anchor = visitor->floats;
	float limit = INFINITY;

	if (visit->aim != NULL)
		put_likeliest_first(rows, count, visitor->batch->nearest);
	if (!knn_stream_read(visitor->reader, SCAN_LANE_ROWS, visit->stream,
						 scan_anchor_offset(&visit->cluster), sizeof(float) * dims, anchor))
		return;

	for (int i = 0, ahead = 0; i < count; i++)
	{
		const ScanCode *code;
		KnnBounds bounds;

		if (rows[i].bound > limit)
			continue;
		if (visit->aim != NULL)
			limit = current_limit(visitor, visit);
		for (int fetched = 0; ahead < count && (fetched == 0 || ahead < i + CODES_AHEAD); ahead++)
		{
			if (rows[ahead].bound > limit)
				continue;
			prefetch_code(visitor, visit, rows[ahead].row);
			fetched++;
		}
		code = knn_stream_view(visitor->reader, SCAN_LANE_ROWS, visit->stream,
							   scan_code_offset(&visit->cluster, dims, rows[i].row),
							   scan_code_bytes(dims));
		if (code == NULL)
			return;
		knn_counters.distance_calls++;
		bounds = scan_row_bounds(visitor->query, code, anchor, anchor + dims);
		knn_batch_offer(visitor->batch, rows[i].tid, bounds);
		if (unlikely(visitor->witness != NULL))
			visitor->witness(visitor->witness_context, visit, rows[i].tid, bounds);
	}
}

static void
offer_rows(ScanVisitor *visitor, const Flight *flight)
{
	int count = list_survivors(visitor, flight);

	if (visitor->query != NULL && count > 0)
		offer_measured(visitor, flight->visit, count);
	else
		for (int i = 0; i < count; i++)
			knn_batch_offer(visitor->batch, visitor->rows[i].tid, (KnnBounds){0, 0});
	scan_trim_batch(visitor->reader, visitor->batch);
}

static inline bool
has_level(const Flight *flight)
{
	return flight->visit->aim != NULL && flight->level < flight->visit->aim->basis->head.levels;
}

static void
prefetch_step(const ScanVisitor *visitor, const Flight *flight)
{
	const ScanVisit *visit = flight->visit;

	if (visit->tests != 0)
		scan_prefetch_tests(visitor->batch, visitor->reader, visit->stream, &visit->cluster,
							visit->tests);
	else if (has_level(flight))
		scan_filter_prefetch(visit->aim, visitor->reader, visit->stream, &visit->cluster,
							 flight->level, &flight->survivors);
	else if (visitor->query != NULL)
		prefetch_rows(visitor, flight);
}

static void
start_with(Flight *flight, const uint16 *passing, int count)
{
	ScanVisit *visit = flight->visit;

	scan_survivors_reset(&flight->survivors, visit->cluster.rows);
	if (passing == NULL)
		return;
	memcpy(flight->survivors.alive, passing,
		   sizeof(uint16) * scan_group_count(visit->cluster.rows));
	if (count <= SCAN_FEW_PASSING)
		visit->aim = NULL;
}

static void
take_tests(ScanVisitor *visitor, Flight *flight)
{
	ScanVisit *visit = flight->visit;
	uint16 passing[SCAN_MAX_GROUPS];
	int count = scan_test_rows(visitor->batch, visitor->reader, visit->stream, &visit->cluster,
							   visit->tests, passing);

	visit->tests = 0;
	visit->passing_count = count;
	if (count == 0)
		flight->visit = NULL;
	else
	{
		start_with(flight, passing, count);
		prefetch_step(visitor, flight);
	}
}

static void
take_step(ScanVisitor *visitor, Flight *flight)
{
	const ScanVisit *visit = flight->visit;

	if (visit->tests != 0)
		take_tests(visitor, flight);
	else if (!has_level(flight))
	{
		offer_rows(visitor, flight);
		flight->visit = NULL;
	}
	else if (scan_filter_level(visit->aim, visitor->reader, visit->stream, &visit->cluster,
							   flight->level++, current_limit(visitor, visit), &flight->survivors))
		prefetch_step(visitor, flight);
	else
		flight->visit = NULL;
}

bool
scan_visitor_rules_out(ScanVisitor *visitor, const ScanVisit *visit)
{
	return visit->aim != NULL && visit->box_bound > current_limit(visitor, visit);
}

void
scan_visitor_expect(ScanVisitor *visitor, const ScanVisit *visit, int levels)
{
	ScanSurvivors all;

	if (scan_visitor_rules_out(visitor, visit))
		return;
	scan_set_all_rows(all.alive, visit->cluster.rows);
	if (visit->tests != 0)
		scan_prefetch_tests(visitor->batch, visitor->reader, visit->stream, &visit->cluster,
							visit->tests);
	else if (visit->aim != NULL && visit->passing_count > SCAN_FEW_PASSING)
		for (int level = 0; level < Min(levels, visit->aim->basis->head.levels); level++)
			scan_filter_prefetch(visit->aim, visitor->reader, visit->stream, &visit->cluster, level,
								 &all);
}

void
scan_visitor_add(ScanVisitor *visitor, ScanVisit *visit)
{
	Flight *flight;

	if (scan_visitor_rules_out(visitor, visit))
		return;
	do
	{
		flight = &visitor->flights[visitor->turn];
		visitor->turn = (visitor->turn + 1) % VISITS_IN_FLIGHT;
		if (flight->visit != NULL)
			take_step(visitor, flight);
	} while (flight->visit != NULL);

	flight->visit = visit;
	flight->level = 0;
	if (visit->tests == 0)
		start_with(flight, visit->passing, visit->passing_count);
	prefetch_step(visitor, flight);
}

void
scan_visitor_finish(ScanVisitor *visitor)
{
	for (bool busy = true; busy;)
	{
		busy = false;
		for (Flight *flight = visitor->flights; flight < visitor->flights + VISITS_IN_FLIGHT;
			 flight++)
		{
			if (flight->visit != NULL)
				take_step(visitor, flight);
			busy |= flight->visit != NULL;
		}
	}
}

void
scan_visitor_take_all(ScanVisitor *visitor, ScanVisit *visits, int64 count)
{
	int64 ahead = 0;

	for (int64 i = 0; i < count && !visitor->reader->lost; i++)
	{
		if (unlikely(knn_reader_waits_for_disk(visitor->reader)) && ahead <= i)
			for (ahead = i; ahead < Min(i + VISITS_AHEAD, count); ahead++)
				if (visits[ahead].stream != NULL)
					scan_visitor_expect(visitor, &visits[ahead], 1);
		if (visits[i].stream != NULL)
			scan_visitor_add(visitor, &visits[i]);
	}
	scan_visitor_finish(visitor);
}
