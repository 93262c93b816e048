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

/* A sheet that its summary does not rule out. */
typedef struct GraphSheetRef
{
	BlockNumber block;
	uint32 rows;
	bool all_pass;
} GraphSheetRef;

#define GRAPH_SAMPLED_SHEETS 16

/* Every so many of a series of sheets.  It halves itself whenever it is full. */
typedef struct GraphSheetSample
{
	uint64 seen;
	int halvings;
	int count;
	GraphSheetRef sheets[GRAPH_SAMPLED_SHEETS];
} GraphSheetSample;

typedef struct GraphSurveyed
{
	GraphSurvey survey;
	GraphSheetSample samples[2]; /* by all_pass */
} GraphSurveyed;

/* From the directory and a few sheets.  The same index and filter give the same figures. */
extern void graph_survey(Graph *graph, const KnnFilter *filter, GraphSurveyed *surveyed);

/* Slots that pass, spread over the sampled sheets.  Returns how many: about `wanted`, at most. */
extern int graph_seeds(Graph *graph, const KnnFilter *filter, const GraphSurveyed *surveyed,
					   int wanted, GraphId *ids);

#endif
