/*
 * vector_io.c
 *	  Text and binary input and output, and the type modifier.
 */
#include "postgres.h"

#include "common/shortest_dec.h"
#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "utils/array.h"

#include "compat.h"
#include "types/vector.h"
#include "types/vector_parser.h"

/* How many bytes of the input an error shows, from the fault on. */
#define EXCERPT_LENGTH 16

PG_FUNCTION_INFO_V1(knn_vector_in);
PG_FUNCTION_INFO_V1(knn_vector_out);
PG_FUNCTION_INFO_V1(knn_vector_recv);
PG_FUNCTION_INFO_V1(knn_vector_send);
PG_FUNCTION_INFO_V1(knn_vector_typmod_in);

typedef struct ParseMessage
{
	int sqlstate;
	bool of_element; /* the text follows "vector element N" rather than "vector" */
	const char *text;
	const char *hint;
} ParseMessage;

#define SYNTAX ERRCODE_INVALID_TEXT_REPRESENTATION
#define NUMBER_HINT "Write decimals with a point, and do not group digits."
#define LIST_HINT "Write the values as a list, such as [1, 2.5, 3]."
#define BINARY_HINT                                                                                \
	"A bare buffer of floats is not the binary format. Send text, or add the header."

static const ParseMessage parse_messages[] = {
	[KNN_PARSE_EMPTY] = {ERRCODE_DATA_EXCEPTION, false, "has no elements", NULL},
	[KNN_PARSE_TOO_MANY] = {ERRCODE_PROGRAM_LIMIT_EXCEEDED, false,
							"has more than " CppAsString2(KNN_MAX_DIMS) " dimensions", NULL},
	[KNN_PARSE_MISSING_ELEMENT] = {SYNTAX, true, "is missing", NULL},
	[KNN_PARSE_EMPTY_CELL] =
		{SYNTAX, true, "is missing",
		 "A tab or a blank line marks an empty cell. Fill it in, or put commas between the elements."},
	[KNN_PARSE_NOT_A_NUMBER] = {SYNTAX, true, "is not a decimal number", LIST_HINT},
	[KNN_PARSE_UNKNOWN_NAME] =
		{SYNTAX, false, "has a name that is not known as the type of a dense list or of a number",
		 LIST_HINT},
	[KNN_PARSE_SUFFIX_OR_EXPONENT] = {SYNTAX, true,
									  "ends in what is a type in Rust and an exponent in Julia",
									  "Leave out the type, or write the exponent with e."},
	[KNN_PARSE_BASE64] =
		{SYNTAX, false, "seems to be in base64",
		 "Base64 does not tell the values' type or byte order. Decode it in the client, or ask the embedding service for floats."},
	[KNN_PARSE_BYTES] = {SYNTAX, false, "is a string of bytes", LIST_HINT},
	[KNN_PARSE_REFERENCE] =
		{SYNTAX, false, "is the name of an object, without its values",
		 "Print the values, as with Arrays.toString() in Java, list() in Python, or JSON."},
	[KNN_PARSE_GROUPING_POINT] = {SYNTAX, false,
								  "has semicolons, and points that could be thousands separators",
								  "Put commas between the elements, and do not group digits."},
	[KNN_PARSE_SCALED] =
		{SYNTAX, false, "has a multiplication sign",
		 "MATLAB prints a factor common to all values first. Pass mat2str(x) instead."},
	[KNN_PARSE_WRONG_SIZE] = {SYNTAX, false,
							  "states a length or shape that its elements do not have",
							  "Part of the text may have been lost."},
	[KNN_PARSE_SIZE_FOR_VALUES] = {SYNTAX, false,
								   "seems to give a length or shape in place of its values",
								   LIST_HINT},
	[KNN_PARSE_NULL] = {ERRCODE_NULL_VALUE_NOT_ALLOWED, true, "is NULL", NULL},
	[KNN_PARSE_NAN] = {ERRCODE_DATA_EXCEPTION, true, "is NaN", NULL},
	[KNN_PARSE_INFINITE] = {ERRCODE_DATA_EXCEPTION, true, "is infinite", NULL},
	[KNN_PARSE_OUT_OF_RANGE] = {ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, true,
								"is out of range for type real", NULL},
	[KNN_PARSE_ELLIPSIS] =
		{SYNTAX, false, "is shortened with an ellipsis",
		 "NumPy, PyTorch, pandas and Node leave values out when they print a long array. Pass array.tolist() or JSON instead."},
	[KNN_PARSE_DECIMAL_COMMA] = {SYNTAX, false,
								 "seems to have a decimal comma or a thousands separator",
								 NUMBER_HINT
								 " If the commas separate elements, space them all alike."},
	[KNN_PARSE_LEADING_ZERO] =
		{SYNTAX, true, "has a leading zero, as if after a decimal comma or a thousands separator",
		 NUMBER_HINT},
	[KNN_PARSE_MIXED_SEPARATORS] = {SYNTAX, false, "mixes commas and spaces as separators",
									"Put a comma between every two elements."},
	[KNN_PARSE_SEMICOLON] =
		{SYNTAX, false, "mixes semicolons with other separators",
		 "Write one row, with commas between the elements and a point in decimals."},
	[KNN_PARSE_SEVERAL_ROWS] = {ERRCODE_DATA_EXCEPTION, false, "is a matrix of several rows", NULL},
	[KNN_PARSE_NESTED] = {SYNTAX, true, "is a nested list", NULL},
	[KNN_PARSE_MAPPING] =
		{SYNTAX, false, "has keys",
		 "Write every value, in order, as a list. In JavaScript, pass a typed array through Array.from()."},
	[KNN_PARSE_LINE_LABEL] = {SYNTAX, false,
							  "has a line whose label is not the number of its first element",
							  "A line may have been lost. In R, pass toString(x) instead."},
	[KNN_PARSE_UNCLOSED_QUOTE] = {SYNTAX, true, "lacks a closing quote after its number", NULL},
	[KNN_PARSE_UNCLOSED_BRACKET] = {SYNTAX, false, "lacks a closing bracket", NULL},
	[KNN_PARSE_WRONG_BRACKET] = {SYNTAX, false, "has a mismatched bracket", NULL},
	[KNN_PARSE_TRAILING_TEXT] = {SYNTAX, false, "has text after its closing bracket", NULL},
};

static int
errdetail_position(const char *string, size_t length, size_t position)
{
	const char *fault = string + position;
	int remaining = length - position;
	int character = pg_mbstrlen_with_len(string, position) + 1;
	int shown = pg_mbcliplen(fault, remaining, EXCERPT_LENGTH);

	if (remaining == 0)
		return errdetail("At character %d, the end of the input.", character);
	return errdetail("At character %d: \"%.*s\"%s.", character, shown, fault,
					 shown < remaining ? " and more" : "");
}

static void
report_parse_error(const char *string, size_t length, KnnParseResult result, Node *escontext)
{
	const ParseMessage *message = &parse_messages[result.cause];

	errsave(escontext, errcode(message->sqlstate),
			message->of_element ? errmsg("vector element %d %s", result.count + 1, message->text)
								: errmsg("vector %s", message->text),
			errdetail_position(string, length, result.position),
			message->hint ? errhint("%s", message->hint) : 0);
}

KnnVector *
knn_vector_from_text(const char *string, size_t length, bool is_json, Node *escontext)
{
	/* Every element but the last takes two bytes, so the text need not be read twice. */
	KnnVector *vector = knn_vector_new(Min(length / 2 + 1, KNN_MAX_DIMS));
	KnnParseResult result = knn_parse_vector(string, length, is_json, vector->values, vector->dims);

	if (result.cause != KNN_PARSE_OK)
	{
		report_parse_error(string, length, result, escontext);
		pfree(vector);
		return NULL;
	}
	vector->dims = result.count;
	SET_VARSIZE(vector, KNN_VECTOR_SIZE(result.count));
	return vector;
}

Datum
knn_vector_in(PG_FUNCTION_ARGS)
{
	const char *string = PG_GETARG_CSTRING(0);
	KnnVector *vector = knn_vector_from_text(string, strlen(string), false, fcinfo->context);

	if (vector != NULL)
		knn_check_typmod(vector->dims, PG_GETARG_INT32(2), fcinfo->context);
	PG_RETURN_POINTER(vector);
}

Datum
knn_vector_out(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);

	/* The length of a value allows for a terminator, whose place the comma takes. */
	char *string = palloc(vector->dims * FLOAT_SHORTEST_DECIMAL_LEN + sizeof("[]"));
	char *end = string;

	for (int i = 0; i < vector->dims; i++)
	{
		*end++ = i == 0 ? '[' : ',';
		end += float_to_shortest_decimal_bufn(vector->values[i], end);
	}
	*end++ = ']';
	*end = '\0';

	PG_FREE_IF_COPY(vector, 0);
	PG_RETURN_CSTRING(string);
}

Datum
knn_vector_recv(PG_FUNCTION_ARGS)
{
	StringInfo message = (StringInfo) PG_GETARG_POINTER(0);
	int size = message->len - message->cursor;
	const int header_size = 2 * sizeof(int16);
	KnnVector *vector;
	int dims;

	if (size < header_size)
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("binary vector is shorter than its header"));
	dims = pq_getmsgint(message, sizeof(int16));
	if (pq_getmsgint(message, sizeof(int16)) != 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("third and fourth bytes of a binary vector must be zero"),
				errhint(BINARY_HINT));

	if (size - header_size != dims * (int) sizeof(float))
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("binary vector has %d bytes of values, but its header calls for %zu",
					   size - header_size, dims * sizeof(float)),
				errhint(BINARY_HINT));
	vector = knn_vector_new(dims);
	knn_check_typmod(dims, PG_GETARG_INT32(2), NULL);

	for (int i = 0; i < dims; i++)
		vector->values[i] = pq_getmsgfloat4(message);
	knn_check_finite(vector);
	PG_RETURN_POINTER(vector);
}

Datum
knn_vector_send(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);
	StringInfoData message;

	pq_begintypsend(&message);
	pq_sendint16(&message, vector->dims);
	pq_sendint16(&message, 0);
	for (int i = 0; i < vector->dims; i++)
		pq_sendfloat4(&message, vector->values[i]);

	PG_FREE_IF_COPY(vector, 0);
	PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}

Datum
knn_vector_typmod_in(PG_FUNCTION_ARGS)
{
	int count;
	int32 *modifiers = ArrayGetIntegerTypmods(PG_GETARG_ARRAYTYPE_P(0), &count);

	if (count != 1 || modifiers[0] < 1 || modifiers[0] > KNN_MAX_DIMS)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("type knn_vector takes one width, from 1 to %d", KNN_MAX_DIMS));
	PG_RETURN_INT32(modifiers[0]);
}
