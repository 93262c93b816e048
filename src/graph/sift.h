/*
 * sift.h
 *	  Finds the slots of the rows that pass a filter, from the sheets alone.
 */
#ifndef KNN_GRAPH_SIFT_H
#define KNN_GRAPH_SIFT_H

#include "graph/graph.h"

/* It is called with nothing locked.  A slot may have been freed, or reused, since it was found. */
typedef void (*GraphSlotTaker)(void *argument, const GraphId *ids, int count);

extern void graph_sift(Graph *graph, const KnnFilter *filter, GraphSlotTaker take, void *argument);

/* About what sifting would meet. */
typedef struct GraphSurvey
{
	double tested;	/* entries of sheets */
	double passing; /* rows */
	double pages;	/* of slots that those are on */
} GraphSurvey;

/* From the directory and a few sheets.  The same index and filter give the same figures. */
extern GraphSurvey graph_survey(Graph *graph, const KnnFilter *filter);

#endif
