/*
 * spans.c
 *	  Searches a segment's spans by bisection, so that one key costs a few pages at any size.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "scan/cursor.h"
#include "scan/spans.h"

typedef struct Table
{
	KnnReader *reader;
	const KnnStream *stream;
	uint64 start;
	uint32 count;
} Table;

static void
append(ScanSpanList *list, ScanSpan span)
{
	if (list->spans == NULL || list->count == list->capacity)
	{
		size_t bytes = sizeof(ScanSpan) * (list->capacity = 2 * list->capacity + 8);

		list->spans = list->spans != NULL ? repalloc(list->spans, bytes) : palloc(bytes);
	}
	list->spans[list->count++] = span;
	list->entries += span.entries;
}

void
scan_spans_add(ScanSpanList *list, ScanSpan span, size_t entry_bytes)
{
	ScanSpan *last = list->count > 0 ? &list->spans[list->count - 1] : NULL;

	if (last != NULL && last->keys.least == span.keys.least && last->keys.most == span.keys.most &&
		scan_line_offset(last->line) + entry_bytes * last->entries == scan_line_offset(span.line))
	{
		last->entries += span.entries;
		list->entries += span.entries;
	}
	else
		append(list, span);
}

static const ScanSpan *
view_span(const Table *table, uint32 place)
{
	return knn_stream_view(table->reader, SCAN_LANE_MAIN, table->stream,
						   table->start + sizeof(ScanSpan) * (uint64) place, sizeof(ScanSpan));
}

/* The first span from `low` on that reaches the key. */
static uint32
seek(const Table *table, uint32 low, uint64 key)
{
	for (uint32 high = table->count; low < high;)
	{
		uint32 middle = low + (high - low) / 2;
		const ScanSpan *span = view_span(table, middle);

		if (span == NULL)
			return table->count;
		if (span->keys.most < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

ScanSpanList
scan_spans_find(KnnReader *reader, const KnnStream *stream, const ScanSegment *segment,
				const KnnKeyRange *ranges, int count)
{
	uint64 offset = scan_line_offset(segment->spans);
	const ScanSpans *head = knn_stream_view(reader, SCAN_LANE_MAIN, stream, offset, sizeof(*head));
	Table table = {reader, stream, offset + sizeof(*head), head != NULL ? head->count : 0};
	ScanSpanList list = {0};
	uint32 place = 0;

	if (head != NULL && (table.count == 0 || table.count > segment->clusters))
		knn_corrupt(reader->index, knn_stream_block(stream, offset), "A count of spans is wrong.");
	for (int i = 0; i < count && place < table.count; i++)
	{
		/* Any number of ranges may fall on one page, whose lock holds interrupts off. */
		if (INTERRUPTS_PENDING_CONDITION())
		{
			knn_reader_unlock(reader);
			CHECK_FOR_INTERRUPTS();
		}
		for (place = seek(&table, place, ranges[i].least); place < table.count; place++)
		{
			const ScanSpan *span = view_span(&table, place);

			if (span == NULL)
				return list;
			if (span->keys.least > ranges[i].most)
				break;
			if (span->entries == 0 || span->entries > segment->clusters - list.entries)
				knn_corrupt(reader->index, knn_stream_block(stream, offset),
							"A span of the directory is not valid.");
			append(&list, *span);
		}
	}
	return list;
}
