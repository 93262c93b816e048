/*
 * background.c
 *	  Starts the worker, runs it, and ends it when it is in someone's way.
 *
 * The worker does what an insert would, under the same locks and in a transaction for each job.  It
 * waits for no lock, reads no table, evaluates no expression, and exits when nothing is due.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "storage/ipc.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "index/settings.h"
#include "library.h"
#include "scan/background.h"
#include "scan/merge.h"
#include "scan/meta.h"
#include "scan/scan.h"

#define WORKER_TYPE "knn merge"

/* A worker takes about this long to come to its locks, by which others know of it. */
#define STARTING_MILLISECONDS 50

#define LOOK_MILLISECONDS 20

/* The limits are those of the session that asked. */
typedef struct Orders
{
	Oid database;
	Oid index;
	int memory;
	int temp_file_limit;
} Orders;

/* In a worker, during a job. */
static Relation held_index;
static ScanJobKind held_kind;

PGDLLEXPORT void knn_scan_merge_worker(Datum argument);

/* Whoever creates, truncates or rebuilds an index holds that lock until the commit. */
bool
scan_background_is_possible(Relation index)
{
	return knn_background_merges && IsUnderPostmaster && !RelationUsesLocalBuffers(index) &&
		   index->rd_index->indisvalid &&
		   !CheckRelationLockedByMe(index, AccessExclusiveLock, true);
}

bool
scan_background_start(Relation index)
{
	static Oid last_index;
	static TimestampTz last_start;

	Orders orders = {MyDatabaseId, RelationGetRelid(index), maintenance_work_mem, temp_file_limit};
	TimestampTz now = GetCurrentTimestamp();
	BackgroundWorker worker = {
		.bgw_name = WORKER_TYPE,
		.bgw_type = WORKER_TYPE,
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_restart_time = BGW_NEVER_RESTART,
		.bgw_library_name = KNN_LIBRARY,
		.bgw_function_name = "knn_scan_merge_worker",
	};

	if (orders.index == last_index && now >= last_start &&
		!TimestampDifferenceExceeds(last_start, now, STARTING_MILLISECONDS))
		return true;
	memcpy(worker.bgw_extra, &orders, sizeof(orders));
	if (!RegisterDynamicBackgroundWorker(&worker, NULL))
		return false;
	last_index = orders.index;
	last_start = now;
	return true;
}

static ScanLock
lock_for(ScanJobKind kind)
{
	return kind == SCAN_JOB_SEAL ? SCAN_LOCK_SEAL : SCAN_LOCK_MERGE;
}

/* DROP DATABASE and its kin hold a lock on the database while they wait for its processes to go. */
static bool
database_is_wanted(void)
{
	LOCKTAG tag;

	SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
	if (LockAcquire(&tag, RowExclusiveLock, false, true) == LOCKACQUIRE_NOT_AVAIL)
		return true;
	LockRelease(&tag, RowExclusiveLock, false);
	return false;
}

/* LockHasWaiters() cannot be used on a weak lock, which may have taken the fast path. */
static bool
index_is_wanted(Relation index)
{
	LOCKTAG tag;
	const LockData *all;

	SET_LOCKTAG_RELATION(tag, MyDatabaseId, RelationGetRelid(index));
	if (LockWaiterCount(&tag) == 0)
		return false;
	all = GetLockStatusData();
	for (int i = 0; i < all->nelements; i++)
		if (all->locks[i].waitLockMode != NoLock &&
			memcmp(&all->locks[i].locktag, &tag, sizeof(tag)) == 0)
			return true;
	pfree(all->locks);
	return false;
}

/* Giving way is no failure, so it leaves no claim to make later jobs smaller. */
static void
give_way(void)
{
	ScanMeta meta;
	Buffer buffer = scan_meta_begin_update(held_index, &meta);

	meta.head.claims[held_kind] = (ScanClaim){0};
	scan_meta_finish_update(held_index, buffer, &meta);
	ereport(DEBUG1, (errmsg_internal("the merge of index \"%s\" gives way",
									 RelationGetRelationName(held_index))));
	proc_exit(0);
}

void
scan_background_yield_point(void)
{
	static TimestampTz last_look;
	TimestampTz now;

	if (held_index == NULL)
		return;
	now = GetCurrentTimestamp();
	if (now >= last_look && !TimestampDifferenceExceeds(last_look, now, LOOK_MILLISECONDS))
		return;
	last_look = now;
	if (knn_lock_is_wanted(held_index, lock_for(held_kind)) || index_is_wanted(held_index) ||
		database_is_wanted())
		give_way();
}

/* NULL if the index is locked, or is gone. */
static Relation
try_open(Oid oid)
{
	Relation index;

	if (database_is_wanted() || !ConditionalLockRelationOid(oid, RowExclusiveLock) ||
		(index = try_relation_open(oid, NoLock)) == NULL)
		return NULL;
	if (index->rd_rel->relkind == RELKIND_INDEX && knn_method_of(index) == &knn_scan_method &&
		index->rd_index->indisvalid)
		return index;
	relation_close(index, NoLock);
	return NULL;
}

/* As the index's owner, like a vacuum.  Releases the lock, and returns whether there was a job. */
static bool
run_job(Relation index, ScanJobKind kind)
{
	Oid user;
	int security;
	bool worked;

	pgstat_report_activity(STATE_RUNNING,
						   psprintf("%s index %s", kind == SCAN_JOB_SEAL ? "sealing" : "merging",
									RelationGetRelationName(index)));
	GetUserIdAndSecContext(&user, &security);
	SetUserIdAndSecContext(index->rd_rel->relowner, security | SECURITY_RESTRICTED_OPERATION);

	/* A snapshot holds vacuums back.  Only a quadratic form needs one, to call for its matrix. */
	PushActiveSnapshot(GetTransactionSnapshot());
	if (knn_index_open(index).space->quadratic == NULL)
		PopActiveSnapshot();
	InvalidateCatalogSnapshot();
	held_index = index;
	held_kind = kind;
	worked =
		kind == SCAN_JOB_SEAL ? scan_seal_in_background(index) : scan_merge_in_background(index);
	held_index = NULL;
	knn_unlock(index, lock_for(kind));
	if (ActiveSnapshotSet())
		PopActiveSnapshot();
	SetUserIdAndSecContext(user, security);
	return worked;
}

static bool
try_job(Oid oid, ScanJobKind kind)
{
	Relation index;
	bool worked = false;

	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();
	if ((index = try_open(oid)) != NULL)
	{
		worked = knn_try_lock(index, lock_for(kind)) && run_job(index, kind);
		relation_close(index, NoLock);
	}
	CommitTransactionCommand();
	return worked;
}

static void
set_number(const char *name, int value)
{
	SetConfigOption(name, psprintf("%d", value), PGC_SUSET, PGC_S_SESSION);
}

/* An error ends the worker and leaves its claim, as it would an insert's. */
void
knn_scan_merge_worker(Datum argument)
{
	Orders orders;

	memcpy(&orders, MyBgworkerEntry->bgw_extra, sizeof(orders));
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(orders.database, InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);
	SetConfigOption("search_path", "pg_catalog, pg_temp", PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);
	set_number("lock_timeout", 0);
	if (GetConfigOption("transaction_timeout", true, false) != NULL)
		set_number("transaction_timeout", 0);
	set_number("maintenance_work_mem", orders.memory);
	set_number("temp_file_limit", orders.temp_file_limit);
	for (bool worked = true; worked;)
	{
		worked = try_job(orders.index, SCAN_JOB_SEAL);
		worked |= try_job(orders.index, SCAN_JOB_MERGE);
	}
}
