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

/* Argument n of an SQL function.  PG_FREE_IF_COPY releases it. */
#define KNN_GETARG_VECTOR(n) knn_vector_from_datum(PG_GETARG_DATUM(n))

/* A datum's values, in new memory. */
extern float *knn_vector_unpack(Datum datum, int *dims);

/* The width of a datum, found without fetching or decompressing its values. */
extern int knn_vector_datum_dims(Datum datum);

/* Allocates a vector whose values the caller fills in.  Raises an error for an impossible width. */
extern KnnVector *knn_vector_new(int dims);

/* Raises an error that names the first element that is NaN or infinite. */
extern void knn_check_finite(const KnnVector *vector);

/* The same for a computed vector, in which an infinity means that float4 overflowed. */
extern void knn_check_overflow(const KnnVector *vector);

/*
 * Reports an error unless the width meets the type modifier.  Any width meets a negative one.
 * escontext is as for errsave: with NULL, the error is raised.
 */
extern void knn_check_typmod(int dims, int32 typmod, struct Node *escontext);

/* Raises an error that names both widths unless they are equal. */
extern void knn_check_same_dims(int a, int b);

/*
 * Reads any of the text forms, or reports an error that names the cause and the position.  Returns
 * NULL if escontext took the error.
 */
extern KnnVector *knn_vector_from_text(const char *string, size_t length, bool is_json,
									   struct Node *escontext);

#endif
