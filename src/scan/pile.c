/*
 * pile.c
 *	  Writes and reads piles, as chunks that link forwards.
 *
 * A chunk has whole rows: each a ScanRow, its attributes, and its floats if it is a point.  This
 * uses the files beneath BufFile, which would copy every byte again and write 8 kB at a time.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "scan/pile.h"

typedef struct Chunk
{
	uint64 next;
	uint32 rows;
	uint32 bytes;
} Chunk;

/* A pile's last chunk. */
typedef struct Tail
{
	Chunk *chunk;
	uint64 place; /* in the file, unless it is also the first */
} Tail;

struct ScanPiler
{
	File file;
	uint64 end;
	size_t chunk_bytes;
	size_t attribute_bytes;
	MemoryContext context;
	ScanPile *piles;
	int count;
	Tail tails[FLEXIBLE_ARRAY_MEMBER];
};

typedef struct Reader
{
	ScanSource source;
	const File *files;
	const ScanPile *piles;
	int count;
	int stride;
	size_t attribute_bytes;
	size_t value_bytes;

	int pile;		  /* being read */
	uint64 rows_left; /* in its later chunks */
	Chunk chunk;
	uint64 place;  /* of the chunk's rows */
	uint32 row;	   /* the next in the chunk */
	size_t offset; /* of that row */
	bool loaded;
	bool sparse; /* rows have been skipped since the last was read */
	char *buffer;
	size_t room;
} Reader;

File
scan_pile_file(void)
{
	PrepareTempTablespaces();
	return OpenTemporaryFile(false);
}

size_t
scan_pile_least_chunk(int dims, size_t attribute_bytes)
{
	return sizeof(Chunk) + sizeof(ScanRow) + attribute_bytes + sizeof(float) * dims;
}

ScanPiler *
scan_piler_begin(File file, ScanPile *piles, int count, size_t chunk_bytes, size_t attribute_bytes)
{
	ScanPiler *piler = palloc0(offsetof(ScanPiler, tails) + sizeof(Tail) * count);

	piler->file = file;
	piler->chunk_bytes = chunk_bytes;
	piler->attribute_bytes = attribute_bytes;
	piler->context = AllocSetContextCreate(CurrentMemoryContext, "knn piles", ALLOCSET_SMALL_SIZES);
	piler->piles = memset(piles, 0, sizeof(ScanPile) * count);
	piler->count = count;
	return piler;
}

static uint64
take_room(ScanPiler *piler, size_t bytes)
{
	piler->end += bytes;
	return piler->end - bytes;
}

static void
write_chunk(ScanPiler *piler, int pile, bool is_last)
{
	Tail *tail = &piler->tails[pile];
	Chunk *chunk = tail->chunk;
	size_t bytes = sizeof(Chunk) + chunk->bytes;

	if (chunk->rows == piler->piles[pile].rows)
		piler->piles[pile].start = tail->place = take_room(piler, bytes);
	chunk->next = is_last ? 0 : take_room(piler, piler->chunk_bytes);
	for (size_t done = 0; done < bytes;)
	{
		ssize_t written = FileWrite(piler->file, (char *) chunk + done, (int) (bytes - done),
									(off_t) (tail->place + done), WAIT_EVENT_BUFFILE_WRITE);

		if (written <= 0)
			ereport(ERROR, (errcode_for_file_access(), errmsg("could not write to file \"%s\": %m",
															  FilePathName(piler->file))));
		done += written;
	}
	tail->place = chunk->next;
	*chunk = (Chunk){0};
}

void
scan_piler_add(ScanPiler *piler, int pile, const ScanRow *row, const char *attributes,
			   const float *values, int dims)
{
	Tail *tail = &piler->tails[pile];
	size_t value_bytes = row->kind == KNN_VALUE_POINT ? sizeof(float) * dims : 0;
	size_t bytes = sizeof(ScanRow) + piler->attribute_bytes + value_bytes;
	char *place;

	if (sizeof(Chunk) + bytes > piler->chunk_bytes)
		elog(ERROR, "a row of %zu bytes does not fit a chunk", bytes);
	if (tail->chunk == NULL)
	{
		tail->chunk = MemoryContextAlloc(piler->context, piler->chunk_bytes);
		*tail->chunk = (Chunk){0};
	}
	if (sizeof(Chunk) + tail->chunk->bytes + bytes > piler->chunk_bytes)
		write_chunk(piler, pile, false);
	place = (char *) (tail->chunk + 1) + tail->chunk->bytes;
	memcpy(place, row, sizeof(ScanRow));
	if (piler->attribute_bytes > 0)
		memcpy(place + sizeof(ScanRow), attributes, piler->attribute_bytes);
	if (value_bytes > 0)
		memcpy(place + bytes - value_bytes, values, value_bytes);
	tail->chunk->bytes += bytes;
	tail->chunk->rows++;
	piler->piles[pile].rows++;
	piler->piles[pile].points += row->kind == KNN_VALUE_POINT;
}

void
scan_piler_finish(ScanPiler *piler)
{
	for (int pile = 0; pile < piler->count; pile++)
	{
		CHECK_FOR_INTERRUPTS();
		if (piler->tails[pile].chunk != NULL)
			write_chunk(piler, pile, true);
	}
	MemoryContextDelete(piler->context);
	pfree(piler);
}

static void
read_bytes(const Reader *reader, void *into, size_t bytes, uint64 place)
{
	File file = reader->files[reader->pile];
	ssize_t got = FileRead(file, into, (int) bytes, (off_t) place, WAIT_EVENT_BUFFILE_READ);

	if (got < 0)
		ereport(ERROR, (errcode_for_file_access(),
						errmsg("could not read file \"%s\": %m", FilePathName(file))));
	if ((size_t) got != bytes)
		ereport(ERROR, (errcode(ERRCODE_IO_ERROR), errmsg("unexpected end of temporary file")));
}

static const char *
read_rows(Reader *reader, size_t offset, size_t bytes)
{
	if (bytes > reader->room)
		reader->buffer = repalloc(reader->buffer, reader->room = bytes);
	read_bytes(reader, reader->buffer, bytes, reader->place + offset);
	return reader->buffer;
}

/* Reads the next chunk's header, if this one is used up.  False at the end. */
static bool
need_chunk(Reader *reader)
{
	uint64 place = reader->chunk.next;

	if (reader->row < reader->chunk.rows)
		return true;
	CHECK_FOR_INTERRUPTS();
	while (reader->rows_left == 0)
	{
		const ScanPile *pile;

		if (reader->pile + 1 == reader->count)
			return false;
		pile = &reader->piles[(size_t) ++reader->pile * reader->stride];
		reader->rows_left = pile->rows;
		place = pile->start;
	}
	read_bytes(reader, &reader->chunk, sizeof(Chunk), place);
	reader->rows_left -= reader->chunk.rows;
	reader->place = place + sizeof(Chunk);
	reader->offset = reader->row = 0;
	reader->loaded = false;
	return true;
}

/* Moves past a row and returns it, unless `unseen`.  A sample reads no more than it takes. */
static const char *
pass_row(Reader *reader, bool unseen)
{
	size_t head_bytes = sizeof(ScanRow) + reader->attribute_bytes;
	size_t bytes = head_bytes + reader->value_bytes;
	const char *row;

	if (!reader->loaded && reader->sparse && reader->chunk.bytes == bytes * reader->chunk.rows)
		row = unseen ? NULL : read_rows(reader, reader->offset, bytes);
	else
	{
		if (!reader->loaded)
			read_rows(reader, 0, reader->chunk.bytes);
		reader->loaded = true;
		row = reader->buffer + reader->offset;
		if (((const ScanRow *) row)->kind != KNN_VALUE_POINT)
			bytes = head_bytes;
	}
	reader->offset += bytes;
	reader->row++;
	return row;
}

static bool
next_row(ScanSource *source, ScanRow *row, float *values)
{
	Reader *reader = (Reader *) source;
	const char *bytes;

	if (!need_chunk(reader))
		return false;
	bytes = pass_row(reader, false);
	reader->sparse = false;
	memcpy(row, bytes, sizeof(ScanRow));
	source->attributes = bytes + sizeof(ScanRow);
	if (row->kind == KNN_VALUE_POINT)
		memcpy(values, source->attributes + reader->attribute_bytes, reader->value_bytes);
	return true;
}

static void
skip_rows(ScanSource *source, uint64 rows)
{
	Reader *reader = (Reader *) source;

	reader->sparse = rows > 0;
	while (rows > 0 && need_chunk(reader))
	{
		uint32 left = reader->chunk.rows - reader->row;

		if (rows >= left)
		{
			reader->row += left;
			rows -= left;
		}
		else
			for (; rows > 0; rows--)
				pass_row(reader, true);
	}
}

static void
rewind_piles(ScanSource *source)
{
	Reader *reader = (Reader *) source;

	reader->pile = -1;
	reader->rows_left = reader->row = reader->chunk.rows = 0;
	reader->sparse = false;
}

ScanSource *
scan_piles_open(const File *files, const ScanPile *piles, int count, int stride, int dims,
				size_t attribute_bytes)
{
	Reader *reader = palloc(sizeof(Reader));

	*reader = (Reader){
		.source = {.rewind = rewind_piles, .next = next_row, .skip = skip_rows},
		.files = files,
		.piles = piles,
		.count = count,
		.stride = stride,
		.attribute_bytes = attribute_bytes,
		.value_bytes = sizeof(float) * dims,
		.pile = -1,
		.buffer = palloc(0),
	};
	for (const ScanPile *pile = piles; count-- > 0; pile += count > 0 ? stride : 0)
	{
		reader->source.rows += pile->rows;
		reader->source.non_points += pile->rows - pile->points;
	}
	return &reader->source;
}

void
scan_piles_close(ScanSource *source)
{
	pfree(((Reader *) source)->buffer);
	pfree(source);
}
