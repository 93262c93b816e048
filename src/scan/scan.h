/*
 * scan.h
 *	  The knn_scan access method: its options, and its entry points.
 */
#ifndef KNN_SCAN_H
#define KNN_SCAN_H

#include "search/batch.h"
#include "index/inspect.h"
#include "index/method.h"

extern const KnnMethod knn_scan_method;

typedef struct ScanSettings
{
	int32 vl_len_;
	int transform; /* a ScanTransform */
	bool abandon;
	int pending_limit; /* kB */
	double target_recall;
} ScanSettings;

extern ScanSettings scan_options(Relation index);
extern const char *scan_transform_name(int transform);

/* scan_builder has their names. */
typedef enum ScanPhase
{
	SCAN_PHASE_TRAIN = KNN_PHASE_OWN,
	SCAN_PHASE_SORT,
	SCAN_PHASE_WRITE,
} ScanPhase;

extern const KnnOptions scan_option_set;
extern const KnnBuilder scan_builder;
extern const KnnInserter scan_inserter;
extern void scan_remove_dead(const KnnVacuum *vacuum);
extern void scan_clean_up(const KnnVacuum *vacuum);
extern bool scan_pass(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch);
extern bool scan_check(Relation index, KnnCheck *check);
extern bool scan_describe(Relation index, KnnInfo *info);

#endif
