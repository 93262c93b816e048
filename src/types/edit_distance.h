/*
 * edit_distance.h
 *	  Levenshtein distance by character, in the server's encoding.
 *
 * Both functions take any bytes, valid or not, and raise an error for a string over the limit.
 */
#ifndef KNN_EDIT_DISTANCE_H
#define KNN_EDIT_DISTANCE_H

/* In characters.  Two strings this long take some tenths of a second. */
#define KNN_MAX_EDIT_LENGTH 100000

typedef struct KnnEditPattern KnnEditPattern;

/* One allocation in the current context, which pfree releases.  The text need not be kept. */
extern KnnEditPattern *knn_edit_prepare(const char *text, int bytes);

/*
 * The distance if that is at most `bound`; otherwise a lower bound on it that exceeds `bound`.
 * INT_MAX is no bound.  Allocates nothing.  Checks for interrupts if the pattern is long.
 */
extern int knn_edit_measure(KnnEditPattern *pattern, const char *text, int bytes, int bound);

#endif
