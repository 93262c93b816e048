/*
 * vector_parser.h
 *	  The text forms of a vector.  Needs only the C library, so it can be run outside the server.
 */
#ifndef KNN_VECTOR_PARSER_H
#define KNN_VECTOR_PARSER_H

#include <stdbool.h>
#include <stddef.h>

typedef enum KnnParseCause
{
	KNN_PARSE_OK,
	KNN_PARSE_EMPTY,
	KNN_PARSE_TOO_MANY,
	KNN_PARSE_MISSING_ELEMENT,
	KNN_PARSE_EMPTY_CELL,
	KNN_PARSE_NOT_A_NUMBER,
	KNN_PARSE_UNKNOWN_NAME,
	KNN_PARSE_SUFFIX_OR_EXPONENT,
	KNN_PARSE_BASE64,
	KNN_PARSE_BYTES,
	KNN_PARSE_REFERENCE,
	KNN_PARSE_NULL,
	KNN_PARSE_NAN,
	KNN_PARSE_INFINITE,
	KNN_PARSE_OUT_OF_RANGE,
	KNN_PARSE_ELLIPSIS,
	KNN_PARSE_DECIMAL_COMMA,
	KNN_PARSE_GROUPING_POINT,
	KNN_PARSE_LEADING_ZERO,
	KNN_PARSE_SCALED,
	KNN_PARSE_WRONG_SIZE,
	KNN_PARSE_SIZE_FOR_VALUES,
	KNN_PARSE_MIXED_SEPARATORS,
	KNN_PARSE_SEMICOLON,
	KNN_PARSE_SEVERAL_ROWS,
	KNN_PARSE_NESTED,
	KNN_PARSE_MAPPING,
	KNN_PARSE_LINE_LABEL,
	KNN_PARSE_UNCLOSED_QUOTE,
	KNN_PARSE_UNCLOSED_BRACKET,
	KNN_PARSE_WRONG_BRACKET,
	KNN_PARSE_TRAILING_TEXT
} KnnParseCause;

typedef struct KnnParseResult
{
	KnnParseCause cause;
	size_t position; /* of the fault, in bytes from 0; the text's length if it ends too soon */
	int count;		 /* values stored; a faulty element is the one after them */
} KnnParseResult;

/*
 * Reads from 1 to capacity finite values.  The text needs no terminator, and may be any bytes.  In
 * text that is known to be JSON, no comma is suspected of being part of a number.
 */
extern KnnParseResult knn_parse_vector(const char *text, size_t length, bool is_json, float *values,
									   int capacity);

#endif
