/*
 * insert.c
 *	  Hands a new row to the engine.
 */
#include "postgres.h"

#include "nodes/execnodes.h"
#include "storage/predicate.h"
#include "utils/memutils.h"

#include "am/am.h"
#include "stats.h"

/* Lasts for a statement, in the IndexInfo. */
typedef struct Statement
{
	KnnIndex index;
	KnnRow row;
	MemoryContext row_context;
	bool may_count;
	void *state; /* the engine's */
} Statement;

static Statement *
begin_statement(const KnnIndex *index, MemoryContext context)
{
	const KnnInserter *inserter = index->method->inserter;
	Statement *statement = MemoryContextAllocZero(context, sizeof(Statement));

	statement->row_context =
		AllocSetContextCreateInternal(context, "knn insert", inserter->row_bytes,
									  Max(inserter->row_bytes, (size_t) ALLOCSET_DEFAULT_INITSIZE),
									  (size_t) ALLOCSET_DEFAULT_MAXSIZE);
	statement->may_count = knn_stats_may_count(index->relation);
	statement->state = MemoryContextAllocZero(context, inserter->state_bytes);
	return statement;
}

static void
insert_row(void *argument)
{
	Statement *statement = argument;

	statement->index.method->inserter->insert(&statement->index, &statement->row, statement->state);
}

/* aminsert, which index_insert() calls.  The result matters only to unique indexes. */
bool
knn_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
		   IndexUniqueCheck unique, bool unchanged, IndexInfo *info)
{
	KnnIndex opened = knn_index_open(index);
	Statement *statement;
	MemoryContext before;

	if (info->ii_AmCache == NULL)
		info->ii_AmCache = begin_statement(&opened, info->ii_Context);
	statement = info->ii_AmCache;
	before = MemoryContextSwitchTo(statement->row_context);
	statement->index = opened;
	statement->row = knn_row_from_datums(&opened, tid, values, isnull);
	knn_stats_run(statement->may_count, insert_row, statement);
	MemoryContextSwitchTo(before);
	MemoryContextReset(statement->row_context);

	/*
	 * A serializable search locks the whole index, and PostgreSQL looks for such locks only before
	 * an insert.  A search that began since then has not met the row, and is not known to have
	 * missed it.
	 */
	CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
	return false;
}
