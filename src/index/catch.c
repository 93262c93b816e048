/*
 * catch.c
 *	  Catches errors in a subtransaction.
 */
#include "postgres.h"

#include "access/xact.h"
#include "pgstat.h"
#include "utils/rel.h"
#include "utils/resowner.h"

#include "index/catch.h"
#include "space/ruler.h"

/* Rolling a subtransaction back ends the report of progress. */
static void
roll_back_quietly(void)
{
	PgBackendStatus before = MyBEEntry != NULL ? *MyBEEntry : (PgBackendStatus){0};

	RollbackAndReleaseCurrentSubTransaction();
	if (before.st_progress_command == PROGRESS_COMMAND_INVALID)
		return;
	pgstat_progress_start_command(before.st_progress_command, before.st_progress_command_target);
	for (int i = 0; i < PGSTAT_NUM_PROGRESS_PARAM; i++)
		pgstat_progress_update_param(i, before.st_progress_param[i]);
}

ErrorData *
knn_catch(KnnWork work, void *argument)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	ErrorData *volatile error = NULL;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		work(argument);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
		roll_back_quietly();
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;

	if (error != NULL && (ERRCODE_TO_CATEGORY(error->sqlerrcode) == ERRCODE_OPERATOR_INTERVENTION ||
						  ERRCODE_TO_CATEGORY(error->sqlerrcode) == ERRCODE_TRANSACTION_ROLLBACK))
		ReThrowError(error);
	return error;
}

bool
knn_attempt(KnnWork work, void *argument)
{
	return !IsInParallelMode() && knn_catch(work, argument) == NULL;
}

bool
knn_try_measuring(Relation index, KnnWork work, void *argument)
{
	KnnOpaque *opaque = knn_space_of(index)->opaque;
	bool foreign = opaque != NULL && opaque->metric->foreign;
	ErrorData *error;

	if (foreign && IsInParallelMode() && !opaque->parallel_safe)
		return false;
	if (!foreign || IsInParallelMode())
	{
		work(argument);
		return true;
	}

	knn_opaque_recover(opaque);
	if ((error = knn_catch(work, argument)) == NULL)
		return true;
	if (!opaque->in_call && error->sqlerrcode != ERRCODE_INVALID_OBJECT_DEFINITION)
		ReThrowError(error);
	ereport(WARNING, (errcode(error->sqlerrcode),
					  errmsg("could not compare the values of index \"%s\": %s",
							 RelationGetRelationName(index), error->message),
					  errdetail("Dead rows are removed all the same, but searches may get worse."),
					  errhint("Mend the function, then REINDEX.")));
	return false;
}
