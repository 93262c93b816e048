/*
 * sweep_worker.c
 *	  The background worker that makes visits for one connection's sweeps.
 *
 * A new process spends as long mapping shared buffers as a sweep spends reading them.  So it stays
 * for the next sweep, with no transaction open, until it has been idle for a moment.
 */
#include "postgres.h"

#include <math.h>

#include "access/relation.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "storage/latch.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "storage/shm_mq.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/rel.h"
#include "utils/timestamp.h"

#include "scan/meta.h"
#include "scan/sweep_message.h"
#include "stats.h"

#define IDLE_MILLISECONDS 500

/* The leader may hold a lock on a catalog while it waits, and no deadlock check would see that. */
#define LOCK_TIMEOUT "200ms"

typedef struct Worker
{
	shm_mq_handle *orders;
	shm_mq_handle *replies;
	BufferUsage buffers; /* at the last reply */
	SweepReply reply;
} Worker;

PGDLLEXPORT void knn_scan_sweep_worker(Datum argument);

/* NULL if the leader has gone, or unless `patient` if it sends nothing for a while. */
static const void *
next_order(Worker *worker, bool patient, Size *bytes)
{
	TimestampTz end = TimestampTzPlusMilliseconds(GetCurrentTimestamp(), IDLE_MILLISECONDS);
	shm_mq_result result;
	void *order;

	while ((result = shm_mq_receive(worker->orders, bytes, &order, !patient)) == SHM_MQ_WOULD_BLOCK)
	{
		long left = TimestampDifferenceMilliseconds(GetCurrentTimestamp(), end);

		if (left == 0 || left > IDLE_MILLISECONDS)
			return NULL;
		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, left,
				  PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
	return result == SHM_MQ_SUCCESS ? order : NULL;
}

/* If the leader has gone, the next order tells. */
static void
reply(Worker *worker, bool failed, const KnnCandidate *rows, int64 count)
{
	SweepReply *part = &worker->reply;

	do
	{
		part->count = (int) Min(count, SWEEP_REPLY_ROWS);
		part->is_last = part->count == count;
		part->failed = failed;
		part->distances = knn_counters.distance_calls;
		part->pages = knn_counters.pages_read;
		knn_counters = (KnnStats){0};
		part->buffers = (BufferUsage){0};
		BufferUsageAccumDiff(&part->buffers, &pgBufferUsage, &worker->buffers);
		worker->buffers = pgBufferUsage;
		for (int i = 0; i < part->count; i++)
			part->rows[i] = *rows++;
		count -= part->count;
		shm_mq_send(worker->replies, offsetof(SweepReply, rows) + sizeof(*rows) * part->count, part,
					false, true);
	} while (count > 0);
}

static void
make_visits(ScanSearch *search, ScanVisitor *visitor, const SweepVisits *order)
{
	ScanVisit visits[SCAN_UNIT_CLUSTERS];

	search->batch->count = 0;
	search->batch->limit = order->limit;
	for (int i = 0; i < order->count && !search->reader.lost; i++)
	{
		const SweepVisit *given = &order->visits[i];
		const ScanDirectory *directory = &search->directories[given->directory];

		visits[i] = (ScanVisit){
			.cluster = given->cluster,
			.stream = &directory->stream,
			.aim = given->cluster.filtered ? scan_search_aim(search, directory->segment) : NULL,
			.box_bound = given->box_bound,
			.passing_count = given->passing_count,
			.passing = given->passing_count < given->cluster.rows ? given->passing : NULL,
		};
	}
	scan_visitor_take_all(visitor, visits, order->count);
	knn_reader_end(&search->reader);
}

/* The leader finds out for itself whether a page that was not the one meant is damage. */
static void
sweep(Worker *worker, Relation index, SweepBegin *begin)
{
	KnnPoint query = {knn_space_of(index), KNN_VALUE_POINT, (int) begin->meta.head.dims,
					  begin->query,		   begin->norm,		NULL};
	KnnBatch batch = {.floor = -INFINITY, .most = PG_INT64_MAX};
	const SweepVisits *order;
	ScanVisitor *visitor;
	ScanSearch search;
	Size bytes;

	knn_batch_begin(&batch);
	scan_search_join(&search, index, &query, &batch, &begin->meta);
	scan_search_open_segments(&search);
	knn_reader_end(&search.reader);
	visitor = scan_visitor_create(&search.reader, &query, &batch);
	reply(worker, search.reader.lost, NULL, 0);
	while ((order = next_order(worker, true, &bytes)) != NULL && order->kind == SWEEP_VISIT)
	{
		make_visits(&search, visitor, order);
		reply(worker, search.reader.lost, batch.rows, batch.count);
	}
}

/* The lock is refused if the leader's transaction has made the index, or someone waits to drop it.
 */
static void
serve(Worker *worker, const SweepBegin *order, Size bytes)
{
	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();
	if (ConditionalLockRelationOid(order->index, AccessShareLock))
	{
		Relation index = relation_open(order->index, NoLock);

		pgstat_report_activity(STATE_RUNNING,
							   psprintf("searching index %s", RelationGetRelationName(index)));
		sweep(worker, index, memcpy(palloc(bytes), order, bytes));
		relation_close(index, NoLock);
	}
	else
		reply(worker, true, NULL, 0);
	CommitTransactionCommand();
	pgstat_report_activity(STATE_IDLE, NULL);
	pgstat_report_stat(true);
}

void
knn_scan_sweep_worker(Datum argument)
{
	Worker *worker = palloc0(sizeof(Worker));
	const SweepBegin *order;
	dsm_segment *segment;
	SweepStart start;
	char *queues;
	Size bytes;

	memcpy(&start, MyBgworkerEntry->bgw_extra, sizeof(start));
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	if ((segment = dsm_attach(start.segment)) == NULL)
		return;
	queues = (char *) dsm_segment_address(segment) + 2 * SWEEP_QUEUE_BYTES * start.position;
	shm_mq_set_receiver((shm_mq *) queues, MyProc);
	shm_mq_set_sender((shm_mq *) (queues + SWEEP_QUEUE_BYTES), MyProc);
	worker->orders = shm_mq_attach((shm_mq *) queues, segment, NULL);
	worker->replies = shm_mq_attach((shm_mq *) (queues + SWEEP_QUEUE_BYTES), segment, NULL);
	BackgroundWorkerInitializeConnectionByOid(start.database, InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);
	SetConfigOption("lock_timeout", LOCK_TIMEOUT, PGC_SUSET, PGC_S_OVERRIDE);
	SetConfigOption("default_transaction_isolation", "read committed", PGC_SUSET, PGC_S_OVERRIDE);

	worker->buffers = pgBufferUsage;
	reply(worker, false, NULL, 0);
	while ((order = next_order(worker, false, &bytes)) != NULL)
		if (order->kind == SWEEP_BEGIN)
			serve(worker, order, bytes);
}
