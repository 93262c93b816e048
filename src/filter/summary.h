/*
 * summary.h
 *	  One column's part of a summary of rows.
 */
#ifndef KNN_SUMMARY_H
#define KNN_SUMMARY_H

#include "filter/signature.h"

typedef struct KnnColumnSummary
{
	bool has_null;
	bool has_value;
	KnnKeySpan span;		/* of a scalar's values */
	KnnSignature signature; /* the union of a container's */
} KnnColumnSummary;

extern int knn_summary_bytes(const KnnFilterColumn *column);

/* From a whole summary. */
extern KnnColumnSummary knn_summary_read(const KnnFilterColumn *column, const char *summary);

#endif
