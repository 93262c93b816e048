/*
 * text_cursor.h
 *	  A place in text that has no terminator and may hold any bytes.  The locale plays no part.
 *
 * A function that takes a cursor by value only looks ahead.
 */
#ifndef KNN_TEXT_CURSOR_H
#define KNN_TEXT_CURSOR_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#define UTF8_NO_BREAK_SPACE "\xc2\xa0"

/* Counts stop growing here, far above any vector's width. */
#define CURSOR_COUNT_LIMIT 10000000

typedef struct TextCursor
{
	const char *at; /* the next byte to read; after a failure, the fault */
	const char *end;
} TextCursor;

static inline bool
is_space(char c)
{
	return c == ' ' || (c >= '\t' && c <= '\r');
}

static inline bool
is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static inline bool
is_upper(char c)
{
	return c >= 'A' && c <= 'Z';
}

static inline bool
is_letter(char c)
{
	return is_upper(c) || (c >= 'a' && c <= 'z');
}

static inline bool
is_quote(char c)
{
	return c == '"' || c == '\'';
}

static inline bool
is_opener(char c)
{
	return c == '[' || c == '{' || c == '(';
}

static inline bool
is_closer(char c)
{
	return c == ']' || c == '}' || c == ')' || c == '>';
}

/* Zero at the end of the text. */
static inline char
peek(TextCursor c)
{
	return c.at < c.end ? *c.at : 0;
}

static inline bool
looking_at(TextCursor c, const char *bytes)
{
	size_t length = strlen(bytes);

	return (size_t) (c.end - c.at) >= length && memcmp(c.at, bytes, length) == 0;
}

/* Whether these lower-case bytes come next, in any case. */
static inline bool
looking_at_any_case(TextCursor c, const char *bytes)
{
	for (; *bytes; bytes++, c.at++)
	{
		if ((is_upper(peek(c)) ? *c.at - 'A' + 'a' : peek(c)) != *bytes)
			return false;
	}
	return true;
}

/* Moves past these bytes if they come next. */
static inline bool
take(TextCursor *c, const char *bytes)
{
	if (!looking_at(*c, bytes))
		return false;
	c->at += strlen(bytes);
	return true;
}

/* Moves past a run of digits and returns its value, or returns -1 if there is none. */
static inline int
take_count(TextCursor *c)
{
	int count = is_digit(peek(*c)) ? 0 : -1;

	for (; is_digit(peek(*c)); c->at++)
		count = count < CURSOR_COUNT_LIMIT ? count * 10 + (*c->at - '0') : count;
	return count;
}

/* Moves past an identifier, and returns it.  It is empty if none comes next. */
static inline TextCursor
take_word(TextCursor *c)
{
	const char *start = c->at;

	while (is_letter(peek(*c)) || peek(*c) == '_' || (c->at > start && is_digit(peek(*c))))
		c->at++;
	return (TextCursor){start, c->at};
}

/* Whether a word is, in any case, one of the lower-case ones in a list that ends with NULL. */
static inline bool
is_one_of(TextCursor word, const char *const *list)
{
	for (; *list; list++)
	{
		if ((size_t) (word.end - word.at) == strlen(*list) && looking_at_any_case(word, *list))
			return true;
	}
	return false;
}

static inline bool
at_space(TextCursor c)
{
	return is_space(peek(c)) || looking_at(c, UTF8_NO_BREAK_SPACE);
}

static inline void
skip_space(TextCursor *c)
{
	while (at_space(*c))
		c->at += is_space(*c->at) ? 1 : strlen(UTF8_NO_BREAK_SPACE);
}

static inline TextCursor
after_space(TextCursor c)
{
	skip_space(&c);
	return c;
}

static inline bool
has_line_break(const char *start, const char *end)
{
	return memchr(start, '\n', end - start) || memchr(start, '\r', end - start);
}

#endif
