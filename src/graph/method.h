/*
 * method.h
 *	  The knn_graph access method: its options, and its entry points.
 */
#ifndef KNN_GRAPH_METHOD_H
#define KNN_GRAPH_METHOD_H

#include "index/inspect.h"
#include "index/method.h"
#include "search/search.h"

extern const KnnMethod knn_graph_method;
extern const KnnSearcher graph_searcher;

/* The default. */
#define GRAPH_BUILD_WIDTH 60

typedef struct GraphSettings
{
	int32 vl_len_;
	int degree;
	int build_width;
	int search_width; /* 0 takes the calibrated one */
	int precision;	  /* a KnnPrecision */
	double target_recall;
} GraphSettings;

extern GraphSettings graph_options(Relation index);

/* graph_builder has their names. */
typedef enum GraphPhase
{
	GRAPH_PHASE_LINK = KNN_PHASE_OWN,
	GRAPH_PHASE_CONNECT,
	GRAPH_PHASE_CALIBRATE,
} GraphPhase;

extern const KnnOptions graph_option_set;
extern const KnnBuilder graph_builder;
extern const KnnInserter graph_inserter;
extern void graph_remove_dead(const KnnVacuum *vacuum);
extern void graph_clean_up(const KnnVacuum *vacuum);
extern bool graph_check(Relation index, KnnCheck *check);
extern bool graph_describe(Relation index, KnnInfo *info);

#endif
