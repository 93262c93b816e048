/*
 * stages.h
 *	  The order of input from which GROUP BY, a window or DISTINCT can give an order of output.
 *
 * Each function fills its stage of the stream, and replaces `stream->scan`, the order wanted of the
 * stage, with the order that it wants in turn.  It returns false if there is none.  `conditions`
 * are those that the reader will test on the stage's output.
 */
#ifndef KNN_STAGES_H
#define KNN_STAGES_H

#include "planner/match/ranking.h"
#include "planner/match/stream.h"

extern bool knn_match_distinct(PlannerInfo *root, KnnStream *stream, List *conditions);
extern bool knn_match_window(PlannerInfo *root, KnnStream *stream, const KnnWindow *window,
							 List *conditions);
extern bool knn_match_grouping(PlannerInfo *root, KnnStream *stream);

#endif
