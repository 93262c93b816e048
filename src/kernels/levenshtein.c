/*
 * levenshtein.c
 *	  Bit-parallel Levenshtein distance: Myers's algorithm (1999), in Hyyro's form (2003).
 *
 * The classic table has a row for each character of the pattern and a column for each of the
 * text.  Neighbouring cells differ by at most one, so two words of bits describe a block of 64
 * rows of one column, and a few operations turn them into those of the next column.
 *
 * We follow one diagonal, the one that ends in the last cell.  It begins at the difference of the
 * lengths and never falls, so each of its cells is a lower bound on the distance, and the work
 * ends at the first that passes the caller's bound.
 */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/levenshtein.h"

#define BLOCK_ROWS 64

/*
 * Characters are numbered as symbols.  One of a single byte is its own number; then comes one
 * number for all the wider characters that the pattern lacks, and one each for those that it has.
 */
#define ABSENT_SYMBOL 256
#define FIRST_WIDE_SYMBOL 257

/* The rows whose cell is one more, and one less, than the cell above. */
typedef struct Block
{
	uint64_t rises;
	uint64_t falls;
} Block;

/* How the row above a block changes from one column to the next.  All zero: it rises. */
typedef struct Carry
{
	uint64_t no_rise;
	uint64_t fall;
} Carry;

/* The rows of one block that hold some symbol. */
typedef struct Piece
{
	uint64_t rows;
	int block;
} Piece;

struct KnnEditPattern
{
	const KnnEditHost *host;
	int length;
	int wide_count;
	uint32_t *wide; /* the distinct characters of several bytes, ascending */

	/*
	 * For several blocks.  A word per symbol and block could take the square of the length, so
	 * each symbol has a list of the blocks that hold it, ended by at least one block INT_MAX.
	 */
	int *list_starts;
	Piece *pieces;
	Block *column; /* work space */

	/* For one block: the rows of each symbol.  The arrays above follow. */
	uint64_t rows[];
};

/* Where a pattern's arrays are, in bytes from its start. */
typedef struct Layout
{
	size_t column;
	size_t pieces;
	size_t list_starts;
	size_t wide;
	size_t end;
} Layout;

static inline int
least(int a, int b)
{
	return a < b ? a : b;
}

static inline int
greatest(int a, int b)
{
	return a > b ? a : b;
}

/* The reads overlap, so that all words of 4 to 16 bytes take the same branches. */
static inline bool
is_ascii(const char *text, int bytes)
{
	uint32_t seen = 0;

	for (int i = 0; bytes < 4 && i < bytes; i++)
		seen |= (uint8_t) text[i];
	for (int i = 0; bytes >= 4 && i < bytes; i += 16)
	{
		for (int j = 0; j < 16; j += 4)
		{
			uint32_t four;

			memcpy(&four, text + least(i + j, bytes - 4), sizeof(four));
			seen |= four;
		}
	}
	return (seen & 0x80808080) == 0;
}

int
knn_count_characters(const KnnEditHost *host, const char *text, int bytes)
{
	int length = 0;

	if (is_ascii(text, bytes))
		return bytes;
	for (int i = 0; i < bytes; i += host->widths[(uint8_t) text[i]])
		length++;
	return length;
}

/* The bytes of the character at *position, as one number.  Moves past them. */
static inline uint32_t
read_character(const KnnEditHost *host, const char *text, int bytes, int *position)
{
	int end = least(*position + host->widths[(uint8_t) text[*position]], bytes);
	uint32_t character = 0;

	while (*position < end)
		character = character << 8 | (uint8_t) text[(*position)++];
	return character;
}

static inline int
read_symbol(const KnnEditPattern *pattern, const char *text, int bytes, int *position)
{
	uint32_t character = read_character(pattern->host, text, bytes, position);
	int low = 0;

	if (character <= UINT8_MAX)
		return (int) character;
	if (pattern->wide_count == 0)
		return ABSENT_SYMBOL;
	for (int count = pattern->wide_count; count > 1; count -= count / 2)
		low += pattern->wide[low + count / 2] <= character ? count / 2 : 0;
	return pattern->wide[low] == character ? FIRST_WIDE_SYMBOL + low : ABSENT_SYMBOL;
}

static Layout
lay_out(int bytes, int length)
{
	size_t wide = least(length, bytes - length);
	size_t symbols = FIRST_WIDE_SYMBOL + wide;
	size_t start = offsetof(KnnEditPattern, rows);
	Layout layout = {0};

	if (length <= BLOCK_ROWS)
		layout.wide = start + sizeof(uint64_t) * symbols;
	else
	{
		layout.column = start;
		layout.pieces = layout.column + sizeof(Block) * (length / BLOCK_ROWS + 1);
		layout.list_starts = layout.pieces + sizeof(Piece) * (length + symbols);
		layout.wide = layout.list_starts + sizeof(int) * (symbols + 1);
	}
	layout.end = layout.wide + sizeof(uint32_t) * wide;
	return layout;
}

size_t
knn_pattern_size(int bytes, int length)
{
	return lay_out(bytes, length).end;
}

static int
compare_characters(const void *a, const void *b)
{
	uint32_t x = *(const uint32_t *) a;
	uint32_t y = *(const uint32_t *) b;

	return (x > y) - (x < y);
}

static void
collect_wide_characters(KnnEditPattern *pattern, const char *text, int bytes)
{
	uint32_t *wide = pattern->wide;
	int count = 0;

	for (int position = 0; position < bytes;)
	{
		uint32_t character = read_character(pattern->host, text, bytes, &position);

		if (character > UINT8_MAX)
			wide[count++] = character;
	}
	qsort(wide, count, sizeof(uint32_t), compare_characters);
	for (int i = 0; i < count; i++)
		if (i == 0 || wide[i] != wide[i - 1])
			wide[pattern->wide_count++] = wide[i];
}

/* The first piece of a symbol's list that is not before this block. */
static inline Piece *
find_piece(const KnnEditPattern *pattern, int symbol, int block)
{
	int low = pattern->list_starts[symbol];
	int high = pattern->list_starts[symbol + 1] - 1;

	while (low < high)
	{
		int middle = (low + high) / 2;

		if (pattern->pieces[middle].block < block)
			low = middle + 1;
		else
			high = middle;
	}
	return &pattern->pieces[low];
}

static void
make_lists(KnnEditPattern *pattern, const char *text, int bytes)
{
	int symbols = FIRST_WIDE_SYMBOL + pattern->wide_count;
	int blocks = pattern->length / BLOCK_ROWS + 1;
	int *starts = pattern->list_starts;

	/* A list needs no more pieces than its symbol occurs, or than there are blocks. */
	for (int position = 0; position < bytes;)
		starts[read_symbol(pattern, text, bytes, &position) + 1]++;
	for (int symbol = 0; symbol < symbols; symbol++)
		starts[symbol + 1] = starts[symbol] + least(starts[symbol + 1], blocks) + 1;
	for (int i = 0; i < starts[symbols]; i++)
		pattern->pieces[i].block = INT_MAX;

	for (int row = 0, position = 0; position < bytes; row++)
	{
		int symbol = read_symbol(pattern, text, bytes, &position);
		Piece *piece = find_piece(pattern, symbol, row / BLOCK_ROWS);

		piece->block = row / BLOCK_ROWS;
		piece->rows |= UINT64_C(1) << row % BLOCK_ROWS;
	}
}

void
knn_pattern_init(KnnEditPattern *pattern, const KnnEditHost *host, const char *text, int bytes,
				 int length)
{
	Layout layout = lay_out(bytes, length);
	char *memory = (char *) pattern;

	pattern->host = host;
	pattern->length = length;
	pattern->wide = (uint32_t *) (memory + layout.wide);
	if (length < bytes)
		collect_wide_characters(pattern, text, bytes);

	if (length <= BLOCK_ROWS)
	{
		for (int row = 0, position = 0; position < bytes; row++)
			pattern->rows[read_symbol(pattern, text, bytes, &position)] |= UINT64_C(1) << row;
		return;
	}
	pattern->column = (Block *) (memory + layout.column);
	pattern->pieces = (Piece *) (memory + layout.pieces);
	pattern->list_starts = (int *) (memory + layout.list_starts);
	make_lists(pattern, text, bytes);
}

/*
 * Takes a block to the next column, whose character the rows in `matches` have, and sets the carry
 * for the block below.  Returns the rows whose new cell equals the cell above and to its left.
 */
static inline uint64_t
advance(Block *block, uint64_t matches, Carry *carry)
{
	/* A cell that costs nothing passes that down a run of rises, as a sum passes its carry. */
	uint64_t costless = matches | carry->fall;
	uint64_t sum = (costless & block->rises) + block->rises;
	uint64_t level = (sum ^ block->rises) | (costless | block->falls);

	/* From left to right, in each row and then in the row above each. */
	uint64_t no_rise = (sum | (costless | block->rises)) & ~block->falls;
	uint64_t fall = level & block->rises;
	uint64_t no_rise_above = no_rise << 1 | carry->no_rise;
	uint64_t fall_above = fall << 1 | carry->fall;

	*carry = (Carry){no_rise >> (BLOCK_ROWS - 1), fall >> (BLOCK_ROWS - 1)};
	*block = (Block){fall_above | (no_rise_above & ~level), level & ~no_rise_above};
	return level;
}

static inline uint64_t
read_rows(const KnnEditPattern *pattern, const char *text, int bytes, int *position, bool narrow)
{
	if (narrow)
		return pattern->rows[(uint8_t) text[(*position)++]];
	return pattern->rows[read_symbol(pattern, text, bytes, position)];
}

/* `narrow` is a constant in each call: whether every character of the text is one byte. */
static inline __attribute__((always_inline)) int
one_block(const KnnEditPattern *pattern, const char *text, int bytes, int length, int bound,
		  bool narrow)
{
	Block block = {UINT64_MAX, 0};
	int offset = pattern->length - length;
	int distance = abs(offset);
	uint64_t diagonal = UINT64_C(1) << greatest(offset, 0) % BLOCK_ROWS;
	int position = 0;

	/* In a text longer than the pattern, the diagonal enters the table late. */
	for (; offset < 0; offset++)
		advance(&block, read_rows(pattern, text, bytes, &position, narrow), &(Carry){0, 0});
	for (; position < bytes; diagonal <<= 1)
	{
		uint64_t matches = read_rows(pattern, text, bytes, &position, narrow);

		distance += (advance(&block, matches, &(Carry){0, 0}) & diagonal) == 0;
		if (distance > bound)
			break;
	}
	return distance;
}

/*
 * A series of edits that costs no more than the bound stays in a band around the diagonals of the
 * first cell and the last, so only the blocks that meet the band are computed.  The cells around
 * them are taken to rise, which can overstate only cells that are on no such series.
 */
static __attribute__((noinline)) int
many_blocks(KnnEditPattern *pattern, const char *text, int bytes, int length, int bound)
{
	int offset = pattern->length - length;
	int distance = abs(offset);
	int margin = (least(bound, greatest(pattern->length, length)) - distance) / 2;
	int started = 0;

	for (int column = 0, position = 0; position < bytes && distance <= bound; column++)
	{
		int first = greatest(column + least(offset, 0) - margin, 0) / BLOCK_ROWS;
		int last = least(column + greatest(offset, 0) + margin, pattern->length - 1) / BLOCK_ROWS;
		int row = column + offset;
		const Piece *piece =
			find_piece(pattern, read_symbol(pattern, text, bytes, &position), first);
		Carry carry = {0, 0};

		if (column % BLOCK_ROWS == 0)
			pattern->host->poll();
		while (started <= last)
			pattern->column[started++] = (Block){UINT64_MAX, 0};
		for (int block = first; block <= last; block++)
		{
			uint64_t here = piece->block == block;
			uint64_t level = advance(&pattern->column[block], piece->rows & -here, &carry);

			piece += here;
			if (row >= 0 && block == row / BLOCK_ROWS)
				distance += (level >> row % BLOCK_ROWS & 1) == 0;
		}
	}
	return distance;
}

int
knn_pattern_distance(KnnEditPattern *pattern, const char *text, int bytes, int length, int bound)
{
	int gap = abs(pattern->length - length);

	if (gap > bound)
		return gap;
	if (pattern->length > BLOCK_ROWS)
		return many_blocks(pattern, text, bytes, length, bound);
	if (length == bytes)
		return one_block(pattern, text, bytes, length, bound, true);
	return one_block(pattern, text, bytes, length, bound, false);
}
