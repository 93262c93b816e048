/*
 * slack.h
 *	  The stopping rule of a query's walk.  README.md has the reasons.
 *
 * Beyond a narrow beam, a walk follows every node whose measure is within a share of the beam's
 * last: the slack.  A query with many rows at about the same distance thereby gets more work.
 */
#ifndef KNN_GRAPH_SLACK_H
#define KNN_GRAPH_SLACK_H

#include "graph/build.h"
#include "graph/walk.h"
#include "search/tuning.h"

/* The width that finds `rows` rows as surely as `width` finds ten. */
extern double graph_width_for_rows(int width, int64 rows);

/* Starts an aimed walk on level 0, and takes it as far as `width` does for ten rows. */
extern void graph_slack_start(GraphWalk *walk, KnnSlack slack, int width);

/* Goes on.  Neither figure may be less than before. */
extern void graph_slack_widen(GraphWalk *walk, KnnSlack slack, int width, int rows);

/* Aims a walk from a sample's row, as if that were a query and not in the graph. */
extern void graph_aim_from_sample(GraphWalk *walk, const GraphSample *sample, int number);

/* The slack that costs these queries a little more than a plain beam of that width does. */
extern KnnSlack graph_measure_slack(GraphWalk *walk, const GraphSample *sample, int width);

/* The stored one.  An index that was calibrated without gets a rough one now, where it can. */
extern KnnSlack graph_slack_of(Graph *graph);

#endif
