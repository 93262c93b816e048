/*
 * pile.h
 *	  Rows that are being divided: in memory while they fit, and otherwise in a temporary file.
 */
#ifndef KNN_PIVOT_PILE_H
#define KNN_PIVOT_PILE_H

#include "common/pg_prng.h"

#include "pivot/leaf.h"
#include "util/spool.h"

typedef struct PivotPile
{
	PivotLoad load;
	uint64 memory; /* that the rows take there */

	double radius; /* the greatest of their distances */

	/* Reading gives each row's distance a code in this slot, unless it is negative. */
	int slot;
	double scale;

	MemoryContext context;
	MemoryContext arena; /* for rows in memory, unless they are on loan from another pile */
	PivotRow *first;
	PivotRow *last;
	KnnSpool *file;

	PivotRow *upcoming;
	PivotRow *buffer;
	uint64 position;
} PivotPile;

/* A pile that copies the rows that it is given. */
extern PivotPile *pivot_pile_create(void);

/* One that takes them from `source` as that is read.  The source must be freed after it. */
extern PivotPile *pivot_pile_beside(const PivotPile *source);

extern void pivot_pile_add(PivotPile *pile, PivotRow *row);

/* Brings the rows into memory, if they fit. */
extern void pivot_pile_fetch(PivotPile *pile);

extern void pivot_pile_rewind(PivotPile *pile);
extern PivotRow *pivot_pile_next(PivotPile *pile);

/* Copies of up to `wanted` objects, and of at least two if there are as many. */
extern PivotSample pivot_pile_sample(PivotPile *pile, const KnnSpace *space, int wanted,
									 pg_prng_state *random);

/* Gives up the file of a pile whose rows have all been taken. */
extern void pivot_pile_close(PivotPile *pile);
extern void pivot_pile_free(PivotPile *pile);

#endif
