/*
 * knn.c
 *	  What happens when the library is loaded.
 */
#include "postgres.h"

#include "fmgr.h"
#include "utils/guc.h"

#include "am/method.h"
#include "kernels/kernels.h"
#include "planner/planner.h"
#include "scan/scan.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

static int kernel_choice;

static void
assign_kernels(int choice, void *extra)
{
	knn_kernels = knn_kernels_available(choice);
}

/* The setting's values are the kernels that this processor can run. */
static void
define_kernel_setting(void)
{
	static struct config_enum_entry choices[KNN_MAX_KERNEL_SETS + 1];

	for (int i = 0; knn_kernels_available(i) != NULL; i++)
		choices[i] = (struct config_enum_entry){knn_kernels_available(i)->name, i, false};
	DefineCustomEnumVariable("knn.kernels", "The instruction set that computes distances.",
							 "The default is the fastest that the processor has.", &kernel_choice,
							 0, choices, PGC_USERSET, 0, NULL, assign_kernels, NULL);
}

void
_PG_init(void)
{
	define_kernel_setting();
	knn_method_register(&knn_scan_method);
	knn_planner_install();
}
