/*
 * memo.h
 *	  What an SQL function has worked out from an argument, kept while that argument repeats.
 */
#ifndef KNN_MEMO_H
#define KNN_MEMO_H

#include "fmgr.h"

typedef struct KnnMemo
{
	MemoryContext context;	  /* holds the next two */
	struct varlena *argument; /* as it came, perhaps toasted; NULL if nothing is remembered */
	void *result;
	int position; /* of the argument that was last stored */
} KnnMemo;

/* Works a result out from a varlena datum, in the current memory context. */
typedef void *(*KnnMemoMaker)(Datum argument);

/* The memo of this place in the query.  It takes fn_extra. */
extern KnnMemo *knn_memo_of(FunctionCallInfo fcinfo);

/* Whether the result was made from this value.  One that is stored in another way is not known. */
extern bool knn_memo_holds(const KnnMemo *memo, Datum argument);

/* Replaces the result with that of the argument at this position. */
extern void knn_memo_store(KnnMemo *memo, FunctionCallInfo fcinfo, int position, KnnMemoMaker make);

/* All of the above, for a function that always asks about the same position. */
extern void *knn_memo_result(FunctionCallInfo fcinfo, int position, KnnMemoMaker make);

#endif
