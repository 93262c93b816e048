/*
 * vector_wrapping.c
 *	  What languages print around a list of numbers, and around each number.
 *
 *	text		= [ heading ] wrapped [ ";" | an SQL cast ]
 *	heading		= "x =" | "3-element Vector{Float32}:" | "(3)" | "num [1:3]" | a line's label
 *	wrapped		= list | [ type ] opener { attribute } [ key ] wrapped { attribute } closer
 *	type		= a name (see type_name.c), perhaps with a length: Float32Array(3), [3]float32
 *	attribute	= key value, as in dtype=float32, only in a type's brackets
 *
 * Nothing that could be an element is skipped, and every length or shape is held against the list.
 * Brackets are kept on a stack of fixed size, so nothing here recurses.
 */
#include "types/type_name.h"
#include "types/vector_wrapping.h"

#define UTF8_TIMES "\xc3\x97"

#define MAX_CAST_LENGTH 24

/* A cast to any other type could change the values. */
static const char *const sql_types[] = {"vector", "knn_vector", "real",	   "float4",
										"float8", "float",		"numeric", NULL};

/* R's numeric(3) is three zeros, and numeric(0) is how it prints none. */
static const char *const r_types[] = {"numeric", "integer", "double", "single", NULL};

static const char *const array_word[] = {"array", NULL};

/* Moves past the "<tf.Tensor:" or "<tf.Variable 'x:0'" that opens a Python object. */
static bool
take_object(TextCursor *c)
{
	TextCursor ahead = *c;
	KnnNameKind kind = take(&ahead, "<") ? knn_read_type_name(&ahead).kind : KNN_NAME_NONE;

	if (kind != KNN_NAME_LIST && kind != KNN_NAME_TENSOR)
		return false;
	if (!take(&ahead, ":") && take(&ahead, " '"))
	{
		const char *quote = memchr(ahead.at, '\'', ahead.end - ahead.at);

		if (quote == NULL)
			return false;
		ahead.at = quote + 1;
	}
	*c = ahead;
	return true;
}

/* Whether a call of this name, with these arguments and all after them, holds one value. */
static bool
holds_scalar(KnnTypeName name, TextCursor rest)
{
	if (name.kind == KNN_NAME_NUMBER)
		return is_upper(*name.last.at) || !is_one_of(name.last, r_types) || take_count(&rest) < 0 ||
			   peek(rest) != ')';

	/* An array of no dimensions: tensor(3) or Array(3, dtype=int32), but not Array(3). */
	if (name.kind != KNN_NAME_TENSOR && !is_one_of(name.last, array_word))
		return false;
	while (is_digit(peek(rest)) || is_letter(peek(rest)) || peek(rest) == '.' ||
		   peek(rest) == '-' || peek(rest) == '+')
		rest.at++;
	skip_space(&rest);
	return !(peek(rest) == ')' && is_upper(*name.last.at)) && knn_close_scalar(&rest, ")");
}

const char *
knn_open_scalar(TextCursor *c)
{
	TextCursor ahead = *c;
	KnnStatedSize stated = {0};
	KnnTypeName name;

	if (take_object(&ahead))
	{
		ahead = knn_after_first_attributes(ahead, &stated);
		if (stated.place != NULL || ahead.at[-1] != '=' || knn_at_wrapped(ahead))
			return NULL;
		*c = ahead;
		return ">";
	}

	name = knn_read_type_name(&ahead);
	if (name.kind <= KNN_NAME_UNKNOWN || !take(&ahead, "("))
		return NULL;
	skip_space(&ahead);
	if (knn_at_wrapped(ahead) || !holds_scalar(name, ahead))
		return NULL;
	*c = ahead;
	return ")";
}

bool
knn_close_scalar(TextCursor *c, const char *closer)
{
	KnnStatedSize stated = {0};

	skip_space(c);
	knn_skip_last_attributes(c, closer, &stated);
	return (stated.place == NULL || stated.size == 1) && take(c, closer);
}

/* Moves past any number of "[]" and "[3]", and returns the size that they state, or -1. */
static int
take_dimensions(TextCursor *c)
{
	int size = -1;

	for (TextCursor ahead = *c; take(&ahead, "["); *c = ahead)
	{
		int dimension = take_count(&ahead);

		if (!take(&ahead, "]"))
			break;
		size = knn_add_dimension(size, dimension);
	}
	return size;
}

/* Moves past the "(3) " of Float32Array(3) [1, 2, 3], and returns its number, or -1. */
static int
take_length(TextCursor *c)
{
	TextCursor ahead = *c;
	int length;

	if (!take(&ahead, "("))
		return -1;
	length = take_count(&ahead);
	if (!take(&ahead, ")"))
		return -1;
	skip_space(&ahead);
	if (peek(ahead) != '[' && peek(ahead) != '{')
		return -1;
	*c = ahead;
	return length;
}

/* Julia's name for its element type, as in Float32[1.0]. */
static bool
is_julia_number(KnnTypeName name)
{
	return name.kind == KNN_NAME_NUMBER && is_upper(*name.last.at) && is_digit(name.last.end[-1]);
}

static KnnSizeRisk
risk_of(KnnTypeName name, char opener)
{
	if (opener == '{' || name.is_macro || is_julia_number(name) ||
		(opener == '[' && is_one_of(name.last, array_word)) ||
		name.last.end - name.last.at == 1 /* R's c */)
		return KNN_RISK_NONE;

	/* R's array(0.5, 3) repeats its first argument. */
	if (is_one_of(name.last, array_word) && !is_upper(*name.last.at))
		return KNN_RISK_SHAPE;
	return name.kind == KNN_NAME_LIST ? KNN_RISK_LENGTH : KNN_RISK_SHAPE;
}

/* Moves past a type and its length, if an opener follows them. */
static bool
take_type(TextCursor *c, KnnWrapping *w)
{
	TextCursor ahead = *c;
	int size = take_dimensions(&ahead);
	bool is_go = ahead.at != c->at;
	KnnTypeName name = knn_read_type_name(&ahead);
	TextCursor array = ahead;
	int array_size = take_dimensions(&array);

	if (is_go && looking_at(name.last, "interface") && (take(&ahead, " {}") || take(&ahead, "{}")))
		name.kind = KNN_NAME_NUMBER;
	if (name.kind <= KNN_NAME_UNKNOWN)
		return false;
	if (!is_go && peek(after_space(array)) == '{')
	{
		size = array_size;
		ahead = array;
	}
	if (size < 0)
		size = take_length(&ahead);
	skip_space(&ahead);
	if (is_go ? peek(ahead) != '{' : !is_opener(peek(ahead)))
		return false;

	knn_state_size(&w->stated, c->at, size);
	knn_state_size(&w->stated, c->at, name.size);
	w->risk = size < 0 ? risk_of(name, *ahead.at) : KNN_RISK_NONE;
	w->is_julia |= is_julia_number(name) && *ahead.at == '[';
	w->is_rust |= name.is_macro;
	*c = ahead;
	return true;
}

/* Moves past an opener and the type before it.  The closer is NULL if there is none. */
static KnnBracket
take_opener(TextCursor *c, KnnWrapping *w)
{
	TextCursor ahead = *c;
	bool named;

	if (take_object(c))
		return (KnnBracket){">", true};

	/* .NET's <1, 2>, but not <NA> */
	if (take(&ahead, "<"))
	{
		if (is_letter(peek(ahead)))
			return (KnnBracket){0};
		w->risk = KNN_RISK_NONE;
		*c = ahead;
		return (KnnBracket){">", false};
	}

	named = take_type(c, w);
	if (!named)
	{
		/* Rust's &[1], Lisp's #(1), PowerShell's @(1) */
		if ((take(&ahead, "&") || take(&ahead, "#") || take(&ahead, "@")) && is_opener(peek(ahead)))
			*c = ahead;
		if (!is_opener(peek(*c)))
			return (KnnBracket){0};
		w->risk = KNN_RISK_NONE;
	}
	if (take(c, "[|"))
		return (KnnBracket){"|]", false};
	if (take(c, "["))
		return (KnnBracket){"]", false};
	return (KnnBracket){*c->at++ == '(' ? ")" : "}", named};
}

int
knn_take_line_label(TextCursor *c)
{
	TextCursor ahead = *c;
	int first;

	if (take(&ahead, "["))
	{
		first = take_count(&ahead);
		if (!take(&ahead, "]") || peek(ahead) != ' ')
			return -1;
	}
	else if (take(&ahead, "Columns ") || take(&ahead, "Column "))
	{
		first = take_count(&ahead);
		if (take(&ahead, " through ") || take(&ahead, " and "))
			take_count(&ahead);
		take(&ahead, ":");
	}
	else
		return -1;
	if (first >= 0)
		*c = ahead;
	return first;
}

/* Moves past "x =".  A list without brackets must start on another line: n = 3 is no vector. */
static void
skip_variable(TextCursor *c)
{
	TextCursor ahead = *c;
	TextCursor value;

	if (!knn_take_list_key(&ahead))
		return;
	value = after_space(ahead);
	if (knn_at_wrapped(value) || has_line_break(ahead.at, value.at))
		*c = ahead;
}

/* Moves past Julia's "3-element Vector{Float32}:" or MATLAB's "1x3 single row vector". */
static void
skip_description(TextCursor *c, KnnWrapping *w)
{
	TextCursor start = after_space(*c);
	TextCursor ahead = start;
	int size = take_count(&ahead);
	KnnNameKind kind;

	if (size < 0)
		return;
	if (take(&ahead, UTF8_TIMES) || take(&ahead, "x"))
		size = knn_add_dimension(size, take_count(&ahead));
	else if (!take(&ahead, "-element"))
		return;
	if (!take(&ahead, " "))
		return;

	kind = knn_read_type_name(&ahead).kind;
	if ((kind == KNN_NAME_LIST || kind == KNN_NAME_TENSOR) && take(&ahead, ":"))
		w->is_julia = true;
	else if (kind != KNN_NAME_NUMBER ||
			 !(take(&ahead, " row vector") || take(&ahead, " column vector")))
		return;
	knn_state_size(&w->stated, start.at, size);
	*c = ahead;
}

/* Moves past what a console prints before the list, and outside its brackets. */
static void
skip_heading(TextCursor *c, KnnWrapping *w)
{
	TextCursor start = after_space(*c);
	TextCursor ahead = start;
	int size;

	/* PyTorch's weights */
	if (take(&ahead, "Parameter containing:"))
	{
		*c = ahead;
		return;
	}

	/* R's str */
	if (take(&ahead, "num [1:") || take(&ahead, "int [1:"))
	{
		size = take_count(&ahead);
		if (take(&ahead, "]"))
		{
			knn_state_size(&w->stated, start.at, size);
			*c = ahead;
		}
		return;
	}

	/* A browser's (3) [1, 2, 3] */
	size = take_length(&ahead);
	if (size >= 0)
	{
		knn_state_size(&w->stated, start.at, size);
		*c = ahead;
		return;
	}

	skip_variable(&ahead);
	skip_description(&ahead, w);
	if (ahead.at != start.at)
		*c = ahead;

	/* With nothing after it, [1] is the vector itself. */
	skip_space(&ahead);
	if (knn_take_line_label(&ahead) == 1)
	{
		char next = peek(after_space(ahead));

		w->has_line_labels = next != 0 && next != ';' && next != ',' && !is_opener(next);
		if (w->has_line_labels)
			*c = ahead;
	}
}

void
knn_drop_cast(TextCursor *c, KnnWrapping *w)
{
	TextCursor cast = {c->end, c->end};
	const char *start;
	int size = -1;

	while (cast.at > c->at && c->end - cast.at < MAX_CAST_LENGTH && !looking_at(cast, "::"))
		cast.at--;
	start = cast.at;
	if (!take(&cast, "::") || !is_one_of(take_word(&cast), sql_types))
		return;
	if (take(&cast, "("))
	{
		size = take_count(&cast);
		if (!take(&cast, ")"))
			return;
	}
	else
		take(&cast, "[]");
	if (after_space(cast).at != c->end)
		return;
	knn_state_size(&w->stated, start, size);
	c->end = start;
}

KnnParseCause
knn_open_wrapping(TextCursor *c, KnnWrapping *w)
{
	skip_heading(c, w);
	while (!w->has_line_labels)
	{
		TextCursor start = after_space(*c);
		TextCursor ahead = start;
		KnnBracket bracket;

		if (knn_open_scalar(&ahead))
			break;
		bracket = take_opener(&ahead, w);
		if (bracket.closer == NULL)
			break;
		if (w->depth == KNN_MAX_BRACKETS)
		{
			*c = start;
			return KNN_PARSE_NESTED;
		}
		w->brackets[w->depth++] = bracket;
		*c = ahead;
		if (bracket.has_attributes)
		{
			ahead = knn_after_first_attributes(ahead, &w->stated);
			if (knn_at_wrapped(ahead))
				*c = ahead;
		}
	}
	return KNN_PARSE_OK;
}

/* Why the text goes on after its last closer. */
static KnnParseCause
diagnose_rest(TextCursor *c)
{
	TextCursor ahead = *c;

	if (is_closer(*c->at))
		return KNN_PARSE_WRONG_BRACKET;
	if (!take(&ahead, ","))
		take(&ahead, ";");
	skip_space(&ahead);
	if (!knn_at_wrapped(ahead))
		return KNN_PARSE_TRAILING_TEXT;
	*c = ahead;
	return KNN_PARSE_SEVERAL_ROWS;
}

KnnParseCause
knn_close_wrapping(TextCursor *c, KnnWrapping *w, int count)
{
	TextCursor ahead;

	for (; w->depth > 0; w->depth--)
	{
		KnnBracket bracket = w->brackets[w->depth - 1];

		ahead = *c;
		if (take(&ahead, ",") && looking_at(after_space(ahead), bracket.closer))
			*c = after_space(ahead); /* formatters end a last row with a comma */
		else if (bracket.has_attributes)
			knn_skip_last_attributes(c, bracket.closer, &w->stated);
		if (!take(c, bracket.closer))
			return c->at == c->end ? KNN_PARSE_UNCLOSED_BRACKET : diagnose_rest(c);
		skip_space(c);
	}

	knn_skip_layout(c, &w->stated);

	/* A statement's semicolon */
	ahead = *c;
	take(&ahead, ";");
	if (after_space(ahead).at != c->end)
		return diagnose_rest(c);

	if (w->stated.place != NULL && w->stated.size != count)
	{
		c->at = w->stated.place;
		return KNN_PARSE_WRONG_SIZE;
	}
	return KNN_PARSE_OK;
}
