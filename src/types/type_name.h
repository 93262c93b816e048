/*
 * type_name.h
 *	  The names that languages print before a list or a number.  Needs only the C library.
 */
#ifndef KNN_TYPE_NAME_H
#define KNN_TYPE_NAME_H

#include "types/text_cursor.h"

typedef enum KnnNameKind
{
	KNN_NAME_NONE,	  /* the text does not start with a name */
	KNN_NAME_UNKNOWN, /* perhaps a function, whose arguments are no elements, as in range(1, 5) */
	KNN_NAME_LIST,
	KNN_NAME_TENSOR, /* of a list whose constructor may take a shape, as in Tensor(2, 3) */
	KNN_NAME_NUMBER
} KnnNameKind;

typedef struct KnnTypeName
{
	KnnNameKind kind;
	TextCursor last; /* the last part: "array" in np.array */
	int size;		 /* 3 in vec3 and Vector3f, or -1 */
	bool is_macro;	 /* Rust's vec! */
} KnnTypeName;

/* Moves past a name such as np.float32, new List<float>, floatArrayOf or SVector{2, Float64}. */
extern KnnTypeName knn_read_type_name(TextCursor *c);

#endif
