/*
 * index.h
 *	  An open index, and a row on its way into one.
 */
#ifndef KNN_INDEX_H
#define KNN_INDEX_H

#include "storage/itemptr.h"

#include "filter/layout.h"
#include "space/space.h"

typedef struct KnnIndex
{
	Relation relation;
	const struct KnnMethod *method;
	const KnnSpace *space;
	const KnnLayout *layout;
} KnnIndex;

typedef struct KnnRow
{
	ItemPointerData tid;
	KnnPoint point;
	const char *attributes; /* NULL without filter columns */
} KnnRow;

/* Of one of our indexes.  Reads no page.  Raises an error if its method cannot serve its space. */
extern KnnIndex knn_index_open(Relation relation);

/* From the columns that FormIndexDatum() gives, in the current memory context. */
extern KnnRow knn_row_from_datums(const KnnIndex *index, ItemPointer tid, const Datum *values,
								  const bool *isnull);

#endif
