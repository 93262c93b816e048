/*
 * sift.c
 *	  Tests a filter on the directory's summaries, then on the columns of the remaining sheets.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "graph/sheet.h"
#include "graph/sift.h"

/* Slots wait until there are so many, so that the taker can prefetch them. */
#define GATHERED_SLOTS 256

/* Each time a survey has found so many more sheets, it passes over two more links after each. */
#define SHEETS_PER_STRIDE 32

/* Copies the ids of a sheet's entries that pass, and returns how many there are. */
static int
sift(Graph *graph, const KnnFilter *filter, GraphSheetRef candidate, GraphId *ids)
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

/* It tests every `stride`th link.  At the end, the count of rows is 0. */
static GraphSheetRef
next_candidate(GraphDirectoryCursor *cursor, const KnnFilter *filter, uint32 stride)
{
	const GraphSheetLink *link;

	for (uint32 left = stride; (link = graph_directory_next(cursor)) != NULL;)
	{
		KnnVerdict verdict;

		if (--left > 0)
			continue;
		left = stride;
		verdict = knn_filter_summary(filter, link->summary);
		if (verdict != KNN_NONE_PASS && link->rows > 0)
			return (GraphSheetRef){link->block, link->rows, verdict == KNN_ALL_PASS};
	}
	return (GraphSheetRef){0};
}

static void
prefetch_sheet(const Graph *graph, const KnnFilter *filter, GraphSheetRef candidate)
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

	for (GraphSheetRef next = next_candidate(cursor, filter, 1); next.rows > 0;)
	{
		GraphSheetRef candidate = next;

		CHECK_FOR_INTERRUPTS();
		next = next_candidate(cursor, filter, 1);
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
survey_sample(Graph *graph, const KnnFilter *filter, const GraphSheetRef *sample, int count,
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

/* The sheet stands for `weight` of the series. */
static void
sample_sheet(GraphSheetSample *sample, GraphSheetRef sheet, uint32 weight)
{
	uint64 due = TYPEALIGN64(UINT64CONST(1) << sample->halvings, sample->seen);

	if ((sample->seen += weight) <= due)
		return;
	if (sample->count == GRAPH_SAMPLED_SHEETS)
	{
		for (sample->count = 0; sample->count < GRAPH_SAMPLED_SHEETS / 2; sample->count++)
			sample->sheets[sample->count] = sample->sheets[(size_t) 2 * sample->count];
		sample->halvings++;
	}
	sample->sheets[sample->count++] = sheet;
}

void
graph_survey(Graph *graph, const KnnFilter *filter, GraphSurveyed *surveyed)
{
	GraphDirectoryCursor *cursor =
		graph_directory_begin(graph, filter->ranges, filter->range_count);
	GraphSurvey *survey = &surveyed->survey;
	const GraphSheetSample *doubtful = &surveyed->samples[false];

	memset(surveyed, 0, sizeof(GraphSurveyed));
	for (uint32 found = 0;; found++)
	{
		/* An odd one does not keep step with the tiles. */
		uint32 stride = 1 + 2 * (found / SHEETS_PER_STRIDE);
		GraphSheetRef candidate = next_candidate(cursor, filter, stride);

		if (candidate.rows == 0)
			break;
		*(candidate.all_pass ? &survey->passing : &survey->tested) +=
			(double) stride * candidate.rows;
		sample_sheet(&surveyed->samples[candidate.all_pass], candidate, stride);
	}
	pfree(cursor);
	survey->pages = survey->passing / graph->per_page;
	survey_sample(graph, filter, doubtful->sheets, doubtful->count, survey);
}

/* Takes evenly spaced ids of a series that comes in stretches. */
typedef struct Picker
{
	GraphId *picked;
	int count;
	int most;
	double step;
	double next; /* in the coming stretch */
} Picker;

static void
pick(Picker *picker, const GraphId *ids, int count)
{
	while (picker->next < count && picker->count < picker->most)
	{
		picker->picked[picker->count++] = ids[(int) picker->next];
		picker->next += picker->step;
	}
	picker->next -= count;
}

static void
pick_from_sheet(Graph *graph, const KnnFilter *filter, GraphSheetRef from, Picker *picker)
{
	GraphId ids[GRAPH_MOST_SHEET_ROWS];
	const GraphSheet *sheet;
	Buffer buffer;

	if (!from.all_pass)
	{
		pick(picker, ids, sift(graph, filter, from, ids));
		return;
	}
	buffer = graph_lock_sheet(graph, from.block, BUFFER_LOCK_SHARE);
	if (!BufferIsValid(buffer))
		return;
	sheet = graph_sheet_on(BufferGetPage(buffer));
	pick(picker, sheet->ids, (int) sheet->count);
	UnlockReleaseBuffer(buffer);
}

int
graph_seeds(Graph *graph, const KnnFilter *filter, const GraphSurveyed *surveyed, int wanted,
			GraphId *ids)
{
	Picker picker = {.picked = ids, .most = wanted};

	for (size_t kind = 0; kind < lengthof(surveyed->samples); kind++)
	{
		const GraphSheetSample *sample = &surveyed->samples[kind];
		double share = sample->count / Max((double) sample->seen, 1);

		picker.step = Max(surveyed->survey.passing * share / wanted, 1);
		picker.next = 0;
		for (int i = 0; i < sample->count; i++)
			knn_hinted_page(&graph->hints, sample->sheets[i].block);
		for (int i = 0; i < sample->count && picker.count < wanted; i++)
			pick_from_sheet(graph, filter, sample->sheets[i], &picker);
	}
	return picker.count;
}
