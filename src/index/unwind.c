/*
 * unwind.c
 *	  Does the part of AbortSubTransaction() that code which only handles pages and files needs.
 *
 * PostgreSQL has no interface for that.  It relies on the steps by which BackgroundWriterMain()
 * recovers without a transaction, and on a resource owner holding all pins, heavyweight locks and
 * temporary files.  t/024_failing_upkeep.pl tests it with a parallel vacuum.
 */
#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "storage/condition_variable.h"
#include "storage/proc.h"
#include "utils/resowner.h"
#include "utils/wait_event.h"

#include "compat.h"
#include "index/unwind.h"

static void
stop_waiting_and_unlock(void)
{
	LWLockReleaseAll();
	pgstat_report_wait_end();
	knn_abort_buffer_io();
	UnlockBuffers();
	XLogResetInsertion();
	ConditionVariableCancelSleep();
	LockErrorCleanup();
}

ErrorData *
knn_catch_by_unwinding(KnnWork work, void *argument, const bool *in_call)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner outer = CurrentResourceOwner;
	ResourceOwner inner = ResourceOwnerCreate(outer, "knn upkeep");
	ErrorData *volatile error = NULL;

	CurrentResourceOwner = inner;
	PG_TRY();
	{
		work(argument);
	}
	PG_CATCH();
	{
		if (in_call != NULL && *in_call)
			PG_RE_THROW();
		MemoryContextSwitchTo(context);
		error = CopyErrorData();
		FlushErrorState();
	}
	PG_END_TRY();

	HOLD_INTERRUPTS();
	if (error != NULL)
		stop_waiting_and_unlock();
	ResourceOwnerRelease(inner, RESOURCE_RELEASE_BEFORE_LOCKS, error == NULL, false);
	ResourceOwnerRelease(inner, RESOURCE_RELEASE_LOCKS, error == NULL, false);
	ResourceOwnerRelease(inner, RESOURCE_RELEASE_AFTER_LOCKS, error == NULL, false);
	CurrentResourceOwner = outer;
	ResourceOwnerDelete(inner);
	RESUME_INTERRUPTS();
	return error;
}
