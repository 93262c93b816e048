/*
 * catch.h
 *	  Work that may fail without failing its statement.
 */
#ifndef KNN_CATCH_H
#define KNN_CATCH_H

#include "utils/relcache.h"

typedef void (*KnnWork)(void *argument);

/*
 * Runs `work` in a subtransaction and in the caller's memory context, and returns its error or
 * NULL.  A cancel or a conflict with another transaction is raised again.  Not for parallel mode.
 */
extern ErrorData *knn_catch(KnnWork work, void *argument);

/*
 * Runs `work` in a read-only subtransaction and in the caller's memory context.  That is always
 * rolled back, which restores settings and releases locks.  Its error is raised again.
 */
extern void knn_run_without_trace(KnnWork work, void *argument);

/* For the calls that the planner makes on its own account.  False if it failed, or cannot run. */
extern bool knn_attempt(KnnWork work, void *argument);

/*
 * For upkeep: work that a vacuum or an insert can put off, such as a merge.  False, after a
 * warning, if it ran short of disk, temporary space or memory, or lacked a library.  Other errors
 * are raised again.  A failure releases the locks that `work` took, but not its memory; and `work`
 * cannot release a lock of the caller's.
 */
extern bool knn_try_upkeep(Relation index, KnnWork work, void *argument);

/*
 * The same for the parts of a vacuum that compare values.  Also false if the index's function is a
 * user's and may not run in this parallel vacuum, or if it failed or proved to be no metric, which
 * is then a warning.
 */
extern bool knn_try_measuring(Relation index, KnnWork work, void *argument);

#endif
