/*
 * bitmap_mask.c
 *	  Runs the nodes below a bitmap heap scan.  That scan must be rescanned before it is read.
 *
 * A bitmap cannot be cut short, so a lone B-tree is read with the keys of its node instead.  This
 * relies on ExecReScan() leaving those in biss_ScanKeys; t/093_masks.pl fails if that changes.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "catalog/pg_am.h"
#include "catalog/pg_class.h"
#include "executor/executor.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "storage/bufmgr.h"
#include "utils/syscache.h"

#define KNN_NEEDS_BITMAP
#include "compat.h"
#include "planner/nodes/bitmap_mask.h"

/* A block has a bit for twice its mean number of rows, and at least one byte. */
#define LEAST_SHIFT 3

bool
knn_bitmap_can_stop(const Plan *plan)
{
	const Plan *source = outerPlan(plan);
	HeapTuple tuple;
	bool is_btree;

	if (!IsA(plan, BitmapHeapScan) || !IsA(source, BitmapIndexScan))
		return false;
	tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(((BitmapIndexScan *) source)->indexid));
	if (!HeapTupleIsValid(tuple))
		return false;
	is_btree = ((Form_pg_class) GETSTRUCT(tuple))->relam == BTREE_AM_OID;
	ReleaseSysCache(tuple);
	return is_btree;
}

static double
rows_per_page(const KnnFilterForecast *forecast)
{
	return Max(1, Min(forecast->table_rows / Max(forecast->table_pages, 1), MaxHeapTuplesPerPage));
}

static KnnMask *
create_mask(const KnnFilterForecast *forecast)
{
	KnnMask *mask = palloc(sizeof(KnnMask));
	int shift = Max(LEAST_SHIFT, (int) pg_ceil_log2_32((uint32) (2 * rows_per_page(forecast))));
	uint64 bits = Min(pg_nextpower2_64((uint64) (forecast->table_pages + 8) << shift),
					  pg_prevpower2_64((uint64) work_mem * 1024 * BITS_PER_BYTE));

	*mask = (KnnMask){
		.words = palloc_extended(bits / BITS_PER_BYTE, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO),
		.last_bit = bits - 1,
		.shift = shift,
	};
	return mask;
}

static inline void
add_row(KnnMask *mask, BlockNumber block, OffsetNumber offset)
{
	uint64 bit = knn_mask_bit(mask, block, offset);

	mask->words[bit / 64] |= UINT64CONST(1) << (bit % 64);
}

/* False if there are more than `most`. */
static bool
add_btree_rows(KnnMask *mask, BitmapIndexScanState *node, Relation table, double most)
{
	Instrumentation *counts = node->ss.ps.instrument;
	IndexScanDesc scan;
	ItemPointer tid;

	ExecReScan(&node->ss.ps);
	if (counts != NULL)
		InstrStartNode(counts);
	scan = knn_index_beginscan(table, node->biss_RelationDesc, node->ss.ps.state->es_snapshot,
							   node->biss_NumScanKeys, 0);
	index_rescan(scan, node->biss_ScanKeys, node->biss_NumScanKeys, NULL, 0);
	while ((tid = index_getnext_tid(scan, ForwardScanDirection)) != NULL && ++mask->rows <= most)
	{
		CHECK_FOR_INTERRUPTS();
		add_row(mask, ItemPointerGetBlockNumber(tid), ItemPointerGetOffsetNumber(tid));
	}
	index_endscan(scan);
	if (counts != NULL)
		InstrStopNode(counts, mask->rows);
	return tid == NULL;
}

static void
add_bitmap_rows(KnnMask *mask, PlanState *node, double page_rows)
{
	TIDBitmap *bitmap = (TIDBitmap *) MultiExecProcNode(node);
	KnnBitmapIterator *iterator = knn_bitmap_begin(bitmap);
	OffsetNumber offsets[MaxHeapTuplesPerPage];
	BlockNumber block;
	int count;

	while (knn_bitmap_next(iterator, &block, offsets, &count))
	{
		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < count; i++)
			add_row(mask, block, offsets[i]);
		for (int offset = 0; count < 0 && offset < 1 << mask->shift; offset++)
			add_row(mask, block, offset);
		mask->rows += count < 0 ? page_rows : count;
	}
	knn_bitmap_end(iterator);
	tbm_free(bitmap);
}

const KnnMask *
knn_mask_of_bitmap(BitmapHeapScanState *scan, const KnnFilterForecast *forecast, double most)
{
	KnnMask *mask = create_mask(forecast);
	PlanState *source = outerPlanState(scan);
	MemoryContext before = MemoryContextSwitchTo(scan->ss.ps.state->es_query_cxt);
	bool whole = true;

	/* Hands changed parameters down, and resets the nodes. */
	ExecReScan(&scan->ss.ps);
	if (knn_bitmap_can_stop(scan->ss.ps.plan))
		whole = add_btree_rows(mask, (BitmapIndexScanState *) source, scan->ss.ss_currentRelation,
							   most);
	else
		add_bitmap_rows(mask, source, rows_per_page(forecast));
	MemoryContextSwitchTo(before);
	if (!whole)
	{
		pfree(mask->words);
		return NULL;
	}
	mask->share = Min(1, Max(mask->rows, 1) / forecast->table_rows);
	return mask;
}
