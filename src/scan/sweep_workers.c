/*
 * sweep_workers.c
 *	  Shares a sweep with parallel workers, for the time of one pass.
 *
 * All read the leader's copy of the metapage, and claim units from one counter.  A worker sends the
 * rows that it cannot rule out to the leader, which alone has the batch: it knows the mask and the
 * rows that are done with, and publishes the limit.  Workers never read the table.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/parallel.h"
#include "access/xact.h"
#include "catalog/pg_proc.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "storage/proc.h"
#include "storage/shm_mq.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "filter/transfer.h"
#include "library.h"
#include "scan/meta.h"
#include "scan/sweep.h"
#include "stats.h"

#define SHARED_KEY 1
#define FILTER_KEY 2
#define POSTS_KEY 3

#define QUEUE_BYTES 32768
#define MESSAGE_ROWS 256

/* Each worker is to have at least so many. */
#define UNITS_PER_WORKER 2

/* Conditions with huge lists would crowd a container's shared memory. */
#define MOST_FILTER_BYTES ((size_t) 1 << 20)

typedef struct Shared
{
	Oid index;
	pg_atomic_uint64 next_unit;
	pg_atomic_uint64 limit; /* a double's bits */
	ScanMeta meta;
	double norm;
	float query[FLEXIBLE_ARRAY_MEMBER];
} Shared;

/* One worker's.  It writes the first fields as it ends. */
typedef struct Post
{
	bool lost;
	int64 distances;
	int64 pages;
	BufferUsage buffers;
	WalUsage wal;
	char queue[QUEUE_BYTES] pg_attribute_aligned(MAXIMUM_ALIGNOF);
} Post;

typedef union Bits
{
	double number;
	uint64 word;
} Bits;

PGDLLEXPORT void knn_scan_sweep_worker(dsm_segment *segment, shm_toc *contents);

static bool
claim_and_sweep(Shared *shared, ScanSweep *sweep)
{
	uint64 unit = pg_atomic_fetch_add_u64(&shared->next_unit, 1);

	if (unit >= sweep->units || sweep->search->reader.lost)
		return false;
	scan_sweep_unit(sweep, unit);
	return true;
}

/* Empties the batch.  False if the leader has gone. */
static bool
send_rows(shm_mq_handle *queue, KnnBatch *batch)
{
	for (int64 sent = 0; sent < batch->count; sent += MESSAGE_ROWS)
		if (shm_mq_send(queue, sizeof(KnnCandidate) * Min(MESSAGE_ROWS, batch->count - sent),
						batch->rows + sent, false, true) != SHM_MQ_SUCCESS)
			return false;
	batch->count = 0;
	return true;
}

void
knn_scan_sweep_worker(dsm_segment *segment, shm_toc *contents)
{
	Shared *shared = shm_toc_lookup(contents, SHARED_KEY, false);
	Post *post = (Post *) shm_toc_lookup(contents, POSTS_KEY, false) + ParallelWorkerNumber;
	Relation index = index_open(shared->index, AccessShareLock);
	KnnPoint query = {knn_space_of(index), KNN_VALUE_POINT, (int) shared->meta.head.dims,
					  shared->query,	   shared->norm,	NULL};
	KnnBatch batch = {.floor = -INFINITY, .most = PG_INT64_MAX};
	shm_mq_handle *queue;
	ScanSearch search;
	ScanSweep *sweep;

	shm_mq_set_sender((shm_mq *) post->queue, MyProc);
	queue = shm_mq_attach((shm_mq *) post->queue, segment, NULL);
	InstrStartParallelQuery();
	batch.filter =
		knn_filter_restore(knn_layout_of(index), shm_toc_lookup(contents, FILTER_KEY, false));
	knn_batch_begin(&batch);
	scan_search_join(&search, index, &query, &batch, &shared->meta);
	scan_search_open_segments(&search);
	scan_search_narrow(&search);
	sweep = scan_sweep_create(&search);
	do
		batch.limit = ((Bits){.word = pg_atomic_read_u64(&shared->limit)}).number;
	while (claim_and_sweep(shared, sweep) && send_rows(queue, &batch));

	post->lost = !scan_reader_end(&search.reader);
	post->distances = knn_counters.distance_calls;
	post->pages = knn_counters.pages_read;
	InstrEndParallelQuery(&post->buffers, &post->wal);
	shm_mq_detach(queue);
	index_close(index, AccessShareLock);
}

/* The leader measures crowded rows in parallel mode, and a form's factor is a user's function. */
static bool
may_use_workers(const ScanSearch *search)
{
	Relation index = search->reader.index;
	PlannerGlobal global = {.type = T_PlannerGlobal, .maxParallelHazard = PROPARALLEL_UNSAFE};
	PlannerInfo root = {.type = T_PlannerInfo, .glob = &global};

	return IsUnderPostmaster && !IsInParallelMode() && ActiveSnapshotSet() &&
		   INTERRUPTS_CAN_BE_PROCESSED() && !RelationUsesLocalBuffers(index) &&
		   search->query->space->quadratic == NULL &&
		   knn_filter_transfer_bytes(search->batch->filter) <= MOST_FILTER_BYTES &&
		   is_parallel_safe(&root, (Node *) RelationGetIndexExpressions(index));
}

static void *
allocate(ParallelContext *context, uint64 key, size_t bytes)
{
	void *place = shm_toc_allocate(context->toc, bytes);

	shm_toc_insert(context->toc, key, place);
	return place;
}

static ParallelContext *
launch(const ScanSweep *sweep, int workers, shm_mq_handle **queues)
{
	const ScanSearch *search = sweep->search;
	size_t query_bytes = sizeof(float) * search->query->dims;
	size_t filter_bytes = knn_filter_transfer_bytes(search->batch->filter);
	ParallelContext *context = CreateParallelContext(KNN_LIBRARY, "knn_scan_sweep_worker", workers);
	Shared *shared;
	Post *posts;

	shm_toc_estimate_chunk(&context->estimator, sizeof(Shared) + query_bytes);
	shm_toc_estimate_chunk(&context->estimator, filter_bytes);
	shm_toc_estimate_chunk(&context->estimator, sizeof(Post) * workers);
	shm_toc_estimate_keys(&context->estimator, 3);
	InitializeParallelDSM(context);

	shared = allocate(context, SHARED_KEY, sizeof(Shared) + query_bytes);
	shared->index = RelationGetRelid(search->reader.index);
	pg_atomic_init_u64(&shared->next_unit, sweep->next_unit);
	pg_atomic_init_u64(&shared->limit, ((Bits){search->batch->limit}).word);
	shared->meta = search->meta;
	shared->norm = search->query->norm;
	memcpy(shared->query, search->query->values, query_bytes);
	knn_filter_transfer(search->batch->filter, allocate(context, FILTER_KEY, filter_bytes));

	posts = allocate(context, POSTS_KEY, sizeof(Post) * workers);
	for (int i = 0; i < context->nworkers; i++)
	{
		shm_mq *queue = shm_mq_create(posts[i].queue, QUEUE_BYTES);

		memset(&posts[i], 0, offsetof(Post, queue));
		shm_mq_set_receiver(queue, MyProc);
		queues[i] = shm_mq_attach(queue, context->seg, NULL);
	}
	LaunchParallelWorkers(context);
	for (int i = 0; i < context->nworkers_launched; i++)
		shm_mq_set_handle(queues[i], context->worker[i].bgwhandle);
	return context;
}

static inline void
publish_limit(Shared *shared, const KnnBatch *batch)
{
	pg_atomic_write_u64(&shared->limit, ((Bits){batch->limit}).word);
}

/* Offers the rows that have come; with `to_end`, all that the worker will send. */
static void
receive_rows(shm_mq_handle *queue, Shared *shared, KnnBatch *batch, bool to_end)
{
	Size bytes;
	void *data;

	while (shm_mq_receive(queue, &bytes, &data, !to_end) == SHM_MQ_SUCCESS)
	{
		const KnnCandidate *rows = data;

		for (size_t i = 0; i < bytes / sizeof(KnnCandidate); i++)
			if (knn_batch_wants(batch, rows[i].tid))
				knn_batch_add(batch, rows[i].tid, (KnnBounds){rows[i].lower, rows[i].upper});
		publish_limit(shared, batch);
	}
	publish_limit(shared, batch);
}

static void
collect(ParallelContext *context, ScanSearch *search)
{
	Post *posts = shm_toc_lookup(context->toc, POSTS_KEY, false);

	WaitForParallelWorkersToFinish(context);
	for (Post *post = posts; post < posts + context->nworkers_launched; post++)
	{
		search->abandoned |= post->lost;
		knn_counters.distance_calls += post->distances;
		knn_counters.pages_read += post->pages;
		InstrAccumParallelQuery(&post->buffers, &post->wal);
	}
	search->batch->workers = context->nworkers_launched;
}

bool
scan_sweep_with_workers(ScanSweep *sweep)
{
	ScanSearch *search = sweep->search;
	int workers = (int) Min((uint64) max_parallel_workers_per_gather,
							(sweep->units - sweep->next_unit) / UNITS_PER_WORKER);
	shm_mq_handle **queues;
	ParallelContext *context;
	Shared *shared;

	knn_reader_unlock(&search->reader);
	if (workers == 0 || !may_use_workers(search))
		return false;
	queues = palloc(sizeof(shm_mq_handle *) * workers);
	EnterParallelMode();
	context = launch(sweep, workers, queues);
	shared = shm_toc_lookup(context->toc, SHARED_KEY, false);
	for (bool more = true; more;)
	{
		more = (parallel_leader_participation || context->nworkers_launched == 0) &&
			   claim_and_sweep(shared, sweep);
		for (int i = 0; i < context->nworkers_launched; i++)
			receive_rows(queues[i], shared, search->batch, !more);
	}
	collect(context, search);
	DestroyParallelContext(context);
	ExitParallelMode();
	return true;
}
