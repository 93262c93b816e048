/*
 * inspect.h
 *	  What the functions that look inside an index share, and what they offer the methods.
 */
#ifndef KNN_INSPECT_H
#define KNN_INSPECT_H

#include "index/method.h"
#include "space/space.h"

typedef struct KnnInspection
{
	Relation heap;
	Relation index;
	const KnnMethod *method;
	bool is_distributed; /* by Citus, so that this index is empty */

	/* The caller's, to go back to. */
	Oid user;
	int security;
	int settings;
} KnnInspection;

/*
 * Opens one of our indexes for a caller who may read all of its table, or raises an error.  Until
 * it is closed, the table's owner is the current user.
 */
extern KnnInspection knn_inspection_open(Oid index);
extern void knn_inspection_close(KnnInspection *inspection);

/*
 * Closes the inspection of a distributed index, after its shards have been asked with the caller's
 * rights.  shard/citus.h explains the last two arguments.
 */
extern NullableDatum knn_inspection_delegate(KnnInspection *inspection, const char *expression,
											 const char *summary);

/* The schema of the function that is being called, quoted. */
extern const char *knn_schema_of_call(FunctionCallInfo fcinfo);

/* For knn_check(). */
typedef struct KnnCheck KnnCheck;

/*
 * The method calls this for each live entry, with no page locked.  It returns true, and the
 * row's value, if the heap is being checked too and the row is visible; the value lasts until
 * the next call.
 */
extern bool knn_check_entry(KnnCheck *check, BlockNumber block, ItemPointerData tid,
							KnnPoint *value);

/* After that has returned true: raises an error unless the entry's attributes are the row's. */
extern void knn_check_attributes(KnnCheck *check, BlockNumber block, const char *attributes);

/* For knn_index_info().  A key is NULL inside an array. */
typedef struct KnnInfo KnnInfo;

extern void knn_info_integer(KnnInfo *info, const char *key, int64 value);
extern void knn_info_number(KnnInfo *info, const char *key, double value);
extern void knn_info_string(KnnInfo *info, const char *key, const char *value);
extern void knn_info_begin(KnnInfo *info, const char *key, char bracket);
extern void knn_info_end(KnnInfo *info, char bracket);

/* How an approximate index came by its width. */
extern void knn_info_calibration(KnnInfo *info, uint64 rows, uint32 width, double target,
								 double recall);

#endif
