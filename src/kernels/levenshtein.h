/*
 * levenshtein.h
 *	  Levenshtein distance from one prepared string, the pattern, to others.
 *
 * The first byte of a character gives its width, and the end of a string may cut one short, so
 * any bytes are a string.  A `length` is in characters, and must be knn_count_characters()'s.
 */
#ifndef KNN_LEVENSHTEIN_H
#define KNN_LEVENSHTEIN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define KNN_MAX_CHARACTER_BYTES 4

/* What the algorithm needs of the program around it. */
typedef struct KnnEditHost
{
	uint8_t widths[256]; /* by first byte: 1 for ASCII, else 1 to KNN_MAX_CHARACTER_BYTES */
	void (*poll)(void);	 /* called often during long work; need not return */
} KnnEditHost;

typedef struct KnnEditPattern KnnEditPattern;

extern int knn_count_characters(const KnnEditHost *host, const char *text, int bytes);

/* The memory that a pattern takes, which is linear in its length. */
extern size_t knn_pattern_size(int bytes, int length);

/* Fills in that much zeroed memory.  The pattern keeps a pointer to the host, not to the text. */
extern void knn_pattern_init(KnnEditPattern *pattern, const KnnEditHost *host, const char *text,
							 int bytes, int length);

/* The distance if that is at most `bound`; otherwise a lower bound on it that exceeds `bound`. */
extern int knn_pattern_distance(KnnEditPattern *pattern, const char *text, int bytes, int length,
								int bound);

#endif
