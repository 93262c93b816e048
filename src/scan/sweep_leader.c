/*
 * sweep_leader.c
 *	  Hands a sweep's units to the connection's workers, and offers the rows that they send back.
 *
 * A unit goes only to a worker that is ready for it, so one that is slow to start costs no time.
 *
 * The workers are of the class that max_parallel_workers counts, which bgworker.h keeps for
 * PostgreSQL's own.  That relies on the class meaning nothing else.  t/055_scan_sweeps.pl tests it.
 */
#include "postgres.h"

#include <math.h>

#include "access/parallel.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "postmaster/bgworker.h"
#include "storage/proc.h"
#include "storage/shm_mq.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "library.h"
#include "scan/sweep_message.h"
#include "stats.h"

#define WORKER_TYPE "knn search worker"

/* One leader cannot plan for more. */
#define MOST_WORKERS 16

typedef enum WorkerState
{
	WORKER_STARTING,
	WORKER_IDLE,
	WORKER_JOINING,
	WORKER_JOINED,
	WORKER_REFUSED, /* for this sweep */
	WORKER_GONE,
} WorkerState;

typedef struct Worker
{
	WorkerState state;
	int unanswered;
	shm_mq_handle *orders;
	shm_mq_handle *replies;
} Worker;

/* It outlasts statements and transactions. */
static struct
{
	MemoryContext context;
	dsm_segment *segment; /* NULL without workers */
	int wanted;
	int count;
	Worker workers[MOST_WORKERS];

	bool busy;	 /* an index's expression may search too */
	bool failed; /* a worker went with rows unsent, so the next sweep goes without */
} team;

/* Each worker ends once it sees its queues detached. */
static void
dismiss(void)
{
	dsm_segment *segment = team.segment;

	team.segment = NULL;
	team.count = 0;
	if (segment != NULL)
		dsm_detach(segment);
	if (team.context != NULL)
		MemoryContextReset(team.context);
}

static bool
launch(int position)
{
	char *queues = (char *) dsm_segment_address(team.segment) + 2 * SWEEP_QUEUE_BYTES * position;
	shm_mq *orders = shm_mq_create(queues, SWEEP_QUEUE_BYTES);
	shm_mq *replies = shm_mq_create(queues + SWEEP_QUEUE_BYTES, SWEEP_QUEUE_BYTES);
	SweepStart start = {MyDatabaseId, dsm_segment_handle(team.segment), position};
	BackgroundWorker request = {
		.bgw_type = WORKER_TYPE,
		.bgw_flags =
			BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION | BGWORKER_CLASS_PARALLEL,
		.bgw_start_time = BgWorkerStart_ConsistentState,
		.bgw_restart_time = BGW_NEVER_RESTART,
		.bgw_library_name = KNN_LIBRARY,
		.bgw_function_name = "knn_scan_sweep_worker",
		.bgw_notify_pid = MyProcPid,
	};
	BackgroundWorkerHandle *handle;

	snprintf(request.bgw_name, BGW_MAXLEN, WORKER_TYPE " for PID %d", MyProcPid);
	memcpy(request.bgw_extra, &start, sizeof(start));
	shm_mq_set_sender(orders, MyProc);
	shm_mq_set_receiver(replies, MyProc);
	if (!RegisterDynamicBackgroundWorker(&request, &handle))
		return false;
	team.workers[position] =
		(Worker){WORKER_STARTING, 1, shm_mq_attach(orders, team.segment, handle),
				 shm_mq_attach(replies, team.segment, handle)};
	return true;
}

static void
lose(Worker *worker, ScanSearch *search)
{
	if (worker->state == WORKER_JOINED && worker->unanswered > 0)
		search->abandoned = team.failed = true;
	worker->state = WORKER_GONE;
	worker->unanswered = 0;
}

static void
take_reply(Worker *worker, ScanSearch *search, const SweepReply *reply)
{
	knn_counters.distance_calls += reply->distances;
	knn_counters.pages_read += reply->pages;
	InstrAccumParallelQuery(unconstify(BufferUsage *, &reply->buffers), &(WalUsage){0});
	for (const KnnCandidate *row = reply->rows; row < reply->rows + reply->count; row++)
		if (knn_batch_wants(search->batch, row->tid))
			knn_batch_add(search->batch, row->tid, (KnnBounds){row->lower, row->upper});

	worker->unanswered -= reply->is_last;
	if (worker->state == WORKER_STARTING)
		worker->state = WORKER_IDLE;
	else if (worker->state == WORKER_JOINING)
		worker->state = reply->failed ? WORKER_REFUSED : WORKER_JOINED;
	else if (reply->failed)
		search->abandoned = team.failed = true;
}

/* Takes the replies that have come, and waits until at most so many orders are unanswered. */
static void
hear(Worker *worker, ScanSearch *search, int most)
{
	shm_mq_result result = SHM_MQ_SUCCESS;
	Size bytes;
	void *reply;

	while (worker->state != WORKER_GONE && result == SHM_MQ_SUCCESS)
	{
		result = shm_mq_receive(worker->replies, &bytes, &reply, worker->unanswered <= most);
		if (result == SHM_MQ_SUCCESS)
			take_reply(worker, search, reply);
		else if (result == SHM_MQ_DETACHED)
			lose(worker, search);
	}
}

static void
send_order(Worker *worker, ScanSearch *search, const void *order, size_t bytes)
{
	worker->unanswered += *(const SweepOrderKind *) order != SWEEP_END;
	if (shm_mq_send(worker->orders, bytes, order, false, true) != SHM_MQ_SUCCESS)
		lose(worker, search);
}

/* Keeps the workers of the last sweep, if all are still there. */
static void
assemble(ScanSearch *search, int wanted)
{
	bool whole = team.count > 0 && team.wanted == wanted;
	MemoryContext before;

	for (Worker *worker = team.workers; whole && worker < team.workers + team.count; worker++)
	{
		hear(worker, search, SWEEP_MOST_ORDERS);
		whole = worker->state != WORKER_GONE;
	}
	if (whole)
		return;
	dismiss();
	team.segment = dsm_create(2 * SWEEP_QUEUE_BYTES * wanted, DSM_CREATE_NULL_IF_MAXSEGMENTS);
	if (team.segment == NULL)
		return;
	dsm_pin_mapping(team.segment);
	if (team.context == NULL)
		team.context = AllocSetContextCreate(TopMemoryContext, "knn workers", ALLOCSET_SMALL_SIZES);
	before = MemoryContextSwitchTo(team.context);
	for (team.wanted = wanted; team.count < wanted && launch(team.count);)
		team.count++;
	MemoryContextSwitchTo(before);
}

static void
invite(Worker *worker, ScanSearch *search)
{
	size_t query_bytes = sizeof(float) * search->query->dims;
	SweepBegin *order = palloc0(sizeof(SweepBegin) + query_bytes);

	order->kind = SWEEP_BEGIN;
	order->index = RelationGetRelid(search->reader.index);
	order->meta = search->meta;
	order->norm = search->query->norm;
	memcpy(order->query, search->query->values, query_bytes);
	worker->state = WORKER_JOINING;
	send_order(worker, search, order, sizeof(SweepBegin) + query_bytes);
	pfree(order);
}

/* With `wait`, waits for a worker to take another unit.  NULL if none will. */
static Worker *
find_ready(ScanSearch *search, bool wait)
{
	Worker *ready = NULL;
	Worker *hope = NULL;

	for (Worker *worker = team.workers; worker < team.workers + team.count; worker++)
	{
		hear(worker, search, SWEEP_MOST_ORDERS);
		if (worker->state == WORKER_IDLE)
			invite(worker, search);
		if (worker->state == WORKER_JOINED && worker->unanswered < SWEEP_MOST_ORDERS)
			ready = ready != NULL && ready->unanswered <= worker->unanswered ? ready : worker;
		else if (worker->unanswered > 0)
			hope = worker;
	}
	if (ready != NULL || !wait || hope == NULL)
		return ready;
	hear(hope, search, hope->unanswered - 1);
	return find_ready(search, wait);
}

static void
hand_over(Worker *worker, ScanSweep *sweep)
{
	ScanSearch *search = sweep->search;
	SweepVisits order = {.kind = SWEEP_VISIT, .limit = search->batch->limit};

	for (int i = 0; i < sweep->count && !search->reader.lost; i++)
	{
		const ScanVisit *visit = &sweep->visits[i];
		SweepVisit *given = &order.visits[order.count];

		if (scan_visitor_rules_out(sweep->visitor, visit))
			continue;
		given->cluster = visit->cluster;
		given->box_bound = visit->aim != NULL ? visit->box_bound : -INFINITY;
		given->directory = sweep->directories[i];
		given->passing_count = scan_test_rows(search->batch, &search->reader, visit->stream,
											  &visit->cluster, visit->tests, given->passing);
		order.count += given->passing_count > 0;
	}
	knn_reader_unlock(&search->reader);
	if (order.count > 0)
		send_order(worker, search, &order,
				   offsetof(SweepVisits, visits) + sizeof(SweepVisit) * order.count);
}

static void
release(Worker *worker, ScanSearch *search)
{
	if (worker->state == WORKER_STARTING)
		return;
	hear(worker, search, 0);
	search->batch->workers += worker->state == WORKER_JOINED;
	if (worker->state == WORKER_JOINED || worker->state == WORKER_REFUSED)
	{
		worker->state = WORKER_IDLE;
		send_order(worker, search, &(SweepOrderKind){SWEEP_END}, sizeof(SweepOrderKind));
	}
}

static bool
lead(ScanSweep *sweep)
{
	ScanSearch *search = sweep->search;

	assemble(search, Min(Min(max_parallel_workers_per_gather, max_parallel_workers), MOST_WORKERS));
	if (team.count == 0)
		return false;
	while (!search->abandoned && scan_sweep_plan(sweep))
	{
		Worker *worker = find_ready(search, !parallel_leader_participation);

		if (worker != NULL)
			hand_over(worker, sweep);
		else
			scan_sweep_visit(sweep);
	}
	for (int i = 0; i < team.count; i++)
		release(&team.workers[i], search);
	return true;
}

/* A quadratic form's factor comes from a user's function, which no worker may call. */
bool
scan_sweep_with_workers(ScanSweep *sweep)
{
	bool failed = team.failed;
	volatile bool done;

	if (team.busy || !IsUnderPostmaster || IsParallelWorker() || max_parallel_workers == 0 ||
		RelationUsesLocalBuffers(sweep->search->reader.index) ||
		sweep->search->query->space->quadratic != NULL)
		return false;
	team.failed = false;
	if (failed)
		return false;

	team.busy = true;
	PG_TRY();
	done = lead(sweep);
	PG_CATCH();
	{
		team.busy = false;
		dismiss();
		PG_RE_THROW();
	}
	PG_END_TRY();
	team.busy = false;
	if (!done)
		dismiss();
	return done;
}
