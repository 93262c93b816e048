/*
 * row_identity.c
 *	  Gives a row of an ordered scan its ctid back.
 *
 * In many releases, PostgreSQL 18.6 among them, a row that has waited in an index scan's reorder
 * queue comes out with an invalid ctid.  FOR UPDATE then fails, and a search for the ctid finds
 * nothing.  The tuple itself still has it.  Only the scan's filter runs between the queue and the
 * projection, so that is where it is restored.  This relies on ExecScan() reading the filter from
 * the node for each row; sql/row_identity.sql fails if that changes.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "planner/nodes/row_identity.h"

typedef struct RestoringFilter
{
	ExprState base;
	ExprState *filter; /* the scan's own, or NULL */
} RestoringFilter;

static Datum
restore_and_filter(ExprState *state, ExprContext *context, bool *isnull)
{
	TupleTableSlot *row = context->ecxt_scantuple;
	HeapTuple tuple = TTS_IS_BUFFERTUPLE(row) ? ((HeapTupleTableSlot *) row)->tuple : NULL;

	if (tuple != NULL && !ItemPointerIsValid(&row->tts_tid))
		row->tts_tid = tuple->t_self;
	*isnull = false;
	return BoolGetDatum(ExecQual(((RestoringFilter *) state)->filter, context));
}

void
knn_keep_row_identity(IndexScanState *scan)
{
	PlanState *node = &scan->ss.ps;
	RestoringFilter *restoring =
		MemoryContextAlloc(node->state->es_query_cxt, sizeof(RestoringFilter));

	*restoring = (RestoringFilter){
		{.type = T_ExprState, .flags = EEO_FLAG_IS_QUAL, .evalfunc = restore_and_filter},
		node->qual};
	node->qual = &restoring->base;
}
