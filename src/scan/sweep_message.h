/*
 * sweep_message.h
 *	  What a sweep's leader and a worker tell each other, over two queues.
 *
 * A worker replies once as it starts, and then to each order but the last of a sweep.  Only the
 * leader knows the filter, the mask and the rows that are done with.  So a worker needs no snapshot
 * and no setting, never reads the table, and can serve one statement after another.
 */
#ifndef KNN_SCAN_SWEEP_MESSAGE_H
#define KNN_SCAN_SWEEP_MESSAGE_H

#include "executor/instrument.h"
#include "storage/dsm.h"

#include "scan/sweep.h"

/* The shared memory is two queues for each worker: its orders, then its replies. */
#define SWEEP_QUEUE_BYTES ((size_t) 32768)

/* The most that a worker may have yet to reply to.  They fit its queue, so neither side waits. */
#define SWEEP_MOST_ORDERS 2

#define SWEEP_REPLY_ROWS 256

/* In the worker's bgw_extra. */
typedef struct SweepStart
{
	Oid database;
	dsm_handle segment;
	int position;
} SweepStart;

typedef enum SweepOrderKind
{
	SWEEP_BEGIN,
	SWEEP_VISIT,
	SWEEP_END,
} SweepOrderKind;

typedef struct SweepBegin
{
	SweepOrderKind kind;
	Oid index;
	ScanMeta meta;
	double norm;
	float query[FLEXIBLE_ARRAY_MEMBER];
} SweepBegin;

/* A visit whose tests have been taken. */
typedef struct SweepVisit
{
	ScanCluster cluster;
	float box_bound;
	uint16 directory;
	uint16 passing_count;
	uint16 passing[SCAN_MAX_GROUPS];
} SweepVisit;

typedef struct SweepVisits
{
	SweepOrderKind kind;
	int count;
	double limit;
	SweepVisit visits[SCAN_UNIT_CLUSTERS];
} SweepVisits;

StaticAssertDecl(sizeof(SweepVisits) * (SWEEP_MOST_ORDERS + 1) < SWEEP_QUEUE_BYTES,
				 "the orders must fit their queue");

/* Many rows come in several parts. */
typedef struct SweepReply
{
	bool is_last;
	bool failed; /* it cannot lock the index, or has met a reused page */
	int count;

	/* Since the last part. */
	int64 distances;
	int64 pages;
	BufferUsage buffers;

	KnnCandidate rows[SWEEP_REPLY_ROWS];
} SweepReply;

#endif
