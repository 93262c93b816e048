/*
 * class.h
 *	  The dynamic vp-tree, as SP-GiST support functions.  README.md has the design.
 */
#ifndef KNN_SPGIST_CLASS_H
#define KNN_SPGIST_CLASS_H

#include "sphere/sphere.h"
#include "space/builtin.h"

/* Leaves room in a page for an inner tuple's nodes, and for a few included columns. */
#define KNN_SPGIST_LIMIT ((KnnSphereLimit){"spgist", BLCKSZ * 27 / 32})

/* place.c */
extern Datum knn_spgist_compress(FunctionCallInfo fcinfo, KnnBuiltin metric);
extern Datum knn_spgist_choose(FunctionCallInfo fcinfo, KnnBuiltin metric);
extern Datum knn_spgist_picksplit(FunctionCallInfo fcinfo, KnnBuiltin metric);

/* search.c */
extern Datum knn_spgist_inner(FunctionCallInfo fcinfo, KnnBuiltin metric);
extern Datum knn_spgist_leaf(FunctionCallInfo fcinfo, KnnBuiltin metric);

#define KNN_SPGIST_CLASS(name)                                                                     \
	KNN_BUILTIN_FUNCTION(name, spgist_compress, knn_spgist_compress)                               \
	KNN_BUILTIN_WRITER(name, spgist_choose, knn_spgist_choose)                                     \
	KNN_BUILTIN_WRITER(name, spgist_picksplit, knn_spgist_picksplit)                               \
	KNN_BUILTIN_FUNCTION(name, spgist_inner, knn_spgist_inner)                                     \
	KNN_BUILTIN_FUNCTION(name, spgist_leaf, knn_spgist_leaf)

/* An inner tuple's prefix, checked along with the presence of its labels. */
extern const KnnSphere *knn_spgist_vantage(bool has_prefix, Datum prefix, const Datum *labels,
										   int count);

#endif
