/*
 * opaque.h
 *	  Spaces whose values an index can only hand to a function.
 *
 * The function is support function 1 of the operator class, and may be a user's.  So it is never
 * called with a page locked, nor given bytes that could change under it.
 *
 * A value is stored as in a heap tuple, but never compressed and never with a short header.
 */
#ifndef KNN_OPAQUE_H
#define KNN_OPAQUE_H

#include "fmgr.h"
#include "utils/relcache.h"

#define KNN_MAX_OPAQUE_BYTES (1024 * 1024 + VARHDRSZ)

struct KnnSpace;

typedef struct KnnOpaque
{
	Relation index;
	FmgrInfo function; /* with a memory context of its own */
	bool in_call;	   /* or the last one failed */
	Oid user;		   /* for whom the function was looked up */
	Oid collation;
	Oid result_type;
	bool similarity; /* the distance is 1 less the result */
	bool parallel_safe;
} KnnOpaque;

/* Whether a function's result can stand for a distance. */
extern bool knn_is_number_type(Oid type);
extern double knn_number_to_double(Datum number, Oid type);

/*
 * The body of an opaque space's support function: a copy of `declared` that can call the index's
 * function.  It lasts as long as the index's entry in the relation cache.
 */
extern Datum knn_opaque_space(FunctionCallInfo fcinfo, const struct KnnSpace *declared);

/* Defines that support function, knn_NAME_space(). */
#define KNN_OPAQUE_SPACE_FUNCTION(name, declared)                                                  \
	PG_FUNCTION_INFO_V1(knn_##name##_space);                                                       \
	Datum knn_##name##_space(PG_FUNCTION_ARGS)                                                     \
	{                                                                                              \
		return knn_opaque_space(fcinfo, &(declared));                                              \
	}

/* Forgets what a failed call, or another user's calls, have left behind. */
extern void knn_opaque_recover(KnnOpaque *opaque);

/* Raises an error unless the function gives a number that is a distance. */
extern double knn_opaque_distance(KnnOpaque *opaque, Datum a, Datum b);

/* The same between stored forms.  It empties `scratch` afterwards, and checks for interrupts. */
extern double knn_opaque_measure(const struct KnnSpace *space, const void *a, const void *b,
								 MemoryContext scratch);

/* Raises an error if a stored form of this size is too large to index. */
extern void knn_opaque_check_size(size_t bytes);

/* The stored form of a value, in new memory; and the value of an aligned stored form. */
extern void *knn_opaque_pack(const struct KnnSpace *space, Datum value);
extern Datum knn_opaque_datum(const struct KnnSpace *space, const void *packed);

/* The size of a stored form, from its first four bytes, or 0 if they are not valid. */
extern size_t knn_opaque_bytes(const struct KnnSpace *space, const void *packed);

#endif
