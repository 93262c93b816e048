/*
 * class.h
 *	  The bottom-up M-tree, as GiST support functions.  README.md has the design.
 */
#ifndef KNN_GIST_CLASS_H
#define KNN_GIST_CLASS_H

#include "space/builtin.h"

/* keys.c */
extern Datum knn_gist_compress(FunctionCallInfo fcinfo, KnnBuiltin metric);
extern Datum knn_gist_union(FunctionCallInfo fcinfo, KnnBuiltin metric);
extern Datum knn_gist_penalty(FunctionCallInfo fcinfo, KnnBuiltin metric);
extern Datum knn_gist_picksplit(FunctionCallInfo fcinfo, KnnBuiltin metric);

/* search.c */
extern Datum knn_gist_consistent(FunctionCallInfo fcinfo, KnnBuiltin metric);
extern Datum knn_gist_distance(FunctionCallInfo fcinfo, KnnBuiltin metric);

#define KNN_GIST_CLASS(name)                                                                       \
	KNN_BUILTIN_FUNCTION(name, gist_compress, knn_gist_compress)                                   \
	KNN_BUILTIN_WRITER(name, gist_union, knn_gist_union)                                           \
	KNN_BUILTIN_WRITER(name, gist_penalty, knn_gist_penalty)                                       \
	KNN_BUILTIN_WRITER(name, gist_picksplit, knn_gist_picksplit)                                   \
	KNN_BUILTIN_FUNCTION(name, gist_consistent, knn_gist_consistent)                               \
	KNN_BUILTIN_FUNCTION(name, gist_distance, knn_gist_distance)

#endif
