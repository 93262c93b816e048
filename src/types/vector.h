/*
 * vector.h
 *	  The knn_vector type.
 */
#ifndef KNN_VECTOR_H
#define KNN_VECTOR_H

#include "fmgr.h"

#define KNN_MAX_DIMS 16000

/* The stored form: 1 to KNN_MAX_DIMS finite values. */
typedef struct KnnVector
{
	int32 vl_len_;
	int16 dims;
	int16 unused; /* always zero */
	float values[FLEXIBLE_ARRAY_MEMBER];
} KnnVector;

#define KNN_VECTOR_SIZE(dims) (offsetof(KnnVector, values) + sizeof(float) * (dims))

/* Detoasts a datum, and raises an error if its length and its width disagree. */
extern KnnVector *knn_vector_from_datum(Datum datum);

/* Raises an error that names both widths unless they are equal. */
extern void knn_check_same_dims(int a, int b);

#endif
