/*
 * pass.h
 *	  Exact passes over the rows that have a distance, and what one under a filter costs.
 */
#ifndef KNN_GRAPH_PASS_H
#define KNN_GRAPH_PASS_H

#include "graph/graph.h"
#include "search/batch.h"

/* Under a filter it reads the sheets, and only the slots of the rows that pass. */
extern void graph_pass(Graph *graph, const KnnPoint *query, KnnBatch *batch);

/* About what a pass under a filter would meet. */
typedef struct GraphSurvey
{
	double tested;	/* entries of sheets */
	double passing; /* rows */
	double pages;	/* of slots that those are on */
} GraphSurvey;

/* From the directory and a few sheets.  The same index and filter give the same figures. */
extern GraphSurvey graph_survey(Graph *graph, const KnnFilter *filter);

/* Both count in nodes that a walk measures.  `share` is that of the rows that pass. */
extern double graph_pass_cost(GraphSurvey survey);
extern double graph_walk_cost(int width, double rows, double share);

#endif
