/*
 * pass.c
 *	  Offers every row, or every row that passes a filter.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "graph/pass.h"
#include "graph/sheet.h"
#include "graph/slack.h"
#include "search/search.h"
#include "stats.h"

/* Slots wait until there are so many, and each is prefetched so many before its turn. */
#define GATHERED_SLOTS 128
#define SLOTS_AHEAD 6

/* A survey reads up to this many sheets, and at least half as many if there are more. */
#define SAMPLED_SHEETS 16

/* In nodes that a walk measures: testing an entry, measuring a row, and locking a page. */
#define ENTRY_COST 0.015
#define ROW_COST 0.5
#define PAGE_COST 0.8

/* A wider walk finds more of a node's neighbours measured already. */
#define WIDTH_POWER 0.85

typedef struct Pass
{
	Graph *graph;
	const KnnPoint *query;
	KnnBatch *batch;
	KnnCodeDistance code_distance;
	int count;
	GraphId ids[GATHERED_SLOTS + GRAPH_MOST_SHEET_ROWS];
} Pass;

/* A sheet that its summary does not rule out. */
typedef struct Candidate
{
	BlockNumber block;
	uint32 rows;
	bool all_pass;
} Candidate;

/* The slot is a copy or on a locked page; the latter only if there are no pieces. */
static inline void
offer_slot(Pass *pass, GraphId id, const GraphSlot *slot)
{
	KnnBatch *batch = pass->batch;
	KnnBounds bounds = {0, 0};

	if (!graph_is_row(slot) || !knn_batch_wants(batch, slot->tid))
		return;
	if (pass->query->kind == KNN_VALUE_POINT)
	{
		const void *object = graph_object(pass->graph, id, slot);

		if (object == NULL)
			return;
		bounds = knn_code_distance_bounds(&pass->code_distance, object);
		knn_counters.distance_calls++;
	}

	/* The slot may have been reused since its entry was read.  Most rows are too far to matter. */
	if (batch->filter != NULL &&
		((bounds.lower > batch->limit && !batch->unbounded) ||
		 !knn_filter_passes(batch->filter, graph_attributes(pass->graph, slot))))
		return;
	knn_batch_offer(batch, slot->tid, bounds);
}

static inline void
trim(Pass *pass)
{
	if (knn_batch_is_crowded(pass->batch))
		knn_batch_trim(pass->batch);
}

static void
offer_all(Pass *pass)
{
	GraphSweep *sweep = graph_sweep_begin(pass->graph);
	const GraphSlot *slot;

	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		offer_slot(pass, sweep->id, slot);
		trim(pass);
	}
}

static inline void
prefetch_slot(const Pass *pass, int number)
{
	const Graph *graph = pass->graph;
	BlockNumber block;

	if (number >= pass->count)
		return;
	block = graph_block(graph, pass->ids[number]);
	if (number == 0 || block != graph_block(graph, pass->ids[number - 1]))
		knn_hinted_page(&graph->hints, block);
	graph_prefetch_objects(graph, pass->ids + number, 1);
}

/* Offers the gathered slots from `first` on that share a page, and returns the next one. */
static int
offer_page(Pass *pass, int first)
{
	Graph *graph = pass->graph;
	BlockNumber block = graph_block(graph, pass->ids[first]);
	GraphHold hold;
	int i = first;

	if (!graph_hold_block(&hold, graph, block, BUFFER_LOCK_SHARE))
		graph_bad_link(graph, pass->ids[first], pass->ids[first]);
	for (; i < pass->count && graph_block(graph, pass->ids[i]) == block; i++)
	{
		GraphId id = pass->ids[i];

		if (graph_place(graph, id) >= graph->per_page)
			graph_bad_link(graph, id, id);
		prefetch_slot(pass, i + SLOTS_AHEAD);
		offer_slot(pass, id, graph_slot_on(graph, hold.pages[0].page, graph_place(graph, id)));
	}
	graph_release(&hold);
	return i;
}

static void
offer_gathered(Pass *pass)
{
	Graph *graph = pass->graph;

	for (int i = 0; i < SLOTS_AHEAD; i++)
		prefetch_slot(pass, i);
	for (int i = 0; i < pass->count;)
	{
		CHECK_FOR_INTERRUPTS();
		if (!graph->has_pieces)
			i = offer_page(pass, i);
		else
		{
			graph_require(graph, pass->ids[i], graph->copy);
			offer_slot(pass, pass->ids[i++], graph->copy);
		}
		trim(pass);
	}
	pass->count = 0;
}

/* Copies the ids of a sheet's entries that pass, and returns how many there are. */
static int
sift(Graph *graph, const KnnFilter *filter, Candidate candidate, GraphId *ids)
{
	Buffer buffer = graph_lock_sheet(graph, candidate.block, BUFFER_LOCK_SHARE);
	uint16 passing[GRAPH_MOST_SHEET_ROWS / 16 + 1];
	uint32 columns = candidate.all_pass ? 0 : filter->tested;
	const GraphSheet *sheet;
	bool any = true;
	int count = 0;
	int rows;

	if (!BufferIsValid(buffer))
		return 0;
	sheet = graph_sheet_on(BufferGetPage(buffer));
	rows = (int) sheet->count;
	memset(passing, 0xFF, sizeof(passing));
	passing[rows / 16] = (1 << rows % 16) - 1;
	for (; columns != 0 && any; columns &= columns - 1)
	{
		int column = pg_rightmost_one_pos32(columns);

		any = knn_filter_column(filter, column, graph_sheet_column(graph, sheet, column),
								graph->layout->columns[column].bytes, rows, passing);
	}
	for (int first = 0; any && first < rows; first += 16)
		for (uint32 bits = passing[first / 16]; bits != 0; bits &= bits - 1)
			ids[count++] = sheet->ids[first + pg_rightmost_one_pos32(bits)];
	UnlockReleaseBuffer(buffer);
	return count;
}

/* At the end, its count of rows is 0. */
static Candidate
next_candidate(GraphDirectoryCursor *cursor, const KnnFilter *filter)
{
	const GraphSheetLink *link;

	while ((link = graph_directory_next(cursor)) != NULL)
	{
		KnnVerdict verdict = knn_filter_summary(filter, link->summary);

		if (verdict != KNN_NONE_PASS && link->rows > 0)
			return (Candidate){link->block, link->rows, verdict == KNN_ALL_PASS};
	}
	return (Candidate){0};
}

static void
prefetch_sheet(const Graph *graph, const KnnFilter *filter, Candidate candidate)
{
	const char *page = knn_hinted_page(&graph->hints, candidate.block);
	const GraphSheet *sheet;
	int column;

	if (page == NULL || candidate.rows == 0 || filter->tested == 0)
		return;
	sheet = graph_sheet_on((Page) page);
	column = pg_rightmost_one_pos32(filter->tested);
	__builtin_prefetch(sheet);
	if (!candidate.all_pass)
		knn_prefetch_stretch(graph_sheet_column(graph, sheet, column),
							 (size_t) graph->layout->columns[column].bytes * graph->sheet_rows);
}

static void
offer_passing(Pass *pass)
{
	Graph *graph = pass->graph;
	const KnnFilter *filter = pass->batch->filter;
	GraphDirectoryCursor *cursor =
		graph_directory_begin(graph, filter->ranges, filter->range_count);

	for (Candidate next = next_candidate(cursor, filter); next.rows > 0;)
	{
		Candidate candidate = next;

		CHECK_FOR_INTERRUPTS();
		next = next_candidate(cursor, filter);
		prefetch_sheet(graph, filter, next);
		pass->count += sift(graph, filter, candidate, pass->ids + pass->count);
		if (pass->count >= GATHERED_SLOTS || next.rows == 0)
			offer_gathered(pass);
	}
}

void
graph_pass(Graph *graph, const KnnPoint *query, KnnBatch *batch)
{
	Pass pass;

	pass.graph = graph;
	pass.query = query;
	pass.batch = batch;
	pass.count = 0;
	knn_code_distance_create(&pass.code_distance, &graph->codec);
	knn_code_distance_from_query(&pass.code_distance, query);
	if (batch->filter != NULL)
		offer_passing(&pass);
	else
		offer_all(&pass);
}

static void
survey_sample(Graph *graph, const KnnFilter *filter, const Candidate *sample, int count,
			  GraphSurvey *survey)
{
	GraphId ids[GRAPH_MOST_SHEET_ROWS];
	double rows = 0;
	int passing = 0;
	int pages = 0;

	for (int i = 0; i < count; i++)
	{
		int found;

		if (i + 1 < count)
			prefetch_sheet(graph, filter, sample[i + 1]);
		found = sift(graph, filter, sample[i], ids);
		for (int j = 0; j < found; j++)
			pages += j == 0 || graph_block(graph, ids[j]) != graph_block(graph, ids[j - 1]);
		passing += found;
		rows += sample[i].rows;
	}
	survey->passing += survey->tested * passing / Max(rows, 1);
	survey->pages += survey->tested * pages / Max(rows, 1);
}

/* The sample takes every so many of the sheets in doubt, and halves itself whenever it is full. */
GraphSurvey
graph_survey(Graph *graph, const KnnFilter *filter)
{
	GraphDirectoryCursor *cursor =
		graph_directory_begin(graph, filter->ranges, filter->range_count);
	Candidate sample[SAMPLED_SHEETS];
	GraphSurvey survey = {0};
	Candidate candidate;
	uint64 stride = 1;
	uint64 seen = 0;
	int count = 0;

	while ((candidate = next_candidate(cursor, filter)).rows > 0)
	{
		if (candidate.all_pass)
		{
			survey.passing += candidate.rows;
			continue;
		}
		survey.tested += candidate.rows;
		if ((seen++ & (stride - 1)) != 0)
			continue;
		if (count == SAMPLED_SHEETS)
		{
			for (count = 0; count < SAMPLED_SHEETS / 2; count++)
				sample[count] = sample[(size_t) 2 * count];
			stride *= 2;
		}
		sample[count++] = candidate;
	}
	pfree(cursor);
	survey.pages = survey.passing / graph->per_page;
	survey_sample(graph, filter, sample, count, &survey);
	return survey;
}

double
graph_pass_cost(GraphSurvey survey)
{
	return survey.tested * ENTRY_COST + survey.passing * ROW_COST + survey.pages * PAGE_COST;
}

/* To meet so many rows that pass, it must meet the nearest rows / share of all. */
double
graph_walk_cost(int width, double rows, double share)
{
	double all = Min(Max(rows, KNN_NEIGHBOURS) / Max(share, 1.0e-9), PG_INT32_MAX);

	return GRAPH_MEASURES_PER_WIDTH * GRAPH_LEAST_WIDTH *
		   pow(graph_width_for_rows(width, (int64) all) / GRAPH_LEAST_WIDTH, WIDTH_POWER);
}
