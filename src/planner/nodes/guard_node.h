/*
 * guard_node.h
 *	  "Custom Scan (knn widths)", which passes rows on.  rewrite/width_guard.h says why it is there.
 */
#ifndef KNN_GUARD_NODE_H
#define KNN_GUARD_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods knn_guard_plan_methods;

#endif
