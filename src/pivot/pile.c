/*
 * pile.c
 *	  Keeps rows in a list or in a file.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "pivot/pile.h"
#include "util/sample.h"

#define ARENA_BLOCK_BYTES ((size_t) 64 * 1024)
#define CHUNK_HEADER_BYTES 24

/* The rest is for a sample, and for the files' buffers. */
static size_t
room_for_rows(void)
{
	return knn_maintenance_memory() / 3 * 2;
}

static PivotPile *
new_pile(void)
{
	PivotPile *pile = palloc(sizeof(PivotPile));

	*pile = (PivotPile){.radius = -INFINITY, .slot = -1, .context = CurrentMemoryContext};
	return pile;
}

static void
open_arena(PivotPile *pile)
{
	pile->arena =
		GenerationContextCreate(pile->context, "knn rows", 0, ARENA_BLOCK_BYTES, ARENA_BLOCK_BYTES);
}

static void
open_file(PivotPile *pile)
{
	MemoryContext before = MemoryContextSwitchTo(pile->context);

	pile->file = knn_spool_open();
	MemoryContextSwitchTo(before);
}

PivotPile *
pivot_pile_create(void)
{
	PivotPile *pile = new_pile();

	open_arena(pile);
	return pile;
}

PivotPile *
pivot_pile_beside(const PivotPile *source)
{
	PivotPile *pile = new_pile();

	if (source->file != NULL)
		open_file(pile);
	return pile;
}

static void
link_row(PivotPile *pile, PivotRow *row)
{
	size_t bytes = PIVOT_ROW_BYTES(row->bytes);

	if (pile->arena != NULL)
		row = memcpy(MemoryContextAlloc(pile->arena, bytes), row, bytes);
	row->next = NULL;
	*(pile->last != NULL ? &pile->last->next : &pile->first) = row;
	pile->last = row;
}

static void
spill(PivotPile *pile)
{
	open_file(pile);
	for (PivotRow *row = pile->first; row != NULL; row = row->next)
	{
		CHECK_FOR_INTERRUPTS();
		knn_spool_write(pile->file, row, PIVOT_ROW_BYTES(row->bytes));
	}
	MemoryContextDelete(pile->arena);
	pile->arena = NULL;
	pile->first = pile->last = NULL;
}

void
pivot_pile_add(PivotPile *pile, PivotRow *row)
{
	pile->load.rows++;
	pile->load.bytes += pivot_stored_bytes(row->bytes);
	pile->memory += MAXALIGN(PIVOT_ROW_BYTES(row->bytes)) + CHUNK_HEADER_BYTES;
	pile->radius = Max(pile->radius, row->distance);

	if (pile->arena != NULL && pile->memory > room_for_rows())
		spill(pile);
	if (pile->file != NULL)
		knn_spool_write(pile->file, row, PIVOT_ROW_BYTES(row->bytes));
	else
		link_row(pile, row);
}

void
pivot_pile_fetch(PivotPile *pile)
{
	PivotRow *row;

	if (pile->file == NULL || pile->memory > room_for_rows())
		return;
	open_arena(pile);
	for (pivot_pile_rewind(pile); (row = pivot_pile_next(pile)) != NULL;)
		link_row(pile, row);
	pivot_pile_close(pile);
}

void
pivot_pile_rewind(PivotPile *pile)
{
	pile->upcoming = pile->first;
	pile->position = 0;
	if (pile->file != NULL)
		knn_spool_seek(pile->file, 0);
}

static PivotRow *
read_row(PivotPile *pile)
{
	PivotRow head;

	StaticAssertStmt(sizeof(head) == PIVOT_ROW_BYTES(0), "a row's object must follow at once");
	knn_spool_read(pile->file, &head, sizeof(head));
	if (pile->buffer != NULL)
		pfree(pile->buffer);
	pile->buffer = MemoryContextAlloc(pile->context, PIVOT_ROW_BYTES(head.bytes));
	*pile->buffer = head;
	knn_spool_read(pile->file, pile->buffer + 1, head.bytes);
	return pile->buffer;
}

PivotRow *
pivot_pile_next(PivotPile *pile)
{
	PivotRow *row = pile->upcoming;

	CHECK_FOR_INTERRUPTS();
	if (pile->position == pile->load.rows)
		return NULL;
	pile->position++;
	if (pile->file != NULL)
		row = read_row(pile);
	else
		__builtin_prefetch(pile->upcoming = row->next);
	if (pile->slot >= 0)
		row->codes[pile->slot] = pivot_code(row->distance, pile->scale);
	return row;
}

PivotSample
pivot_pile_sample(PivotPile *pile, const KnnSpace *space, int wanted, pg_prng_state *random)
{
	uint64 rows = pile->load.rows;
	size_t room = knn_maintenance_memory() / 4;
	uint64 count = Min(Min((uint64) wanted, rows), Max(2, room / (pile->memory / rows)));
	KnnSpan *objects = palloc(sizeof(KnnSpan) * count);
	PivotSample sample = {space, objects, 0};
	size_t used = 0;

	pivot_pile_rewind(pile);
	for (uint64 i = 0; i < count && (used <= room || i < 2); i++)
	{
		uint64 place = knn_stratum_place(random, i, count, rows);

		while (pile->position < place)
			pivot_pile_next(pile);
		objects[sample.count++] = pivot_copy_object(pivot_row_object(pivot_pile_next(pile)));
		used += objects[i].bytes;
	}
	return sample;
}

void
pivot_pile_close(PivotPile *pile)
{
	if (pile->file != NULL)
		knn_spool_close(pile->file);
	if (pile->buffer != NULL)
		pfree(pile->buffer);
	pile->file = NULL;
	pile->buffer = NULL;
}

void
pivot_pile_free(PivotPile *pile)
{
	pivot_pile_close(pile);
	if (pile->arena != NULL)
		MemoryContextDelete(pile->arena);
	pfree(pile);
}
