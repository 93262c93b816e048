/*
 * filter.h
 *	  Early abandoning: rules a cluster's rows out by its box, then level by level.
 */
#ifndef KNN_SCAN_FILTER_H
#define KNN_SCAN_FILTER_H

#include "scan/basis.h"

#define SCAN_MAX_GROUPS (SCAN_MAX_CLUSTER_ROWS / KNN_GROUP_ROWS)

/* A query, as one basis sees it. */
typedef struct ScanAim
{
	const ScanBasis *basis;
	KnnSumKind sum_kind;
	bool usable; /* otherwise it is out of float4's range here, and rules nothing out */

	/*
	 * How much of a row's coding error is taken to point at the query.  Only 1 gives true bounds,
	 * but in many dimensions little of it does.
	 */
	float caution;
	ScanRemainder rest;
	float head[KNN_BOX_DIMS];
	float (*levels)[KNN_LEVEL_MAX_WIDTH];

	/* A distance between points is offset + unit * the same between their projections. */
	double offset;
	double unit;
	double error; /* of an inner product's operator: see knn_space_reach() */
} ScanAim;

/* False if the reader fails. */
extern bool scan_aim(ScanAim *aim, const ScanBasis *basis, KnnReader *reader,
					 const KnnPoint *query);

/* Rows whose bound passes this are beyond `reach`, which is from knn_space_reach(). */
extern float scan_filter_limit(const ScanAim *aim, const ScanCluster *cluster, double reach);

/* A bound for all of a cluster's rows, and a guess at their distance to rank clusters by. */
extern float scan_filter_box(const ScanAim *aim, const ScanEntry *entry, double *guess);

typedef struct ScanSurvivors
{
	uint16 alive[SCAN_MAX_GROUPS];
	float bound[SCAN_MAX_CLUSTER_ROWS]; /* after the last level, less `shift` */
	float shift;
} ScanSurvivors;

static inline void
scan_set_all_rows(uint16 *bits, int rows)
{
	int groups = scan_group_count(rows);

	memset(bits, 0xff, sizeof(uint16) * groups);
	bits[groups - 1] >>= groups * KNN_GROUP_ROWS - rows;
}

/* Makes all of a cluster's rows alive. */
extern void scan_survivors_reset(ScanSurvivors *survivors, int rows);

/* Prefetches what filtering by a level will read. */
extern void scan_filter_prefetch(const ScanAim *aim, KnnReader *reader, const KnnStream *stream,
								 const ScanCluster *cluster, int level,
								 const ScanSurvivors *survivors);

/* Abandons rows; call it for each level in turn.  False if none is left, or the reader fails. */
extern bool scan_filter_level(const ScanAim *aim, KnnReader *reader, const KnnStream *stream,
							  const ScanCluster *cluster, int level, float limit,
							  ScanSurvivors *survivors);

#endif
