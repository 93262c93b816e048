/*
 * groups.c
 *	  Sorts rows with PostgreSQL's tuplesort, each as one string of bytes.
 *
 * A string has the key and the leading attributes, which keep groups together; the row's address,
 * which keeps the table's order within them; and then all the attributes and the object.
 */
#include "postgres.h"

#include "catalog/pg_operator_d.h"
#include "catalog/pg_type_d.h"
#include "executor/tuptable.h"
#include "lib/stringinfo.h"
#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "utils/tuplesort.h"

#include "compat.h"
#include "graph/allocate.h"
#include "graph/groups.h"

struct GraphGroups
{
	Graph *graph;
	Tuplesortstate *sort;
	TupleTableSlot *tuple;
	StringInfoData string;
	int leading_bytes;
};

GraphGroups *
graph_groups_begin(Graph *graph, size_t bytes)
{
	GraphGroups *groups = palloc(sizeof(GraphGroups));
	const KnnFilterColumn *last = &graph->layout->columns[graph->layout->leading - 1];
	TupleDesc description = CreateTemplateTupleDesc(1);

	TupleDescInitEntry(description, 1, "row", BYTEAOID, -1, 0);
	groups->graph = graph;
	groups->sort = tuplesort_begin_heap(description, 1, &(AttrNumber){1}, &(Oid){ByteaLessOperator},
										&(Oid){InvalidOid}, &(bool){false}, (int) (bytes / 1024),
										NULL, TUPLESORT_NONE);
	groups->tuple = MakeSingleTupleTableSlot(description, &TTSOpsMinimalTuple);
	groups->leading_bytes = last->offset + last->bytes;
	initStringInfo(&groups->string);
	return groups;
}

void
graph_groups_add(GraphGroups *groups, ItemPointerData tid, const char *attributes,
				 const void *object)
{
	const Graph *graph = groups->graph;
	StringInfo string = &groups->string;

	resetStringInfo(string);
	appendStringInfoSpaces(string, VARHDRSZ);
	pq_sendint64(string, knn_attributes_key(graph->layout, attributes));
	appendBinaryStringInfo(string, attributes, groups->leading_bytes);
	pq_sendint16(string, tid.ip_blkid.bi_hi);
	pq_sendint16(string, tid.ip_blkid.bi_lo);
	pq_sendint32(string, tid.ip_posid);
	appendBinaryStringInfo(string, attributes, graph->layout->bytes);
	appendBinaryStringInfo(string, object, (int) knn_object_bytes(&graph->codec, object));
	SET_VARSIZE(string->data, string->len);

	ExecClearTuple(groups->tuple);
	groups->tuple->tts_values[0] = PointerGetDatum(string->data);
	groups->tuple->tts_isnull[0] = false;
	tuplesort_puttupleslot(groups->sort, ExecStoreVirtualTuple(groups->tuple));
}

GraphStretch
graph_groups_finish(GraphGroups *groups)
{
	Graph *graph = groups->graph;
	StringInfo string = &groups->string;
	int skipped = (int) sizeof(uint64) + groups->leading_bytes;
	GraphStretch rows = {0};

	tuplesort_performsort(groups->sort);
	while (tuplesort_gettupleslot(groups->sort, true, false, groups->tuple, NULL))
	{
		bool isnull;
		const char *row = DatumGetPointer(slot_getattr(groups->tuple, 1, &isnull));
		const char *attributes;
		ItemPointerData tid;
		uint64 number;

		CHECK_FOR_INTERRUPTS();

		/* A tuple does not align a short string. */
		resetStringInfo(string);
		appendBinaryStringInfo(string, VARDATA_ANY(row) + skipped,
							   (int) VARSIZE_ANY_EXHDR(row) - skipped);
		tid.ip_blkid.bi_hi = pq_getmsgint(string, sizeof(uint16));
		tid.ip_blkid.bi_lo = pq_getmsgint(string, sizeof(uint16));
		tid.ip_posid = pq_getmsgint(string, sizeof(uint32));
		attributes = pq_getmsgbytes(string, graph->layout->bytes);
		number = graph_number(
			graph, graph_add_row(graph, string->data + string->cursor, tid, attributes, 0));
		if (rows.count == 0)
			rows.first = number;
		rows.count = number + 1 - rows.first;
	}
	ExecDropSingleTupleTableSlot(groups->tuple);
	tuplesort_end(groups->sort);
	return rows;
}

/* A row's pieces come right after it. */
static uint64
key_at(Graph *graph, uint64 number)
{
	graph_require(graph, graph_nth_id(graph, number), graph->copy);
	if (graph->copy->role == GRAPH_PIECE)
		graph_require(graph, graph_links(graph, graph->copy)->other, graph->copy);
	return knn_attributes_key(graph->layout, graph_attributes(graph, graph->copy));
}

/* How many of the `most` next slots in a direction, 1 or -1, have the same key as this one. */
static uint64
count_alike(Graph *graph, uint64 number, int direction, uint64 most)
{
	uint64 key = key_at(graph, number);
	uint64 count = 0;
	bool grows = true;

	for (uint64 step = 1; step > 0; step = grows ? step * 2 : step / 2)
	{
		if (count + step <= most &&
			key_at(graph, number + direction * (int64) (count + step)) == key)
			count += step;
		else
			grows = false;
	}
	return count;
}

GraphStretch
graph_group_around(Graph *graph, GraphStretch rows, uint64 number)
{
	uint64 before = count_alike(graph, number, -1, number - rows.first);
	uint64 after = count_alike(graph, number, 1, rows.first + rows.count - number - 1);

	return (GraphStretch){number - before, before + 1 + after};
}
