/*
 * writer.h
 *	  Writes segments from cells: sets of nearby rows that fit in memory.
 */
#ifndef KNN_SCAN_WRITER_H
#define KNN_SCAN_WRITER_H

#include <math.h>

#include "scan/job.h"

typedef struct ScanCell
{
	int count;
	int capacity;
	ScanRow *rows;
	float *values;
	char *attributes;

	/* Only with a basis. */
	float *projected;
	ScanRemainder *remainders;

	/* Cluster c is the rows members[starts[c]] to members[starts[c + 1] - 1]. */
	int cluster_count;
	int *starts;
	int *members;
} ScanCell;

/* The memory that each row of a cell needs. */
extern size_t scan_cell_row_bytes(const ScanJob *job, const ScanBasis *basis);

extern ScanCell *scan_cell_create(int capacity, const ScanJob *job, const ScanBasis *basis);

static inline char *
scan_cell_attributes(const ScanCell *cell, const KnnLayout *layout, int row)
{
	return cell->attributes + (size_t) layout->bytes * row;
}

/* Projects the rows and divides them into clusters, each of one kind. */
extern void scan_cell_cluster(ScanCell *cell, const ScanJob *job, const ScanBasis *basis);

/* Whether a row of a clustered cell can have levels. */
static inline bool
scan_cell_is_filtered(const ScanCell *cell, int row)
{
	return cell->remainders != NULL && cell->rows[row].kind == KNN_VALUE_POINT &&
		   cell->remainders[row].norm < INFINITY;
}

typedef struct ScanWriter ScanWriter;

extern ScanWriter *scan_writer_begin(ScanJob *job, const ScanBasis *basis);

/* Writes the cell's rows, if any, and empties it. */
extern void scan_writer_add(ScanWriter *writer, ScanCell *cell);

/* The segments are then in the job. */
extern void scan_writer_finish(ScanWriter *writer);

#endif
