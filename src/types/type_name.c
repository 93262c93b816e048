/*
 * type_name.c
 *	  Tells a list's or a number's type from other names, by the noun that it ends with.
 *
 * No table could hold every library's types, but nearly all end with one of a few nouns, as
 * DenseVector, WrappedArray and OrderedFloat do.  Functions are told from them by their lower-case
 * start: normalizeVector and unit_vector name no type.
 */
#include "types/type_name.h"

/* No longer name is looked at, so that text of any length is refused quickly. */
#define MAX_NAME_LENGTH 200

static const char *const list_nouns[] = {"array", "vector", "vec",	 "list",  "seq",
										 "tuple", "buffer", "slice", "deque", "series",
										 "row",	  "point",	"simd",	 "span",  NULL};

static const char *const tensor_nouns[] = {"tensor", "matrix", "ndarray", "embedding", NULL};

static const char *const number_nouns[] = {"float",	  "double", "single",  "half", "real",
										   "decimal", "number", "numeric", "int",  "integer",
										   "long",	  "short",	"byte",	   NULL};

/* These count only as a name's whole last part. */
static const char *const list_words[] = {
	"c",	 "new",		"asarray",	  "aslist",	  "memmap",	  "fromlist", "as_tensor",
	"dense", "halfvec", "knn_vector", "constant", "variable", "any",	  NULL};

static const char *const number_words[] = {"f",	   "i",	 "u",		 "uint",	"bfloat",	"mpf",
										   "some", "ok", "optional", "c_float", "c_double", NULL};

/* The digits after these are a width. */
static const char *const sized_words[] = {"vec", "vector", "simd", NULL};

/* As in List.of and Float32Array.from, where the part before is the type. */
static const char *const factories[] = {"of", "from", NULL};

static bool
ends_with(TextCursor word, const char *bytes)
{
	size_t length = strlen(bytes);

	return (size_t) (word.end - word.at) > length && memcmp(word.end - length, bytes, length) == 0;
}

/* Whether the word is one of the nouns or, if it may be a compound, ends with one in upper case. */
static bool
has_noun(TextCursor word, bool compound, const char *const *nouns)
{
	if (is_one_of(word, nouns))
		return true;
	while (compound && ++word.at < word.end)
	{
		if (is_upper(*word.at) && is_one_of(word, nouns))
			return true;
	}
	return false;
}

static void
classify(KnnTypeName *name)
{
	TextCursor word = name->last;
	TextCursor digits;
	bool compound = is_upper(*word.at);

	/* Kotlin's floatArrayOf, C's int8_t, Eigen's Vector3f */
	if (ends_with(word, "Of") || ends_with(word, "_t"))
	{
		compound |= word.end[-1] == 'f';
		word.end -= 2;
	}
	else if ((ends_with(word, "f") || ends_with(word, "d")) && is_digit(word.end[-2]))
		word.end--;
	digits = word;
	while (is_digit(word.end[-1]))
		word.end--;
	digits.at = word.end;
	if (is_one_of(word, sized_words))
		name->size = take_count(&digits);

	if (has_noun(word, compound, tensor_nouns))
		name->kind = KNN_NAME_TENSOR;
	else if (has_noun(word, compound, list_nouns) || is_one_of(word, list_words))
		name->kind = KNN_NAME_LIST;
	else if (has_noun(word, compound, number_nouns) || is_one_of(word, number_words))
	{
		/* Rust's f32 is a type, but f is anybody's function. */
		if (name->last.end - name->last.at > 1)
			name->kind = KNN_NAME_NUMBER;
	}
}

/*
 * Moves past the <float> of C++, the {Float32} of Julia or the [Float] of Scala.  The last two are
 * told from a list by the name that they hold and by what follows them.
 */
static void
skip_type_arguments(TextCursor *c)
{
	TextCursor ahead = *c;
	char opener = peek(ahead);
	bool has_name = false;
	size_t depth = 0;

	if (opener != '<' && opener != '{' && opener != '[')
		return;
	do
	{
		char next = peek(ahead);

		if (next == '<' || next == '{' || next == '[')
			depth++;
		else if (next == '>' || next == '}' || next == ']')
			depth--;
		else if (is_letter(next))
			has_name |= !is_digit(ahead.at[-1]) && !is_letter(ahead.at[-1]) && ahead.at[-1] != '.';
		else if (!is_digit(next) && (next == 0 || strchr(" ,.:_", next) == NULL))
			return;
		ahead.at++;
	} while (depth > 0);

	if (has_name && (opener == '<' || is_opener(peek(ahead)) || peek(ahead) == ':'))
		*c = ahead;
}

static bool
mentions_sparse(TextCursor word)
{
	while (word.at < word.end && !looking_at_any_case(word, "sparse"))
		word.at++;
	return word.at < word.end;
}

KnnTypeName
knn_read_type_name(TextCursor *c)
{
	KnnTypeName name = {.kind = KNN_NAME_NONE, .size = -1};
	TextCursor ahead = *c;
	TextCursor whole;

	if (!is_letter(peek(*c)))
		return name;
	if (take(&ahead, "new ") && is_letter(peek(ahead)))
		*c = ahead;
	whole.at = c->at;
	name.last = take_word(c);
	for (ahead = *c; (take(&ahead, ".") || take(&ahead, "::")) && is_letter(peek(ahead));
		 *c = ahead)
	{
		TextCursor part = take_word(&ahead);

		if (!is_one_of(part, factories))
			name.last = part;
	}
	whole.end = c->at;
	name.is_macro = take(c, "!");
	skip_type_arguments(c);

	/* R's seq(1, 5) and C++'s std::vector<float>(3, 0.5) make other lists than they show. */
	name.kind = KNN_NAME_UNKNOWN;
	if (whole.end - whole.at <= MAX_NAME_LENGTH && !mentions_sparse(whole) &&
		!(peek(*c) == '(' && (looking_at(whole, "seq") || looking_at(whole, "std::"))))
		classify(&name);
	return name;
}
