/*
 * sift.c
 *	  Tests a filter on the directory's summaries, and then on the columns of the sheets that are
 *left.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "graph/sheet.h"
#include "graph/sift.h"

/* Slots wait until there are so many, so that the taker can prefetch them. */
#define GATHERED_SLOTS 256

/* A survey reads up to this many sheets, and at least half as many if there are more. */
#define SAMPLED_SHEETS 16

/* A sheet that its summary does not rule out. */
typedef struct Candidate
{
	BlockNumber block;
	uint32 rows;
	bool all_pass;
} Candidate;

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

void
graph_sift(Graph *graph, const KnnFilter *filter, GraphSlotTaker take, void *argument)
{
	GraphDirectoryCursor *cursor =
		graph_directory_begin(graph, filter->ranges, filter->range_count);
	GraphId ids[GATHERED_SLOTS + GRAPH_MOST_SHEET_ROWS];
	int count = 0;

	for (Candidate next = next_candidate(cursor, filter); next.rows > 0;)
	{
		Candidate candidate = next;

		CHECK_FOR_INTERRUPTS();
		next = next_candidate(cursor, filter);
		prefetch_sheet(graph, filter, next);
		count += sift(graph, filter, candidate, ids + count);
		if (count >= GATHERED_SLOTS || next.rows == 0)
		{
			take(argument, ids, count);
			count = 0;
		}
	}
	pfree(cursor);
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
