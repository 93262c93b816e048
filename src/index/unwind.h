/*
 * unwind.h
 *	  Recovers from an error where no subtransaction can start: in parallel mode, before 17.
 */
#ifndef KNN_UNWIND_H
#define KNN_UNWIND_H

#include "index/catch.h"

/*
 * Runs `work`, and returns its error or NULL.  This releases only locks, pins, files and cache
 * references, which is not enough after a user's function has failed.  So an error is left to end
 * the transaction if `*in_call` is then true.  That pointer may be NULL.
 */
extern ErrorData *knn_catch_by_unwinding(KnnWork work, void *argument, const bool *in_call);

#endif
