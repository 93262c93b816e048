/*
 * vector_parser.c
 *	  The text forms of a vector.
 *
 *	vector	= "[" vector "]" | "{" vector "}" | "(" vector ")" | list
 *	list	= element { "," element } | element { space element }
 *	element	= decimal, bare or in single or double quotes
 *
 * Space may surround any part.  Text that fits this grammar is still refused if it has a second
 * likely meaning, because a misread vector gives wrong answers that nobody notices.
 */
#include <math.h>
#include <string.h>

#include "types/decimal.h"
#include "types/vector_parser.h"

/* As many dimensions as a PostgreSQL array can have. */
#define MAX_DEPTH 6

#define UTF8_BYTE_ORDER_MARK "\xef\xbb\xbf"
#define UTF8_ELLIPSIS "\xe2\x80\xa6"

typedef struct Parser
{
	const char *at; /* the next byte to read; after a failure, the fault */
	const char *end;
	float *values;
	int capacity;
	int count;
	int depth;
	char closers[MAX_DEPTH];
} Parser;

typedef struct Element
{
	const char *start;
	const char *end;
	KnnDecimal number;
	bool quoted;
} Element;

/*
 * What is known of the gaps between the elements so far.  A "tight" comma has no space on either
 * side, and so might belong to a number, as in [1,5, 2,5] or [1,250.5, 3].
 */
typedef struct Gaps
{
	const char *first_tight_comma;
	bool tight_commas_separate; /* one of them cannot be within a number */
	bool not_thousands;			/* one of them is not followed by three digits */
	bool last_was_tight;
	bool loose_comma;
	bool space;				/* a gap with no comma and no line break */
	const char *line_break; /* the end of the first gap with a line break and no comma */
	bool point;				/* an element has a decimal point */
} Gaps;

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
is_closer(char c)
{
	return c == ']' || c == '}' || c == ')';
}

/* Zero unless c opens a bracket. */
static inline char
closer_of(char c)
{
	return c == '[' ? ']' : c == '{' ? '}' : c == '(' ? ')' : 0;
}

/* Zero at the end of the text. */
static inline char
peek(const Parser *p)
{
	return p->at < p->end ? *p->at : 0;
}

static inline void
skip_space(Parser *p)
{
	while (is_space(peek(p)))
		p->at++;
}

static inline bool
at_list_end(const Parser *p)
{
	return p->at == p->end || is_closer(*p->at);
}

static inline bool
at_element_end(const Parser *p)
{
	return at_list_end(p) || *p->at == ',' || *p->at == ';' || is_space(*p->at);
}

static bool
looking_at(const Parser *p, const char *bytes)
{
	size_t length = strlen(bytes);

	return (size_t) (p->end - p->at) >= length && memcmp(p->at, bytes, length) == 0;
}

/* Whether the next word is this lower-case one, in any case.  tolower would follow the locale. */
static bool
looking_at_word(Parser p, const char *word)
{
	for (; *word; word++, p.at++)
	{
		if ((peek(&p) | 0x20) != *word)
			return false;
	}
	return at_element_end(&p) || peek(&p) == '"' || peek(&p) == '\'';
}

/* Why what comes next is not a number. */
static KnnParseCause
diagnose_element(Parser p)
{
	if (at_list_end(&p) || peek(&p) == ',')
		return KNN_PARSE_MISSING_ELEMENT;
	if (closer_of(peek(&p)))
		return KNN_PARSE_NESTED;
	if (looking_at_word(p, "null") || looking_at_word(p, "none"))
		return KNN_PARSE_NULL;

	if (peek(&p) == '+' || peek(&p) == '-')
		p.at++;
	if (looking_at_word(p, "nan"))
		return KNN_PARSE_NAN;
	if (looking_at_word(p, "inf") || looking_at_word(p, "infinity"))
		return KNN_PARSE_INFINITE;

	while (!at_element_end(&p) && !looking_at(&p, "..") && !looking_at(&p, UTF8_ELLIPSIS))
		p.at++;
	return at_element_end(&p) ? KNN_PARSE_NOT_A_NUMBER : KNN_PARSE_ELLIPSIS;
}

/* Reads from the end of a quoted number to the end of its element. */
static KnnParseCause
close_quote(Parser *p, char quote)
{
	if (peek(p) == ',' && p->end - p->at > 2 && is_digit(p->at[1]) &&
		memchr(p->at, quote, p->end - p->at))
		return KNN_PARSE_DECIMAL_COMMA;
	skip_space(p);
	if (peek(p) != quote)
		return KNN_PARSE_UNCLOSED_QUOTE;
	p->at++;
	return at_element_end(p) ? KNN_PARSE_OK : KNN_PARSE_NOT_A_NUMBER;
}

static KnnParseCause
read_element(Parser *p, Element *element)
{
	char first = peek(p);
	const char *number;

	element->start = p->at;
	element->quoted = first == '"' || first == '\'';
	if (element->quoted)
	{
		p->at++;
		skip_space(p);
	}

	number = p->at;
	p->at = knn_read_decimal(number, p->end, &element->number);
	if (p->at == NULL || !(at_element_end(p) || (element->quoted && *p->at == first)))
	{
		p->at = number;
		return diagnose_element(*p);
	}
	if (isinf(element->number.value))
	{
		p->at = number;
		return KNN_PARSE_OUT_OF_RANGE;
	}
	if (element->quoted)
	{
		KnnParseCause cause = close_quote(p, first);

		if (cause != KNN_PARSE_OK)
			return cause;
	}
	element->end = p->at;
	return KNN_PARSE_OK;
}

/* Whether two elements and the one byte between them could be a single number. */
static inline bool
could_join(const Element *left, const Element *right)
{
	return !left->number.has_point && !left->number.has_exponent && !left->quoted &&
		   right->start == left->end + 1 && (*left->end == ',' || *left->end == ' ') &&
		   is_digit(*right->start);
}

static inline bool
has_leading_zero(const Element *element)
{
	return *element->start == '0' && element->number.whole_digits > 1;
}

static KnnParseCause
fail_at(Parser *p, const char *fault, KnnParseCause cause)
{
	p->at = fault;
	return cause;
}

/* Whether the text so far makes sense with every tight comma inside a number. */
static bool
commas_could_be_in_numbers(const Gaps *gaps)
{
	return gaps->first_tight_comma && !gaps->tight_commas_separate &&
		   !(gaps->point && gaps->not_thousands);
}

/* Records the gap between two elements, and refuses it if it disagrees with the earlier ones. */
static KnnParseCause
check_gap(Parser *p, Gaps *gaps, const Element *left, const Element *right, bool comma)
{
	size_t width = right->start - left->end;
	bool tight = comma && width == 1;

	if (tight)
	{
		if (gaps->first_tight_comma == NULL)
			gaps->first_tight_comma = left->end;
		gaps->tight_commas_separate |= gaps->last_was_tight || !could_join(left, right);
		gaps->not_thousands |= right->number.whole_digits != 3;
	}
	else if (comma)
		gaps->loose_comma = true;
	else if (!memchr(left->end, '\n', width) && !memchr(left->end, '\r', width))
		gaps->space = true;
	else if (gaps->line_break == NULL)
		gaps->line_break = right->start;
	gaps->last_was_tight = tight;

	if ((gaps->first_tight_comma || gaps->loose_comma) && (gaps->space || gaps->line_break))
	{
		if (commas_could_be_in_numbers(gaps) && !gaps->loose_comma)
			return fail_at(p, gaps->first_tight_comma, KNN_PARSE_DECIMAL_COMMA);
		if (p->depth == 0 && gaps->line_break)
			return fail_at(p, gaps->line_break, KNN_PARSE_SEVERAL_ROWS);
		return fail_at(p, left->end, KNN_PARSE_MIXED_SEPARATORS);
	}

	/* Only brackets tell a row that is wrapped over lines from a table. */
	if (p->depth == 0 && gaps->space && gaps->line_break)
		return fail_at(p, gaps->line_break, KNN_PARSE_SEVERAL_ROWS);

	/* 0,05 and 1 000 are one number each, but 01,02 is two with padding. */
	if (has_leading_zero(right) && could_join(left, right) && !has_leading_zero(left))
		return fail_at(p, right->start, KNN_PARSE_LEADING_ZERO);
	return KNN_PARSE_OK;
}

static KnnParseCause
read_list(Parser *p)
{
	Gaps gaps = {0};
	Element elements[2];
	bool comma = false;

	if (at_list_end(p))
		return KNN_PARSE_EMPTY;
	do
	{
		Element *element = &elements[p->count % 2];
		KnnParseCause cause = read_element(p, element);

		if (cause != KNN_PARSE_OK)
			return cause;
		gaps.point |= element->number.has_point;
		if (p->count > 0)
			cause = check_gap(p, &gaps, &elements[1 - p->count % 2], element, comma);
		if (cause != KNN_PARSE_OK)
			return cause;
		if (p->count == p->capacity)
			return fail_at(p, element->start, KNN_PARSE_TOO_MANY);
		p->values[p->count++] = element->number.value;

		skip_space(p);
		if (peek(p) == ';')
			return commas_could_be_in_numbers(&gaps)
					   ? fail_at(p, gaps.first_tight_comma, KNN_PARSE_DECIMAL_COMMA)
					   : KNN_PARSE_SEMICOLON;
		comma = peek(p) == ',';
		if (comma)
		{
			p->at++;
			skip_space(p);
		}
	} while (comma || !at_list_end(p));

	if (gaps.loose_comma && commas_could_be_in_numbers(&gaps))
		return fail_at(p, gaps.first_tight_comma, KNN_PARSE_DECIMAL_COMMA);
	return KNN_PARSE_OK;
}

static KnnParseCause
open_brackets(Parser *p)
{
	for (skip_space(p); closer_of(peek(p)); skip_space(p))
	{
		if (p->depth == MAX_DEPTH)
			return KNN_PARSE_NESTED;
		p->closers[p->depth++] = closer_of(*p->at++);
	}
	return KNN_PARSE_OK;
}

/* Reads from the end of the list to the end of the text. */
static KnnParseCause
close_brackets(Parser *p)
{
	Parser ahead;

	for (; p->depth > 0 && peek(p) == p->closers[p->depth - 1]; p->depth--)
	{
		p->at++;
		skip_space(p);
	}
	if (p->at == p->end)
		return p->depth == 0 ? KNN_PARSE_OK : KNN_PARSE_UNCLOSED_BRACKET;
	if (is_closer(*p->at))
		return KNN_PARSE_WRONG_BRACKET;

	ahead = *p;
	if (*ahead.at == ',')
		ahead.at++;
	skip_space(&ahead);
	if (closer_of(peek(&ahead)))
		return fail_at(p, ahead.at, KNN_PARSE_SEVERAL_ROWS);
	return KNN_PARSE_TRAILING_TEXT;
}

KnnParseResult
knn_parse_vector(const char *text, size_t length, float *values, int capacity)
{
	Parser p = {.at = text, .end = text + length, .values = values, .capacity = capacity};
	KnnParseCause cause;

	/* COPY leaves a file's byte-order mark on its first field. */
	if (looking_at(&p, UTF8_BYTE_ORDER_MARK))
		p.at += strlen(UTF8_BYTE_ORDER_MARK);

	cause = open_brackets(&p);
	if (cause == KNN_PARSE_OK)
		cause = read_list(&p);
	if (cause == KNN_PARSE_OK)
		cause = close_brackets(&p);
	return (KnnParseResult){cause, p.at - text, p.count};
}
