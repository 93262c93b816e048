/*
 * vector_element.c
 *	  Reads one element of a vector's text, or says why it is none.
 *
 *	element	= quoted | a number's type "(" quoted ")", as in Decimal('1.5')
 *	quoted	= number, bare or in single or double quotes
 *	number	= decimal, perhaps with another exponent letter (3.0f-5) or a type's suffix (1.5f)
 */
#include <math.h>

#include "types/type_name.h"
#include "types/vector_element.h"

#define UTF8_ELLIPSIS "\xe2\x80\xa6"
#define UTF8_MINUS "\xe2\x88\x92"
#define UTF8_MIDLINE_ELLIPSIS "\xe2\x8b\xaf"
#define UTF8_VERTICAL_ELLIPSIS "\xe2\x8b\xae"

static const char *const null_words[] = {"null", "none",	"nil",	   "undefined",
										 "na",	 "missing", "nothing", NULL};
static const char *const nan_words[] = {"nan", "nan32", NULL};
static const char *const infinity_words[] = {"inf", "inf32", "infinity", NULL};

/* Those of C, Java, R and Rust.  f16 and f32 are in read_suffix. */
static const char *const suffixes[] = {"f",	 "d",	"l",   "f64", "_f64", "_f32", "_f16",
									   "i8", "i16", "i32", "i64", "u8",	  NULL};
static const char *const short_suffixes[] = {"f16", "f32", NULL};

static inline bool
at_element_end(TextCursor c)
{
	return peek(c) == ',' || at_list_end(c) || *c.at == ';' || at_space(c);
}

/* Whether the next word, which may end at a quote, is one of these. */
static bool
at_one_of(TextCursor c, const char *const *words)
{
	TextCursor word = take_word(&c);

	return is_one_of(word, words) && (at_element_end(c) || is_quote(*c.at));
}

/* Whether the next element is a key: one with a colon within braces, or one with an equals sign. */
static bool
at_key(TextCursor c, const KnnWrapping *w)
{
	while (!at_element_end(c) && !is_opener(*c.at) && *c.at != ':' && *c.at != '=')
		c.at++;
	return w->depth > 0 &&
		   (peek(c) == '=' || (peek(c) == ':' && *w->brackets[w->depth - 1].closer == '}'));
}

static bool
at_ellipsis(TextCursor c)
{
	return looking_at(c, "..") || looking_at(c, UTF8_ELLIPSIS) ||
		   looking_at(c, UTF8_MIDLINE_ELLIPSIS) || looking_at(c, UTF8_VERTICAL_ELLIPSIS);
}

/* Why what comes next is not a number. */
static KnnParseCause
diagnose_element(TextCursor c, const KnnWrapping *w)
{
	TextCursor after_name = c;
	KnnNameKind kind = knn_read_type_name(&after_name).kind;

	if (at_list_end(c) || *c.at == ',' || *c.at == ';')
		return KNN_PARSE_MISSING_ELEMENT;
	if (is_opener(peek(after_name)))
		return kind == KNN_NAME_UNKNOWN ? KNN_PARSE_UNKNOWN_NAME : KNN_PARSE_NESTED;
	if (at_key(c, w))
		return KNN_PARSE_MAPPING;
	if (at_one_of(c, null_words) || looking_at_any_case(c, "<na>"))
		return KNN_PARSE_NULL;
	if (*c.at == '*')
		return KNN_PARSE_SCALED;

	if (!take(&c, "+"))
		take(&c, "-");
	if (at_one_of(c, nan_words))
		return KNN_PARSE_NAN;
	if (at_one_of(c, infinity_words))
		return KNN_PARSE_INFINITE;

	while (!at_element_end(c) && !at_ellipsis(c))
		c.at++;
	return at_element_end(c) ? KNN_PARSE_NOT_A_NUMBER : KNN_PARSE_ELLIPSIS;
}

/* Reads from the end of a quoted number to the end of its quotes. */
static KnnParseCause
close_quote(TextCursor *c, char quote)
{
	if (peek(*c) == ',' && c->end - c->at > 2 && is_digit(c->at[1]) &&
		memchr(c->at, quote, c->end - c->at))
		return KNN_PARSE_DECIMAL_COMMA;
	skip_space(c);
	if (peek(*c) != quote)
		return KNN_PARSE_UNCLOSED_QUOTE;
	c->at++;
	return KNN_PARSE_OK;
}

/*
 * Reads the letters after a decimal that began at start: a type's suffix, or the exponent of Julia
 * (3.0f-5) or Fortran (3.0D-05).  Leaves any others.
 */
static KnnParseCause
read_suffix(TextCursor *c, const char *start, const KnnWrapping *w, KnnElement *element)
{
	TextCursor ahead = *c;
	TextCursor suffix = take_word(&ahead);
	bool is_short = is_one_of(suffix, short_suffixes);

	/* Alone, 12d or 1f4 is more likely to be hexadecimal. */
	if (w->depth == 0 && !element->number.has_point)
		return KNN_PARSE_OK;
	if (is_short && w->is_julia == w->is_rust)
		return KNN_PARSE_SUFFIX_OR_EXPONENT;

	element->enclosed = true;
	if (is_short ? w->is_rust
				 : is_one_of(suffix, suffixes) && peek(ahead) != '-' && peek(ahead) != '+')
		*c = ahead;
	else if (element->number.has_point && !element->number.has_exponent &&
			 (*c->at == 'f' || *c->at == 'd' || *c->at == 'D'))
		c->at = knn_read_decimal_with(start, c->end, *c->at, &element->number);
	return KNN_PARSE_OK;
}

/* Moves past a number, which may end at this quote.  Stays at its start if it is none. */
static KnnParseCause
read_number(TextCursor *c, const KnnWrapping *w, char quote, KnnElement *element)
{
	TextCursor ahead = *c;

	/* Some locales, and typeset text, have a minus sign of their own. */
	bool negate = take(&ahead, UTF8_MINUS);
	const char *start = ahead.at;

	if (negate && !is_digit(peek(ahead)) && peek(ahead) != '.')
		return diagnose_element(*c, w);
	ahead.at = knn_read_decimal(start, ahead.end, &element->number);
	if (ahead.at == NULL)
		return diagnose_element(*c, w);
	if (is_letter(peek(ahead)) || peek(ahead) == '_')
	{
		KnnParseCause cause = read_suffix(&ahead, start, w, element);

		if (cause != KNN_PARSE_OK)
			return cause;
	}
	if (!at_element_end(ahead) && !(quote && *ahead.at == quote))
		return diagnose_element(*c, w);
	if (isinf(element->number.value))
		return KNN_PARSE_OUT_OF_RANGE;
	if (negate)
		element->number.value = -element->number.value;
	*c = ahead;
	return KNN_PARSE_OK;
}

KnnParseCause
knn_read_element(TextCursor *c, const KnnWrapping *w, KnnElement *element)
{
	const char *closer = NULL;
	char quote = 0;
	KnnParseCause cause;

	element->start = c->at;
	if (is_letter(peek(*c)) || peek(*c) == '<')
		closer = knn_open_scalar(c);
	if (is_quote(peek(*c)))
	{
		quote = *c->at++;
		skip_space(c);
		if (peek(*c) == quote)
			return KNN_PARSE_MISSING_ELEMENT;
	}
	element->enclosed = closer || quote;

	cause = read_number(c, w, quote, element);
	if (cause == KNN_PARSE_OK && quote)
		cause = close_quote(c, quote);
	if (cause != KNN_PARSE_OK)
		return cause;
	if (closer && !knn_close_scalar(c, closer))
		return KNN_PARSE_NOT_A_NUMBER;
	if (element->enclosed && !at_element_end(*c))
		return at_key(*c, w) ? KNN_PARSE_MAPPING : KNN_PARSE_NOT_A_NUMBER;
	element->end = c->at;
	return KNN_PARSE_OK;
}
