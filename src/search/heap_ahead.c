/*
 * heap_ahead.c
 *	  Reads ahead no more of the table than the rows that will be taken.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "storage/bufmgr.h"

#include "search/heap_ahead.h"

#define MOST_ROWS 64

void
knn_heap_ahead_read(KnnHeapAhead *ahead, Relation heap, const KnnBatch *batch, int64 position,
					int64 wanted)
{
	BlockNumber blocks[MOST_ROWS];
	BlockNumber length;
	int count = 0;

	/* A bitmap scan has no table, and other table access methods' addresses need not be blocks. */
	if (heap == NULL || heap->rd_tableam != GetHeapamTableAmRoutine())
		return;

	/* Without a forecast, as many more rows are expected as have been taken. */
	ahead->end = Min(batch->count, position + Min(wanted > 0 ? wanted : position, MOST_ROWS));
	length = RelationGetNumberOfBlocks(heap);
	for (; position < ahead->end; position++)
	{
		blocks[count] = ItemPointerGetBlockNumberNoCheck(&batch->rows[position].tid);
		count += blocks[count] < length;
	}
	knn_read_ahead(heap, blocks, count);
}
