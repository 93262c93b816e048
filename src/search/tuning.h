/*
 * tuning.h
 *	  What an approximate index keeps beside its calibration, in the metapage between the tag and
 *	  the payload.  Version 0.1.0 left those bytes zero, and does not read them.
 */
#ifndef KNN_TUNING_H
#define KNN_TUNING_H

#include "page/page.h"

typedef enum KnnSlackState
{
	KNN_SLACK_UNKNOWN,
	KNN_SLACK_ROUGH, /* a search has measured it, or begun to; vacuum is to do it again */
	KNN_SLACK_MEASURED,
} KnnSlackState;

/* The figures of a graph's stopping rule: see graph/slack.h. */
typedef struct KnnSlack
{
	float slope; /* 0 for a plain beam */
	float zero;
	int16 typical; /* a logarithm */
	uint16 state;
} KnnSlack;

/* The figures of knn_scan's stopping rule: see scan/rule.h.  All are zero before a calibration. */
typedef struct KnnProbing
{
	float rows; /* at the calibration */
	uint16 widths[4];
} KnnProbing;

typedef struct KnnTuning
{
	uint32 removed; /* rows, since the calibration */
	union
	{
		KnnSlack slack;
		KnnProbing probing;
	};
} KnnTuning;

extern KnnTuning knn_tuning_read(Relation index, KnnFormat format);

/* After a calibration. */
extern void knn_tuning_reset(Relation index, KnnFormat format, KnnSlack slack);
extern void knn_tuning_reset_probing(Relation index, KnnFormat format, KnnProbing probing);

/* Stores the slack only if the stored one is in that state, and says whether it was. */
extern bool knn_tuning_replace_slack(Relation index, KnnFormat format, KnnSlackState state,
									 KnnSlack slack);

extern void knn_tuning_note_removed(Relation index, KnnFormat format, int64 rows);

/* Whether so many rows have gone since a calibration with `rows` that it must be done again. */
extern bool knn_tuning_is_stale(KnnTuning tuning, uint64 rows);

#endif
