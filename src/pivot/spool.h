/*
 * spool.h
 *	  Rows that are being divided: in memory while they fit, and otherwise in a temporary file.
 */
#ifndef KNN_PIVOT_SPOOL_H
#define KNN_PIVOT_SPOOL_H

#include "common/pg_prng.h"

#include "pivot/leaf.h"
#include "util/spool.h"

typedef struct PivotSpool
{
	PivotLoad load;
	uint64 memory; /* that the rows take there */

	double radius; /* the greatest of their distances */

	/* Reading gives each row's distance a code in this slot, unless it is negative. */
	int slot;
	double scale;

	MemoryContext context;
	MemoryContext arena; /* for rows in memory, unless they are on loan from another spool */
	PivotRow *first;
	PivotRow *last;
	KnnSpool *file;

	PivotRow *upcoming;
	PivotRow *buffer;
	uint64 position;
} PivotSpool;

/* A spool that copies the rows that it is given. */
extern PivotSpool *pivot_spool_create(void);

/* One that takes them from `source` as that is read.  The source must be freed after it. */
extern PivotSpool *pivot_spool_beside(const PivotSpool *source);

extern void pivot_spool_add(PivotSpool *spool, PivotRow *row);

/* Brings the rows into memory, if they fit. */
extern void pivot_spool_fetch(PivotSpool *spool);

extern void pivot_spool_rewind(PivotSpool *spool);
extern PivotRow *pivot_spool_next(PivotSpool *spool);

/* Copies of up to `wanted` objects, and of at least two if there are as many. */
extern PivotSample pivot_spool_sample(PivotSpool *spool, const KnnSpace *space, int wanted,
									  pg_prng_state *random);

/* Gives up the file of a spool whose rows have all been taken. */
extern void pivot_spool_close(PivotSpool *spool);
extern void pivot_spool_free(PivotSpool *spool);

#endif
