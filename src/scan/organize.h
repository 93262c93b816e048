/*
 * organize.h
 *	  The steps of scan_organize(), for a build that shares them among processes.
 */
#ifndef KNN_SCAN_ORGANIZE_H
#define KNN_SCAN_ORGANIZE_H

#include "scan/divide.h"
#include "scan/writer.h"

typedef struct ScanOrganizer
{
	ScanJob *job;
	ScanBasis *basis; /* or NULL */
	int cell_capacity;
	ScanWriter *writer;
	ScanCell *cell;
	File spare_file; /* or 0; overwriting it is quicker than filling a new one */
} ScanOrganizer;

/*
 * Chooses the basis and the cells' capacity, with samples of at most `sample_bytes`.  Returns the
 * first division, or NULL if the rows are to be written as they come.
 */
extern ScanDivider *scan_organizer_plan(ScanOrganizer *organizer, ScanSource *source,
										size_t sample_bytes);

/* Reads the job's basis, which it must have. */
extern ScanBasis *scan_job_load_basis(const ScanJob *job);

/* Writes rows as they come. */
extern void scan_organizer_add_rows(ScanOrganizer *organizer, ScanSource *source);

/* Writes one part of the first division, and divides it again if it is larger than a cell. */
extern void scan_organizer_add_part(ScanOrganizer *organizer, ScanSource *part, bool one_tenant);

/* Ends the segment.  More rows may follow. */
extern void scan_organizer_flush(ScanOrganizer *organizer);

#endif
