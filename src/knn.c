/*
 * knn.c
 *	  What happens when the library is loaded.
 */
#include "postgres.h"

#include "fmgr.h"

#include "am/am.h"
#include "index/settings.h"
#include "planner/planner.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

void
_PG_init(void)
{
	knn_define_settings();
	knn_register_methods();
	knn_planner_install();
}
