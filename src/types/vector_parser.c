/*
 * vector_parser.c
 *	  The text forms of a vector: the list, and what separates its elements.
 *
 *	list = element { "," element } | element { ";" element } | element { space element }
 *
 * vector_element.c reads an element, and vector_wrapping.c what surrounds the list.  Space may
 * surround any part.  Text that fits the grammar is still refused if it has a second likely
 * meaning, because a misread vector gives wrong answers that nobody notices.
 */
#include "types/type_name.h"
#include "types/vector_element.h"
#include "types/vector_parser.h"
#include "types/vector_wrapping.h"

#define UTF8_BYTE_ORDER_MARK "\xef\xbb\xbf"

/* Shorter text without padding is more likely to be a word. */
#define MIN_UNPADDED_BASE64 16

typedef struct Parser
{
	TextCursor text;
	KnnWrapping wrapping;
	float *values;
	int capacity;
	int count;
	bool is_json;
} Parser;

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
	const char *semicolon;	/* the first */
	bool space;				/* a gap of white space alone, with no line break */
	bool tab;				/* such a gap with a tab */
	const char *line_break; /* the end of the first gap of white space with a line break */
	bool point;				/* an element has a point */
	bool sure_point;		/* one that cannot group digits, as that of 1.250 can */
} Gaps;

/* Whether two elements and the one byte between them could be a single number. */
static inline bool
could_join(const KnnElement *left, const KnnElement *right)
{
	return !left->number.has_point && !left->number.has_exponent && !left->enclosed &&
		   right->start == left->end + 1 && (*left->end == ',' || *left->end == ' ') &&
		   is_digit(*right->start);
}

static inline bool
has_leading_zero(const KnnElement *element)
{
	return *element->start == '0' && element->number.whole_digits > 1;
}

/* Whether an element is nothing but digits, as a length would be. */
static bool
is_count(const KnnElement *element)
{
	return (size_t) (element->end - element->start) == element->number.whole_digits;
}

/* Whether an element that has a point could be a whole number in groups, as 1.250 is in German. */
static bool
could_be_grouped(const KnnElement *element)
{
	const char *point = memchr(element->start, '.', element->end - element->start);
	TextCursor fraction = {point + 1, element->end};
	size_t digits = element->number.whole_digits;

	take_count(&fraction);
	return fraction.at - point == 4 && !element->number.has_exponent && digits >= 1 &&
		   digits <= 3 && *(point - digits) != '0';
}

static KnnParseCause
fail_at(Parser *p, const char *fault, KnnParseCause cause)
{
	p->text.at = fault;
	return cause;
}

/* Whether the text so far makes sense with every tight comma inside a number. */
static bool
commas_could_be_in_numbers(const Gaps *gaps)
{
	return gaps->first_tight_comma && !gaps->tight_commas_separate &&
		   !(gaps->point && gaps->not_thousands);
}

/* The first tab on the first line of some white space, or NULL. */
static const char *
tab_on_first_line(const char *start, const char *end)
{
	const char *tab = memchr(start, '\t', end - start);

	return tab != NULL && !has_line_break(start, tab) ? tab : NULL;
}

/*
 * Where a gap of white space holds a spreadsheet's empty cell, or NULL.  Each tab ends a cell of a
 * row, and each line break one of a column.  Spaces are padding, and so are tabs that indent a
 * line.
 */
static const char *
find_empty_cell(const Parser *p, const char *start, const char *end)
{
	const char *tab = tab_on_first_line(start, end);
	char separator = memchr(start, '\n', end - start)	? '\n'
					 : memchr(start, '\r', end - start) ? '\r'
														: '\t';
	const char *first = memchr(start, separator, end - start);

	if (tab != NULL && separator != '\t' && p->wrapping.depth == 0)
		return tab + 1;
	return first != NULL ? memchr(first + 1, separator, end - first - 1) : NULL;
}

/*
 * Refuses an empty cell at either end of a row, given the white space before and after the list.
 * Blank lines there are let pass, as they cannot be told from those around any pasted text.
 */
static KnnParseCause
check_row_ends(Parser *p, const Gaps *gaps, TextCursor before, TextCursor after)
{
	bool bare = p->wrapping.depth == 0;
	const char *tab;

	if (!gaps->tab && !(bare && (p->count == 1 || gaps->line_break)))
		return KNN_PARSE_OK;

	/* After a bracket, a new line is indented.  So is a column. */
	for (const char *at = before.at; bare && at < before.end; at++)
	{
		if (*at == '\n' || *at == '\r')
			before.at = at + 1;
	}
	tab = tab_on_first_line(before.at, before.end);
	if (tab != NULL && !gaps->line_break && !has_line_break(tab, before.end))
	{
		p->count = 0;
		return fail_at(p, tab, KNN_PARSE_EMPTY_CELL);
	}
	tab = tab_on_first_line(after.at, after.end);
	return tab != NULL ? fail_at(p, tab + 1, KNN_PARSE_EMPTY_CELL) : KNN_PARSE_OK;
}

/* Refuses a list whose gaps, of which the last ends left, are not all of one kind. */
static KnnParseCause
check_separators(Parser *p, const Gaps *gaps, const KnnElement *left)
{
	bool commas = gaps->first_tight_comma || gaps->loose_comma;
	bool spaces = gaps->space || gaps->line_break;

	/* Only brackets tell a row that is wrapped over lines from a table. */
	bool table = p->wrapping.depth == 0 && gaps->line_break;

	if (commas && (spaces || gaps->semicolon) && commas_could_be_in_numbers(gaps) &&
		!gaps->loose_comma)
		return fail_at(p, gaps->first_tight_comma, KNN_PARSE_DECIMAL_COMMA);
	if (table && (commas || gaps->space || gaps->semicolon))
		return fail_at(p, gaps->line_break, KNN_PARSE_SEVERAL_ROWS);
	if (gaps->semicolon && (commas || spaces))
		return fail_at(p, gaps->semicolon, KNN_PARSE_SEMICOLON);
	if (commas && spaces)
		return fail_at(p, left->end, KNN_PARSE_MIXED_SEPARATORS);
	return KNN_PARSE_OK;
}

/*
 * Records the gap between two elements, and refuses it if it disagrees with the earlier ones.
 * separator is its comma or semicolon, or NULL.
 */
static KnnParseCause
check_gap(Parser *p, Gaps *gaps, const KnnElement *left, const KnnElement *right,
		  const char *separator)
{
	size_t width = right->start - left->end;
	bool tight = separator && *separator == ',' && width == 1;
	KnnParseCause cause;

	if (tight)
	{
		if (gaps->first_tight_comma == NULL)
			gaps->first_tight_comma = left->end;
		gaps->tight_commas_separate |= gaps->last_was_tight || !could_join(left, right);
		gaps->not_thousands |= right->number.whole_digits != 3;
	}
	else if (separator && *separator == ',')
		gaps->loose_comma = true;
	else if (separator)
		gaps->semicolon = gaps->semicolon ? gaps->semicolon : separator;
	else if (width == strlen(UTF8_NO_BREAK_SPACE) && *left->end == UTF8_NO_BREAK_SPACE[0])
		return fail_at(p, left->end, KNN_PARSE_DECIMAL_COMMA); /* as French groups digits */
	else if (!has_line_break(left->end, right->start))
	{
		gaps->space = true;
		gaps->tab |= memchr(left->end, '\t', width) != NULL;
	}
	else if (gaps->line_break == NULL)
		gaps->line_break = right->start;
	gaps->last_was_tight = tight;

	cause = check_separators(p, gaps, left);
	if (cause != KNN_PARSE_OK)
		return cause;
	if (separator == NULL)
	{
		const char *cell = find_empty_cell(p, left->end, right->start);

		if (cell != NULL)
			return fail_at(p, cell, KNN_PARSE_EMPTY_CELL);
	}

	/* 0,05 and 1 000 are one number each, but 01,02 is two with padding. */
	if (has_leading_zero(right) && could_join(left, right) && !has_leading_zero(left))
		return fail_at(p, right->start, KNN_PARSE_LEADING_ZERO);
	return KNN_PARSE_OK;
}

/* Refuses a whole list that has a second likely meaning. */
static KnnParseCause
check_list(Parser *p, const Gaps *gaps, const KnnElement *last)
{
	KnnSizeRisk risk = p->wrapping.risk;

	if (gaps->loose_comma && commas_could_be_in_numbers(gaps))
		return fail_at(p, gaps->first_tight_comma, KNN_PARSE_DECIMAL_COMMA);
	if (gaps->semicolon && gaps->point && !gaps->sure_point)
		return fail_at(p, gaps->semicolon, KNN_PARSE_GROUPING_POINT);

	/* Tensor[0.5, 3] is no call, so only whole numbers throughout could be its shape. */
	if (gaps->point && peek(p->text) == ']')
		risk = KNN_RISK_NONE;

	/* Tensor(2, 3), Array(3), and Rust's [0.5; 3] */
	if (is_count(last) && (risk == KNN_RISK_SHAPE || (risk == KNN_RISK_LENGTH && p->count == 1) ||
						   (gaps->semicolon && p->count == 2 && p->wrapping.depth > 0)))
		return fail_at(p, last->start, KNN_PARSE_SIZE_FOR_VALUES);
	return KNN_PARSE_OK;
}

/*
 * Moves past the gap after an element, and returns its comma or semicolon, or NULL.  Formatters
 * end a list's last line with a comma, and Python a tuple of one; those separate nothing.
 */
static const char *
take_gap(Parser *p)
{
	TextCursor *c = &p->text;
	const char *separator;

	skip_space(c);
	if (peek(*c) != ',' && peek(*c) != ';')
		return NULL;
	separator = c->at++;
	skip_space(c);
	if (is_closer(peek(*c)) &&
		(has_line_break(separator, c->at) || (p->count == 1 && *c->at == ')')))
		return NULL;
	return separator;
}

static KnnParseCause
read_list(Parser *p)
{
	TextCursor *c = &p->text;
	TextCursor before = {c->at, after_space(*c).at};
	Gaps gaps = {.tight_commas_separate = p->is_json};
	KnnElement elements[2] = {0};
	KnnElement *element;
	const char *separator = NULL;
	KnnParseCause cause;

	c->at = before.end;
	if (at_list_end(*c))
		return KNN_PARSE_EMPTY;
	do
	{
		const char *start = c->at;
		int label = p->wrapping.has_line_labels ? knn_take_line_label(c) : -1;

		if (label >= 0)
		{
			if (label != p->count + 1 || separator != NULL)
				return fail_at(p, start, KNN_PARSE_LINE_LABEL);
			skip_space(c);
		}
		element = &elements[p->count % 2];
		cause = knn_read_element(c, &p->wrapping, element);
		if (cause != KNN_PARSE_OK)
			return cause;
		if (element->number.has_point && !gaps.sure_point)
		{
			gaps.point = true;
			gaps.sure_point = !could_be_grouped(element);
		}
		if (p->count > 0 && label < 0)
			cause = check_gap(p, &gaps, &elements[1 - p->count % 2], element, separator);
		if (cause != KNN_PARSE_OK)
			return cause;
		if (p->count == p->capacity)
			return fail_at(p, element->start, KNN_PARSE_TOO_MANY);
		p->values[p->count++] = element->number.value;
		separator = take_gap(p);
	} while (separator || !at_list_end(*c));

	cause = check_list(p, &gaps, element);
	if (cause != KNN_PARSE_OK)
		return cause;
	return check_row_ends(p, &gaps, before, (TextCursor){element->end, c->at});
}

/* A field of CSV keeps its quotes when it is read as text, and so does a JSON string. */
static void
drop_outer_quotes(TextCursor *c)
{
	TextCursor inner = after_space(*c);
	TextCursor ahead;
	KnnWrapping wrapping = {0};
	char quote = peek(inner);

	if (!is_quote(quote))
		return;
	while (is_space(inner.end[-1]))
		inner.end--;
	if (inner.end - inner.at < 2 || inner.end[-1] != quote)
		return;
	inner.at++;
	inner.end--;
	ahead = inner;
	knn_open_wrapping(&ahead, &wrapping);
	if (wrapping.depth > 0)
		*c = inner;
}

/* Whether the text, perhaps in quotes and over several lines, looks like base64. */
static bool
is_base64(TextCursor c)
{
	size_t length = 0;
	bool has_upper = false;
	bool padded;

	skip_space(&c);
	c.at += is_quote(peek(c));
	for (; is_letter(peek(c)) || is_digit(peek(c)) || peek(c) == '+' || peek(c) == '/'; length++)
	{
		has_upper |= is_upper(*c.at++);
		while (peek(c) == '\r' || peek(c) == '\n')
			c.at++;
	}
	padded = peek(c) == '=';
	while (take(&c, "="))
		length++;
	c.at += is_quote(peek(c));
	return after_space(c).at == c.end && has_upper && length % 4 == 0 &&
		   (padded || length >= MIN_UNPADDED_BASE64);
}

/* Whether the text is what Java, JavaScript or Python print for an object they do not open.
 */
static bool
is_reference(TextCursor c)
{
	TextCursor java;

	skip_space(&c);
	java = c;
	take(&java, "[");
	take(&java, "[");
	if (knn_read_type_name(&java).kind != KNN_NAME_NONE && (take(&java, "@") || take(&java, ";@")))
		return true;
	if (looking_at(c, "[object "))
		return true;
	while (c.at < c.end && !looking_at(c, " at 0x"))
		c.at++;
	return c.at < c.end && c.end[-1] == '>';
}

/* A better cause, if there is one, for text that failed at its first element. */
static KnnParseCause
diagnose_text(TextCursor c, KnnParseCause cause)
{
	if (cause == KNN_PARSE_EMPTY && looking_at(c, "System."))
		return KNN_PARSE_REFERENCE;
	if (cause == KNN_PARSE_EMPTY && take(&c, "[]") && is_letter(peek(c)))
		return KNN_PARSE_UNKNOWN_NAME;
	if (cause != KNN_PARSE_NOT_A_NUMBER)
		return cause;
	if (is_base64(c))
		return KNN_PARSE_BASE64;
	if (looking_at(c, "\\x") || looking_at(c, "b'\\x"))
		return KNN_PARSE_BYTES;
	return is_reference(c) ? KNN_PARSE_REFERENCE : cause;
}

KnnParseResult
knn_parse_vector(const char *text, size_t length, bool is_json, float *values, int capacity)
{
	Parser p = {
		.text = {text, text + length}, .values = values, .capacity = capacity, .is_json = is_json};
	TextCursor whole;
	KnnParseCause cause;

	/* COPY leaves a file's byte-order mark on its first field. */
	take(&p.text, UTF8_BYTE_ORDER_MARK);
	if (memchr(text, ':', length) != NULL)
		knn_drop_cast(&p.text, &p.wrapping);
	drop_outer_quotes(&p.text);
	whole = p.text;

	cause = knn_open_wrapping(&p.text, &p.wrapping);
	if (cause == KNN_PARSE_OK)
		cause = read_list(&p);
	if (cause == KNN_PARSE_OK)
		cause = knn_close_wrapping(&p.text, &p.wrapping, p.count);
	if (p.count == 0)
		cause = diagnose_text(whole, cause);
	return (KnnParseResult){cause, p.text.at - text, p.count};
}
