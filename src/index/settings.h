/*
 * settings.h
 *	  The settings, whose names all begin with "knn.".
 */
#ifndef KNN_SETTINGS_H
#define KNN_SETTINGS_H

#include "access/reloptions.h"

#define KNN_MAX_SEARCH_WIDTH 100000
#define KNN_TARGET_RECALL 0.95

extern bool knn_background_merges;
extern bool knn_exact;
extern bool knn_rewrite;
extern int knn_search_width;
extern double knn_target_recall;
extern bool knn_unpinned_reads;

/*
 * A parallel vacuum of SP-GiST can load the library at a time when the values that the user has set
 * would be lost.  The defaults then hold until this is called again.
 */
extern void knn_define_settings(void);

/* The option target_recall, alone or with search_width. */
extern void knn_add_recall_option(relopt_kind kind, double usual);
extern void knn_add_width_options(relopt_kind kind);

#endif
