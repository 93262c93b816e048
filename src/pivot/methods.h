/*
 * methods.h
 *	  The three access methods: how they differ, and the callbacks that they share.
 */
#ifndef KNN_PIVOT_METHODS_H
#define KNN_PIVOT_METHODS_H

#include "index/inspect.h"
#include "search/search.h"
#include "pivot/choose.h"
#include "pivot/format.h"

extern const KnnMethod knn_vptree_method;
extern const KnnMethod knn_mtree_method;
extern const KnnMethod knn_simtree_method;

typedef enum PivotRepresentative
{
	PIVOT_BY_VARIANCE,
	PIVOT_BY_REVERSE_NEIGHBOURS,
	PIVOT_BY_CHANCE,
	PIVOT_BY_CLOSEST_PAIR,
	PIVOT_BY_FARTHEST_PAIR,
} PivotRepresentative;

typedef enum PivotThreshold
{
	PIVOT_BY_STEPS,
	PIVOT_BY_HALVING,
	PIVOT_BY_MEDIAN,
} PivotThreshold;

/* The options.  Only knn_simtree has any. */
typedef struct PivotSettings
{
	int32 header;
	int representative;
	int threshold;
	int capacity;	/* or 0 */
	int max_height; /* or 0 */
	int search_width;
	double target_recall;
} PivotSettings;

/* Objects of a sample, to be the centres of balls. */
typedef struct PivotCentres
{
	int count;
	int chosen[PIVOT_MAX_FANOUT];
	double thresholds[PIVOT_MAX_FANOUT];
} PivotCentres;

typedef struct PivotPolicy
{
	const KnnMethod *method;

	/*
	 * Picks the centres of 2 to `most` balls from at least two objects.  Without it, rows are cut
	 * into shells around a vantage point.
	 */
	PivotCentres (*choose_centres)(const PivotTable *table, const PivotSettings *settings,
								   int most);
	int sample_calls; /* for each row, to spend on that table */
	int largest_sample;

	/* A new row goes to the ball for which this is least. */
	double (*penalty)(double distance, const PivotBranch *ball);
} PivotPolicy;

extern const PivotPolicy *pivot_policy_of(Relation index);
extern PivotSettings pivot_settings_of(Relation index);

/* represent.c */
extern PivotCentres pivot_choose_representatives(const PivotTable *table,
												 const PivotSettings *settings, int most);

/* pivot_builder has their names. */
typedef enum PivotPhase
{
	PIVOT_PHASE_DIVIDE = KNN_PHASE_OWN,
	PIVOT_PHASE_CALIBRATE,
} PivotPhase;

extern const KnnOptions pivot_option_set;
extern const KnnBuilder pivot_builder;
extern const KnnInserter pivot_inserter;
extern void pivot_vacuum(const KnnVacuum *vacuum); /* either step */
extern bool pivot_search(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch);
extern bool pivot_check(Relation index, KnnCheck *check);
extern bool pivot_describe(Relation index, KnnInfo *info);

extern const KnnWalker pivot_walker;

#endif
