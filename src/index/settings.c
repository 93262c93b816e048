/*
 * settings.c
 *	  Defines the settings.
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/guc.h"
#include "utils/plancache.h"

#include "index/settings.h"
#include "kernels/kernels.h"

bool knn_background_merges = true;
bool knn_exact;
bool knn_rewrite = true;
int knn_search_width;
double knn_target_recall;
bool knn_unpinned_reads = true;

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

/* Prepared statements must obey the setting too. */
static void
assign_exact(bool exact, void *extra)
{
	if (exact != knn_exact)
		ResetPlanCache();
}

static void
assign_rewrite(bool rewrite, void *extra)
{
	if (rewrite != knn_rewrite)
		ResetPlanCache();
}

/* An exact search has another cost, so other plans may be better. */
static void
assign_target_recall(double recall, void *extra)
{
	if ((recall == 1) != (knn_target_recall == 1) || (recall == 0) != (knn_target_recall == 0))
		ResetPlanCache();
}

void
knn_define_settings(void)
{
	static bool defined;

	if (defined)
		return;
	assign_kernels(0, NULL);
	if (IsInParallelMode())
		return;
	defined = true;
	define_kernel_setting();
	DefineCustomBoolVariable("knn.exact", "Keeps the planner from using approximate indexes.", NULL,
							 &knn_exact, false, PGC_USERSET, GUC_EXPLAIN, NULL, assign_exact, NULL);
	DefineCustomBoolVariable("knn.rewrite", "Lets more than a bare ORDER BY reach an index.", NULL,
							 &knn_rewrite, true, PGC_USERSET, GUC_EXPLAIN, NULL, assign_rewrite,
							 NULL);
	DefineCustomIntVariable("knn.search_width", "How widely an approximate index searches.",
							"0 takes the index's own search_width.", &knn_search_width, 0, 0,
							KNN_MAX_SEARCH_WIDTH, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomRealVariable(
		"knn.target_recall",
		"The share of the nearest rows that an approximate search aims to find.",
		"0 takes the index's own target, and 1 is exact.", &knn_target_recall, 0, 0, 1, PGC_USERSET,
		GUC_EXPLAIN, NULL, assign_target_recall, NULL);
	DefineCustomBoolVariable("knn.unpinned_reads",
							 "Lets knn_graph read shared buffers without pinning them.", NULL,
							 &knn_unpinned_reads, true, PGC_SUSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomBoolVariable("knn.background_merges",
							 "Lets inserts leave knn_scan's longer merges to a background worker.",
							 NULL, &knn_background_merges, true, PGC_USERSET, 0, NULL, NULL, NULL);
	MarkGUCPrefixReserved("knn");
}

void
knn_add_recall_option(relopt_kind kind, double usual)
{
	add_real_reloption(kind, "target_recall",
					   "The share of the ten nearest rows that a query should find", usual, 0.01, 1,
					   ShareUpdateExclusiveLock);
}

void
knn_add_width_options(relopt_kind kind)
{
	add_int_reloption(kind, "search_width",
					  "How widely a query searches; 0 takes the width that reaches target_recall",
					  0, 0, KNN_MAX_SEARCH_WIDTH, ShareUpdateExclusiveLock);
	knn_add_recall_option(kind, KNN_TARGET_RECALL);
}
