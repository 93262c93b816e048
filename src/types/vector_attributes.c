/*
 * vector_attributes.c
 *	  Skips the attributes printed beside a list, but none that might hold elements.
 */
#include "types/vector_attributes.h"
#include "types/type_name.h"

/* In a row.  More than any library prints, and few enough to be read quickly. */
#define MAX_ATTRIBUTES 32

static const char *const size_keys[] = {"shape", "size", "length", "dims", NULL};

/* Their numbers are no elements.  Those of other keys might be, as in Vector([1, 2], z=3). */
static const char *const other_number_keys[] = {"id",	 "index",	   "indices", "device",
												"scale", "zero_point", "maxlen",  NULL};

void
knn_state_size(KnnStatedSize *stated, const char *place, int size)
{
	if (size < 0)
		return;
	if (stated->place == NULL)
		*stated = (KnnStatedSize){place, size};
	else if (stated->size != size)
		stated->size = 0;
}

int
knn_add_dimension(int size, int dimension)
{
	if (dimension < 0)
		return size;
	return size < 0 || size == 1 ? dimension : dimension == 1 ? size : 0;
}

/* Moves past "key=", "key:" or "key <-" and returns the key, which is empty if there is none. */
static TextCursor
take_key(TextCursor *c)
{
	TextCursor ahead = *c;
	TextCursor key = take_word(&ahead);

	skip_space(&ahead);
	if (key.at == key.end || looking_at(ahead, "::") ||
		!(take(&ahead, "=") || take(&ahead, ":") || take(&ahead, "<-")))
		return (TextCursor){c->at, c->at};
	*c = ahead;
	return key;
}

bool
knn_take_list_key(TextCursor *c)
{
	TextCursor ahead = *c;
	TextCursor key = take_key(&ahead);

	if (key.at == key.end || is_one_of(key, size_keys) || is_one_of(key, other_number_keys))
		return false;
	*c = ahead;
	return true;
}

bool
knn_at_wrapped(TextCursor c)
{
	return knn_read_type_name(&c).kind != KNN_NAME_UNKNOWN && is_opener(peek(c));
}

/*
 * Moves past an attribute's value, and gives the size that the numbers in it make as a shape.
 * Fails at a square or curly bracket, unless the value is a shape.
 */
static bool
take_value(TextCursor *c, bool is_shape, int *size)
{
	const char *start = c->at;
	size_t depth = 0;

	*size = -1;
	while (c->at < c->end && (depth > 0 || !(*c->at == ',' || is_closer(*c->at) || at_space(*c))))
	{
		char next = *c->at;

		if (is_digit(next))
		{
			*size = knn_add_dimension(*size, take_count(c));
			continue;
		}
		c->at++;
		if (is_quote(next))
		{
			const char *closer = memchr(c->at, next, c->end - c->at);

			if (closer == NULL)
				return false;
			c->at = closer + 1;
		}
		else if ((next == '[' || next == '{') && !is_shape)
			return false;
		else if (is_opener(next) || next == '<')
			depth++;
		else if (is_closer(next))
			depth--;
	}
	return depth == 0 && c->at > start;
}

/* Moves past an attribute, or past an element type without a key: np.float32, or Python's 'f'. */
static bool
take_attribute(TextCursor *c, KnnStatedSize *stated)
{
	TextCursor ahead = *c;
	TextCursor key = take_key(&ahead);
	bool is_shape = is_one_of(key, size_keys);
	int size;

	if (key.at == key.end)
	{
		if (c->end - c->at >= 3 && is_quote(c->at[0]) && is_letter(c->at[1]) &&
			c->at[2] == c->at[0])
			ahead.at += 3;
		else if (knn_read_type_name(&ahead).kind != KNN_NAME_NUMBER ||
				 (peek(ahead) != ',' && peek(ahead) != ')'))
			return false;
		*c = ahead;
		return true;
	}

	skip_space(&ahead);
	if (!is_shape && knn_at_wrapped(ahead))
		return false;
	if (!is_shape && !is_one_of(key, other_number_keys) && !is_letter(peek(ahead)) &&
		!is_quote(peek(ahead)) && peek(ahead) != '<')
		return false;
	if (!take_value(&ahead, is_shape, &size))
		return false;
	if (is_shape)
		knn_state_size(stated, key.at, size);
	*c = ahead;
	return true;
}

void
knn_skip_last_attributes(TextCursor *c, const char *closer, KnnStatedSize *stated)
{
	TextCursor ahead = *c;

	for (int i = 0; i < MAX_ATTRIBUTES && take(&ahead, ","); i++)
	{
		skip_space(&ahead);
		if (!take_attribute(&ahead, stated))
			return;
		skip_space(&ahead);
	}
	if (looking_at(ahead, closer))
		*c = ahead;
}

TextCursor
knn_after_first_attributes(TextCursor c, KnnStatedSize *stated)
{
	TextCursor ahead = after_space(c);

	for (int i = 0; i < MAX_ATTRIBUTES && take_attribute(&ahead, stated); i++)
	{
		take(&ahead, ",");
		skip_space(&ahead);
	}
	knn_take_list_key(&ahead);
	return after_space(ahead);
}

void
knn_skip_layout(TextCursor *c, KnnStatedSize *stated)
{
	TextCursor ahead = *c;
	int size;

	if (!take(&ahead, ", ") || !looking_at(ahead, "shape=") || !take_attribute(&ahead, stated) ||
		!take(&ahead, ", strides=") || !take_value(&ahead, true, &size) ||
		!take(&ahead, ", layout=") || !take_value(&ahead, false, &size) || !take(&ahead, " ") ||
		!take_value(&ahead, false, &size) ||
		!(take(&ahead, ", const ndim=") || take(&ahead, ", dynamic ndim=")))
		return;
	take_count(&ahead);
	*c = ahead;
}
