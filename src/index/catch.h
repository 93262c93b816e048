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

/* For the calls that the planner makes on its own account.  False if it failed, or cannot run. */
extern bool knn_attempt(KnnWork work, void *argument);

/*
 * For the parts of a vacuum that compare values, without which it must still remove dead rows.
 * False if the index's function is a user's and may not run in this parallel vacuum, or if it
 * failed or proved to be no metric, which is then a warning.
 */
extern bool knn_try_measuring(Relation index, KnnWork work, void *argument);

#endif
