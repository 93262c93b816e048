/*
 * verdict.h
 *	  For each of our indexes on a statement's tables, how it is used or why it is not.
 */
#ifndef KNN_EXPLAIN_VERDICT_H
#define KNN_EXPLAIN_VERDICT_H

#include "planner/explain/trial.h"

typedef struct KnnVerdictRow
{
	Oid index;
	bool used;
	const char *reason;
} KnnVerdictRow;

extern List *knn_judge_indexes(const KnnStatement *statement);

#endif
