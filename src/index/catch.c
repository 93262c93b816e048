/*
 * catch.c
 *	  Catches errors in a subtransaction.
 */
#include "postgres.h"

#include "access/xact.h"
#include "pgstat.h"
#include "utils/rel.h"
#include "utils/resowner.h"

#include "compat.h"
#include "index/catch.h"
#include "index/unwind.h"
#include "space/exact_distance.h"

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

static ErrorData *
run_in_subtransaction(KnnWork work, void *argument, bool commits)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	ErrorData *volatile error = NULL;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(context);
	PG_TRY();
	{
		XactReadOnly |= !commits;
		work(argument);
		if (commits)
			ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
	}
	PG_END_TRY();
	if (error != NULL || !commits)
		roll_back_quietly();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
	return error;
}

void
knn_run_without_trace(KnnWork work, void *argument)
{
	ErrorData *error = run_in_subtransaction(work, argument, false);

	if (error != NULL)
		ReThrowError(error);
}

ErrorData *
knn_catch(KnnWork work, void *argument)
{
	ErrorData *error = run_in_subtransaction(work, argument, true);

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

/* Of disk, of temporary space, of memory or of a library, or a limit of the format. */
static bool
is_shortage(const ErrorData *error)
{
	int category = ERRCODE_TO_CATEGORY(error->sqlerrcode);

	return category == ERRCODE_INSUFFICIENT_RESOURCES ||
		   category == ERRCODE_PROGRAM_LIMIT_EXCEEDED || category == ERRCODE_SYSTEM_ERROR;
}

/* Warns of a shortage.  Returns any other error for the caller to judge, and sets `*done`. */
static ErrorData *
try_work(Relation index, KnnWork work, void *argument, bool *done)
{
	KnnOpaque *opaque = knn_foreign_function(knn_space_of(index));
	const bool *in_call = opaque != NULL ? &opaque->in_call : NULL;
	ErrorData *error;

	if (in_call != NULL)
		knn_opaque_recover(opaque);
	error = knn_can_begin_subtransaction() ? knn_catch(work, argument)
										   : knn_catch_by_unwinding(work, argument, in_call);
	*done = error == NULL;
	if (*done || !is_shortage(error) || (in_call != NULL && *in_call))
		return error;
	ereport(WARNING, (errcode(error->sqlerrcode),
					  errmsg("could not finish the upkeep of index \"%s\": %s",
							 RelationGetRelationName(index), error->message),
					  errdetail("The index is valid, but may be slower or larger until a VACUUM "
								"can do that work."),
					  error->hint != NULL ? errhint("%s", error->hint) : 0));
	FreeErrorData(error);
	return NULL;
}

bool
knn_try_upkeep(Relation index, KnnWork work, void *argument)
{
	bool done;
	ErrorData *error = try_work(index, work, argument, &done);

	if (error != NULL)
		ReThrowError(error);
	return done;
}

bool
knn_try_measuring(Relation index, KnnWork work, void *argument)
{
	KnnOpaque *opaque = knn_foreign_function(knn_space_of(index));
	ErrorData *error;
	bool done;

	if (IsInParallelMode() && !knn_space_is_parallel_safe(knn_space_of(index)))
		return false;
	if ((error = try_work(index, work, argument, &done)) == NULL)
		return done;
	if (opaque == NULL ||
		(!opaque->in_call && error->sqlerrcode != ERRCODE_INVALID_OBJECT_DEFINITION))
		ReThrowError(error);
	ereport(WARNING, (errcode(error->sqlerrcode),
					  errmsg("could not compare the values of index \"%s\": %s",
							 RelationGetRelationName(index), error->message),
					  errdetail("Dead rows are removed all the same, but searches may get worse."),
					  errhint("Mend the function, then REINDEX.")));
	return false;
}
