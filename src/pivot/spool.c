/*
 * spool.c
 *	  Keeps rows in a list or in a file.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "pivot/spool.h"
#include "util/sample.h"

#define ARENA_BLOCK_BYTES ((size_t) 64 * 1024)
#define CHUNK_HEADER_BYTES 24

/* The rest is for a sample, and for the files' buffers. */
static size_t
room_for_rows(void)
{
	return knn_maintenance_memory() / 3 * 2;
}

static PivotSpool *
new_spool(void)
{
	PivotSpool *spool = palloc(sizeof(PivotSpool));

	*spool = (PivotSpool){.radius = -INFINITY, .slot = -1, .context = CurrentMemoryContext};
	return spool;
}

static void
open_arena(PivotSpool *spool)
{
	spool->arena = GenerationContextCreate(spool->context, "knn rows", 0, ARENA_BLOCK_BYTES,
										   ARENA_BLOCK_BYTES);
}

static void
open_file(PivotSpool *spool)
{
	MemoryContext before = MemoryContextSwitchTo(spool->context);

	spool->file = knn_spool_open();
	MemoryContextSwitchTo(before);
}

PivotSpool *
pivot_spool_create(void)
{
	PivotSpool *spool = new_spool();

	open_arena(spool);
	return spool;
}

PivotSpool *
pivot_spool_beside(const PivotSpool *source)
{
	PivotSpool *spool = new_spool();

	if (source->file != NULL)
		open_file(spool);
	return spool;
}

static void
link_row(PivotSpool *spool, PivotRow *row)
{
	size_t bytes = PIVOT_ROW_BYTES(row->bytes);

	if (spool->arena != NULL)
		row = memcpy(MemoryContextAlloc(spool->arena, bytes), row, bytes);
	row->next = NULL;
	*(spool->last != NULL ? &spool->last->next : &spool->first) = row;
	spool->last = row;
}

static void
spill(PivotSpool *spool)
{
	open_file(spool);
	for (PivotRow *row = spool->first; row != NULL; row = row->next)
	{
		CHECK_FOR_INTERRUPTS();
		knn_spool_write(spool->file, row, PIVOT_ROW_BYTES(row->bytes));
	}
	MemoryContextDelete(spool->arena);
	spool->arena = NULL;
	spool->first = spool->last = NULL;
}

void
pivot_spool_add(PivotSpool *spool, PivotRow *row)
{
	spool->load.rows++;
	spool->load.bytes += pivot_stored_bytes(row->bytes);
	spool->memory += MAXALIGN(PIVOT_ROW_BYTES(row->bytes)) + CHUNK_HEADER_BYTES;
	spool->radius = Max(spool->radius, row->distance);

	if (spool->arena != NULL && spool->memory > room_for_rows())
		spill(spool);
	if (spool->file != NULL)
		knn_spool_write(spool->file, row, PIVOT_ROW_BYTES(row->bytes));
	else
		link_row(spool, row);
}

void
pivot_spool_fetch(PivotSpool *spool)
{
	PivotRow *row;

	if (spool->file == NULL || spool->memory > room_for_rows())
		return;
	open_arena(spool);
	for (pivot_spool_rewind(spool); (row = pivot_spool_next(spool)) != NULL;)
		link_row(spool, row);
	pivot_spool_close(spool);
}

void
pivot_spool_rewind(PivotSpool *spool)
{
	spool->upcoming = spool->first;
	spool->position = 0;
	if (spool->file != NULL)
		knn_spool_seek(spool->file, 0);
}

static PivotRow *
read_row(PivotSpool *spool)
{
	PivotRow head;

	StaticAssertStmt(sizeof(head) == PIVOT_ROW_BYTES(0), "a row's object must follow at once");
	knn_spool_read(spool->file, &head, sizeof(head));
	if (spool->buffer != NULL)
		pfree(spool->buffer);
	spool->buffer = MemoryContextAlloc(spool->context, PIVOT_ROW_BYTES(head.bytes));
	*spool->buffer = head;
	knn_spool_read(spool->file, spool->buffer + 1, head.bytes);
	return spool->buffer;
}

PivotRow *
pivot_spool_next(PivotSpool *spool)
{
	PivotRow *row = spool->upcoming;

	CHECK_FOR_INTERRUPTS();
	if (spool->position == spool->load.rows)
		return NULL;
	spool->position++;
	if (spool->file != NULL)
		row = read_row(spool);
	else
		__builtin_prefetch(spool->upcoming = row->next);
	if (spool->slot >= 0)
		row->codes[spool->slot] = pivot_code(row->distance, spool->scale);
	return row;
}

PivotSample
pivot_spool_sample(PivotSpool *spool, const KnnSpace *space, int wanted, pg_prng_state *random)
{
	uint64 rows = spool->load.rows;
	size_t room = knn_maintenance_memory() / 4;
	uint64 count = Min(Min((uint64) wanted, rows), Max(2, room / (spool->memory / rows)));
	KnnSpan *objects = palloc(sizeof(KnnSpan) * count);
	PivotSample sample = {space, objects, 0};
	size_t used = 0;

	pivot_spool_rewind(spool);
	for (uint64 i = 0; i < count && (used <= room || i < 2); i++)
	{
		uint64 place = knn_stratum_place(random, i, count, rows);

		while (spool->position < place)
			pivot_spool_next(spool);
		objects[sample.count++] = pivot_copy_object(pivot_row_object(pivot_spool_next(spool)));
		used += objects[i].bytes;
	}
	return sample;
}

void
pivot_spool_close(PivotSpool *spool)
{
	if (spool->file != NULL)
		knn_spool_close(spool->file);
	if (spool->buffer != NULL)
		pfree(spool->buffer);
	spool->file = NULL;
	spool->buffer = NULL;
}

void
pivot_spool_free(PivotSpool *spool)
{
	pivot_spool_close(spool);
	if (spool->arena != NULL)
		MemoryContextDelete(spool->arena);
	pfree(spool);
}
