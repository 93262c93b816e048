/*
 * filter_node.h
 *	  "Custom Scan (knn filter)", which offers an ordered scan's filter to its search.
 *
 * Its first child is the scan, and its second a bitmap or sequential scan with the same conditions.
 * custom_private has a bytea Const that holds a KnnFilterPlan.
 */
#ifndef KNN_FILTER_NODE_H
#define KNN_FILTER_NODE_H

#include "nodes/extensible.h"

#include "search/prefilter.h"

typedef struct KnnFilterPlan
{
	KnnFilterForecast forecast;
	bool may_go_first;
} KnnFilterPlan;

extern const CustomScanMethods knn_filter_plan_methods;

#endif
