/*
 * vector_element.h
 *	  One element of a vector's text.  Needs only the C library.
 */
#ifndef KNN_VECTOR_ELEMENT_H
#define KNN_VECTOR_ELEMENT_H

#include "types/decimal.h"
#include "types/vector_wrapping.h"

typedef struct KnnElement
{
	const char *start;
	const char *end;
	KnnDecimal number;
	bool enclosed; /* in quotes, or with a type before or after it */
} KnnElement;

static inline bool
at_list_end(TextCursor c)
{
	return c.at == c.end || is_closer(*c.at) || looking_at(c, "|]");
}

/* Moves past an element, or to the fault in it. */
extern KnnParseCause knn_read_element(TextCursor *c, const KnnWrapping *w, KnnElement *element);

#endif
