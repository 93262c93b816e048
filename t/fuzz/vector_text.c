/*
 * vector_text.c
 *	  Fuzzes the text parser.  What it accepts must be numbers that strtof finds in the text: all of
 *	  them, unless the text has names or labels, whose numbers may be lengths.
 */
#include <assert.h>
#include <ctype.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "types/vector_parser.h"

#define DIGITS "0123456789"
#define UTF8_MINUS "\xe2\x88\x92"

/* A separator and the longest "%.9g". */
#define PRINTED_BYTES 16

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Whether the text has a letter outside an exponent, or goes on after a closer, as "[1] 2" does. */
static bool
has_names_or_labels(const char *text)
{
	const char *closer = strpbrk(text, "])");

	for (const char *at = text; *at != '\0'; at++)
	{
		if (isalpha((unsigned char) *at) &&
			(tolower(*at) != 'e' || at == text || !strchr(DIGITS ".", at[-1])))
			return true;
	}
	return closer != NULL && strpbrk(closer, DIGITS) != NULL;
}

/* Whether the text starts with this value, as it stands or with its first letter read as an e. */
static bool
starts_with(char *text, float value)
{
	char *end;
	char letter;
	bool same = strtof(text, &end) == value;

	letter = *end;
	if (end == text || same || letter == '\0' || !strchr("fdD", letter))
		return end != text && same;
	*end = 'e';
	same = strtof(text, NULL) == value;
	*end = letter;
	return same;
}

static void
compare_with_strtof(const char *text, size_t length, const float *values, int count)
{
	char *copy = calloc(length + 1, 1);
	char *at;
	int seen = 0;

	/* An attribute's value may hold any byte. */
	for (size_t i = 0; i < length; i++)
		copy[i] = text[i] != '\0' ? text[i] : '?';
	while ((at = strstr(copy, UTF8_MINUS)) != NULL)
		at[0] = at[1] = ' ', at[2] = '-';

	if (has_names_or_labels(copy))
	{
		for (at = copy; *at != '\0' && seen < count; at++)
			seen += !isspace((unsigned char) *at) && starts_with(at, values[seen]);
	}
	else
	{
		for (at = copy; (at = strpbrk(at, DIGITS "+-.")) != NULL; seen++)
		{
			const char *start = at;
			float value = strtof(start, &at);

			assert(at > start && seen < count && value == values[seen]);
		}
	}
	assert(seen == count);
	for (int i = 0; i < count; i++)
		assert(isfinite(values[i]));
	free(copy);
}

static void
print_and_parse(const float *values, int count)
{
	char *text = malloc((size_t) count * PRINTED_BYTES + sizeof("]"));
	float *again = malloc(count * sizeof(float));
	size_t length = 0;
	KnnParseResult result;

	for (int i = 0; i < count; i++)
		length += snprintf(text + length, PRINTED_BYTES + 1, "%c%.9g", i ? ',' : '[', values[i]);
	text[length++] = ']';

	result = knn_parse_vector(text, length, false, again, count);
	assert(result.cause == KNN_PARSE_OK && result.count == count);
	assert(memcmp(values, again, count * sizeof(float)) == 0);

	/* The sanitizer guards the place of the value that does not fit. */
	result = knn_parse_vector(text, length, false, again + 1, count - 1);
	assert(result.cause == KNN_PARSE_TOO_MANY);
	free(text);
	free(again);
}

static void
try_text(const char *text, size_t size, bool is_json)
{
	/* As knn_vector_from_text allocates. */
	int capacity = (int) (size / 2 + 1);
	float *values = malloc(capacity * sizeof(float));
	KnnParseResult result = knn_parse_vector(text, size, is_json, values, capacity);

	assert(result.position <= size && result.count >= 0 && result.count <= capacity);
	assert(result.cause != KNN_PARSE_TOO_MANY);
	if (result.cause == KNN_PARSE_OK)
	{
		assert(result.count > 0);
		compare_with_strtof(text, size, values, result.count);
		print_and_parse(values, result.count);
	}
	free(values);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	try_text((const char *) data, size, false);
	try_text((const char *) data, size, true);
	return 0;
}
