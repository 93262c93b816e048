/*
 * pile.h
 *	  Piles: lists of rows in a temporary file, of which many can grow at once.
 */
#ifndef KNN_SCAN_PILE_H
#define KNN_SCAN_PILE_H

#include "storage/fd.h"

#include "scan/row.h"

/* Larger chunks save no more time. */
#define SCAN_CHUNK_BYTES ((size_t) 128 * 1024)

typedef struct ScanPile
{
	uint64 start; /* in the file */
	uint64 rows;
	uint64 points;
} ScanPile;

/* A file that only this process sees, in temp_tablespaces.  FileClose() or an error removes it. */
extern File scan_pile_file(void);

/* The least chunk that holds any row. */
extern size_t scan_pile_least_chunk(int dims, size_t attribute_bytes);

typedef struct ScanPiler ScanPiler;

/* Starts `count` piles at the start of a file.  Each that gets a row keeps a chunk in memory. */
extern ScanPiler *scan_piler_begin(File file, ScanPile *piles, int count, size_t chunk_bytes,
								   size_t attribute_bytes);
extern void scan_piler_add(ScanPiler *piler, int pile, const ScanRow *row, const char *attributes,
						   const float *values, int dims);
extern void scan_piler_finish(ScanPiler *piler);

/* The rows of piles[i * stride] in files[i], for each i below `count`.  It keeps the arrays. */
extern ScanSource *scan_piles_open(const File *files, const ScanPile *piles, int count, int stride,
								   int dims, size_t attribute_bytes);
extern void scan_piles_close(ScanSource *source);

#endif
