/*
 * divide.h
 *	  Divides rows into parts: by their leading columns, and a large tenant's by nearness.
 *
 * The parts are in the order of their keys, and a tenant's near parts are mostly adjacent.  Without
 * leading columns, all rows are one tenant.
 */
#ifndef KNN_SCAN_DIVIDE_H
#define KNN_SCAN_DIVIDE_H

#include "scan/job.h"
#include "scan/pile.h"

/* How many parts of equal size a division aims at, and how many it may come to. */
#define SCAN_FAN_OUT 512
#define SCAN_MAX_PARTS (3 * SCAN_FAN_OUT + 1)

/* Holds no pointer, so that it can be copied to shared memory. */
typedef struct ScanDivider
{
	size_t bytes;
	int parts;
	int ranges;
	int centres;
	int key_words;
	bool one_tenant[SCAN_MAX_PARTS]; /* whether a part cannot have more */
} ScanDivider;

extern size_t scan_divider_most_bytes(const KnnLayout *layout);

/*
 * Aims at parts of `part_rows`, from a sample of `sample_bytes`.  NULL if the rows are one tenant's
 * and cannot be told apart.  The basis may be NULL.
 */
extern ScanDivider *scan_divider_train(const ScanJob *job, const ScanBasis *basis,
									   ScanSource *source, bool one_tenant, int part_rows,
									   size_t sample_bytes);

/* Writes a pile for each part at the start of a file, within a third of the job's memory. */
extern void scan_divide(ScanJob *job, const ScanBasis *basis, const ScanDivider *divider,
						ScanSource *source, File file, ScanPile *piles, bool reports_rows);

#endif
