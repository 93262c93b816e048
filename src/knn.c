/*
 * knn.c
 *	  What happens when the library is loaded.
 */
#include "postgres.h"

#include "fmgr.h"

#include "index/method.h"
#include "index/settings.h"
#include "graph/method.h"
#include "pivot/methods.h"
#include "planner/planner.h"
#include "rtree/rtree.h"
#include "scan/scan.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	knn_define_settings();
	knn_method_register(&knn_scan_method);
	knn_method_register(&knn_graph_method);
	knn_method_register(&knn_vptree_method);
	knn_method_register(&knn_mtree_method);
	knn_method_register(&knn_simtree_method);
	knn_method_register(&knn_rtree_method);
	knn_planner_install();
}
