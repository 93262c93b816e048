/*
 * stream.h
 *	  Works out the order in which a query's scans would let it stop early.
 *
 * A stream is a query's rows, made one at a time in the order that its reader wants: that of its
 * own ORDER BY and LIMIT, or of the enclosing query's.  The order is handed down through DISTINCT,
 * a window and GROUP BY, its stages, to the scans.  rewrite/README.md has the rules.
 */
#ifndef KNN_STREAM_H
#define KNN_STREAM_H

#include "planner/match/sort_key.h"

typedef enum KnnStageKind
{
	KNN_STAGE_NONE,
	KNN_STAGE_FIRST_ROWS,	 /* each group is decided by its best row */
	KNN_STAGE_NUMBERED_ROWS, /* each row is ranked within its group */
	KNN_STAGE_WHOLE_GROUPS,	 /* all the rows of a group have the same sort key */
	KNN_STAGE_RANKS,		 /* a window with no partitions */
} KnnStageKind;

typedef struct KnnStage
{
	KnnStageKind kind;
	KnnSortKey input;
	KnnSortKey output; /* its expression is NULL if a condition on the rank ends the stream */

	List *groups; /* of KnnSortKey, as is the next */
	List *best;	  /* the order within a group, or of a window */
	List *stops;  /* conditions on the input that, once false, are true of no later row */

	/* The input may have such a value of the first `best` key before a better one. */
	bool doubts_nulls;
	bool doubts_nans;
} KnnStage;

typedef struct KnnStream
{
	KnnStage grouping;
	KnnStage window;
	KnnStage distinct;
	KnnSortKey scan;

	/* If not NULL, `scan` is a function of this, and must keep its order. */
	const KnnSortKey *inner;

	Index reader; /* the query's number in the enclosing one, if that wants the order; or 0 */
	Node *offset; /* of the LIMIT, or NULL */
	Node *count;  /* of the LIMIT, or the greatest rank */
	double ranks; /* an estimate of `count` */
	double rows;  /* that the scans will probably be asked for */
	double page;  /* the same without the OFFSET */
	bool by_key;  /* each group of GROUP BY has one row of the searched table */

	/* The rest is the state of rewrite/stream_*.c and rewrite/seed_path.c. */
	PathKey *key;
	List *tables;
	bool active;	  /* the PlannerInfo shows the stream's order and rows as the query's */
	bool is_refused;  /* `scan` does not keep the order of `inner` */
	bool meets_nulls; /* the scans will probably give a NULL first */
	bool begun;
	Path *path; /* up to the last stage that was planned */
} KnnStream;

/* NULL if there is no such order.  It may be called once the query's own pathkeys are made. */
extern KnnStream *knn_find_stream(PlannerInfo *root);

extern bool knn_stream_has_stages(const KnnStream *stream);

/* A query's stream is kept for the later hooks.  knn_stream_of() gives NULL until then. */
extern void knn_keep_stream(PlannerInfo *root, KnnStream *stream);
extern KnnStream *knn_stream_of(const PlannerInfo *root);

/* NULL unless the paths that are now being made are for a stream. */
extern const KnnStream *knn_active_stream(const PlannerInfo *root);

#endif
