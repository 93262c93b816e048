/*
 * vector_attributes.h
 *	  The attributes printed beside a list, as in array([1], dtype=int), and the sizes that a text
 *	  states.  Needs only the C library.
 */
#ifndef KNN_VECTOR_ATTRIBUTES_H
#define KNN_VECTOR_ATTRIBUTES_H

#include "types/text_cursor.h"

/* The width that a text states for itself, as by shape=(3,) or Float32Array(3). */
typedef struct KnnStatedSize
{
	const char *place; /* NULL if none is stated */
	int size;		   /* 0, which no vector has, for a matrix or for statements that disagree */
} KnnStatedSize;

/* Records a size that the text states at this place, unless it is -1. */
extern void knn_state_size(KnnStatedSize *stated, const char *place, int size);

/* Adds a dimension to a shape, in which only one may differ from 1.  Either is -1 if unknown. */
extern int knn_add_dimension(int size, int dimension);

/* Moves past the key before a list, unless it says that the list holds no values. */
extern bool knn_take_list_key(TextCursor *c);

/* Whether a bracket comes next, perhaps after a known type. */
extern bool knn_at_wrapped(TextCursor c);

/* Moves past the attributes after a list, if the closer follows them. */
extern void knn_skip_last_attributes(TextCursor *c, const char *closer, KnnStatedSize *stated);

/* The place after the attributes before a list, and after its key. */
extern TextCursor knn_after_first_attributes(TextCursor c, KnnStatedSize *stated);

/* Moves past the ", shape=[3], strides=[1], ..." that Rust's ndarray prints outside the brackets.
 */
extern void knn_skip_layout(TextCursor *c, KnnStatedSize *stated);

#endif
