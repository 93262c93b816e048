/*
 * sort.h
 *	  Brings each cell's rows together, by an external sort.
 */
#ifndef KNN_SCAN_SORT_H
#define KNN_SCAN_SORT_H

#include "linalg/kmeans.h"
#include "scan/writer.h"

/*
 * Feeds the writer in the order of the leading columns, and then of the nearest centre, if there
 * are any.  The last rows are left in the cell.
 */
extern void scan_write_sorted(const ScanJob *job, ScanSource *source, const ScanBasis *basis,
							  const KnnPoints *centres, ScanWriter *writer, ScanCell *cell);

#endif
