/*
 * vector_wrapping.h
 *	  What languages print around a list of numbers, and around each number.  Needs only the C
 *	  library.
 */
#ifndef KNN_VECTOR_WRAPPING_H
#define KNN_VECTOR_WRAPPING_H

#include "types/text_cursor.h"
#include "types/vector_attributes.h"
#include "types/vector_parser.h"

/* As many dimensions as a PostgreSQL array can have. */
#define KNN_MAX_BRACKETS 6

typedef struct KnnBracket
{
	const char *closer;
	bool has_attributes; /* may end as in array([1], dtype=int) */
} KnnBracket;

/* What the type's name says of whole numbers directly in its brackets. */
typedef enum KnnSizeRisk
{
	KNN_RISK_NONE,
	KNN_RISK_LENGTH, /* one alone may be a length, as in Array(3) */
	KNN_RISK_SHAPE	 /* several may be a shape, as in Tensor(2, 3) */
} KnnSizeRisk;

typedef struct KnnWrapping
{
	KnnBracket brackets[KNN_MAX_BRACKETS];
	int depth;
	KnnStatedSize stated;
	KnnSizeRisk risk;
	bool has_line_labels; /* see knn_take_line_label */
	bool is_julia;		  /* 1.5f32 is 1.5e32 */
	bool is_rust;		  /* 1.5f32 is 1.5 */
} KnnWrapping;

/* Cuts "::vector(3)" or "::real[]" from the end of the text.  A wrapping starts as zeros. */
extern void knn_drop_cast(TextCursor *c, KnnWrapping *w);

/* Reads up to the space before the first element. */
extern KnnParseCause knn_open_wrapping(TextCursor *c, KnnWrapping *w);

/* Reads from the end of a list of count elements to the end of the text. */
extern KnnParseCause knn_close_wrapping(TextCursor *c, KnnWrapping *w, int count);

/*
 * Moves past R's "[4]" or MATLAB's "Columns 4 through 6", and returns the number of the element
 * that it announces.  Returns -1 if there is none.
 */
extern int knn_take_line_label(TextCursor *c);

/* Moves past the "np.float32(" of "np.float32(1.5)" and the like, and returns its closer, or NULL.
 */
extern const char *knn_open_scalar(TextCursor *c);

/* Moves past the ")" or ", dtype=float32)" that ends it. */
extern bool knn_close_scalar(TextCursor *c, const char *closer);

#endif
