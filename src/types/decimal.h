/*
 * decimal.h
 *	  Decimal text to float4, in any locale and without PostgreSQL.
 */
#ifndef KNN_DECIMAL_H
#define KNN_DECIMAL_H

#include <stdbool.h>
#include <stddef.h>

typedef struct KnnDecimal
{
	float value;		 /* correctly rounded, so infinite if too large and zero if too small */
	size_t whole_digits; /* before the point or the exponent, leading zeros included */
	bool has_point;
	bool has_exponent;
} KnnDecimal;

/*
 * Reads a number such as 1, -2., +.5 or 6.02E+23 from the start of [start, end).  Returns where
 * it stops, or NULL if no number starts there.
 */
extern const char *knn_read_decimal(const char *start, const char *end, KnnDecimal *result);

/* The same, where this letter too may start the exponent. */
extern const char *knn_read_decimal_with(const char *start, const char *end, char letter,
										 KnnDecimal *result);

#endif
