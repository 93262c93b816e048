/*
 * vector_binary.c
 *	  Fuzzes knn_vector_recv.  It must take exactly the messages that are valid, and keep their
 *bits.
 *
 * The few functions of the server that it calls are defined here.
 */
#include "postgres.h"

#include <assert.h>

#include "libpq/pqformat.h"

#include "compat.h"
#include "types/vector.h"

#define HEADER_BYTES 4
#define EXPONENT_BITS 0x7f800000

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
extern Datum knn_vector_recv(PG_FUNCTION_ARGS);

static jmp_buf on_error;
static void *allocated;

bool
errstart(int elevel, const char *domain)
{
	return true;
}

bool
errstart_cold(int elevel, const char *domain)
{
	return true;
}

/* From PostgreSQL 16, a check that text input shares reports its error through these two. */
bool
errsave_start(struct Node *context, const char *domain)
{
	assert(context == NULL);
	return true;
}

void
errsave_finish(struct Node *context, const char *filename, int lineno, const char *funcname)
{
	errfinish(filename, lineno, funcname);
}

int
errcode(int sqlerrcode)
{
	assert(ERRCODE_TO_CATEGORY(sqlerrcode) == ERRCODE_DATA_EXCEPTION ||
		   sqlerrcode == ERRCODE_PROGRAM_LIMIT_EXCEEDED);
	return 0;
}

int
errmsg(const char *fmt, ...)
{
	return 0;
}

int
errhint(const char *fmt, ...)
{
	return 0;
}

int
errmsg_plural(const char *fmt_singular, const char *fmt_plural, unsigned long n, ...)
{
	return 0;
}

void
errfinish(const char *filename, int lineno, const char *funcname)
{
	longjmp(on_error, 1);
}

void *
palloc(Size size)
{
	assert(allocated == NULL && size <= KNN_VECTOR_SIZE(KNN_MAX_DIMS));
	return allocated = malloc(size);
}

static uint32
big_endian(const uint8 *bytes, int count)
{
	uint32 value = 0;

	for (int i = 0; i < count; i++)
		value = value << 8 | bytes[i];
	return value;
}

/* The server would raise an error of its own here, which says less than ours. */
unsigned int
pq_getmsgint(StringInfo msg, int b)
{
	assert(b <= msg->len - msg->cursor);
	msg->cursor += b;
	return big_endian((uint8 *) msg->data + msg->cursor - b, b);
}

float4
pq_getmsgfloat4(StringInfo msg)
{
	uint32 bits = pq_getmsgint(msg, sizeof(bits));
	float4 value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

static bool
is_valid(const uint8 *data, size_t size, int typmod)
{
	size_t dims;

	if (size < HEADER_BYTES)
		return false;
	dims = big_endian(data, 2);
	if (dims < 1 || dims > KNN_MAX_DIMS || (typmod >= 0 && dims != (size_t) typmod) ||
		big_endian(data + 2, 2) != 0 || size != HEADER_BYTES + dims * sizeof(float))
		return false;
	for (size_t at = HEADER_BYTES; at < size; at += sizeof(float))
	{
		if ((big_endian(data + at, sizeof(float)) & EXPONENT_BITS) == EXPONENT_BITS)
			return false;
	}
	return true;
}

/* NULL after an error. */
static KnnVector *
receive(const uint8 *data, size_t size, int typmod)
{
	StringInfoData message = {.data = (char *) data, .len = (int) size};
	LOCAL_FCINFO(call, 3);
	KnnVector *vector;

	InitFunctionCallInfoData(*call, NULL, 3, InvalidOid, NULL, NULL);
	call->args[0] = (NullableDatum){PointerGetDatum(&message), false};
	call->args[1] = (NullableDatum){ObjectIdGetDatum(InvalidOid), false};
	call->args[2] = (NullableDatum){Int32GetDatum(typmod), false};
	if (setjmp(on_error) != 0)
		return NULL;
	vector = (KnnVector *) DatumGetPointer(knn_vector_recv(call));
	assert(message.cursor == message.len);
	return vector;
}

static void
try_message(const uint8 *data, size_t size, int typmod)
{
	KnnVector *vector = receive(data, size, typmod);

	assert((vector != NULL) == is_valid(data, size, typmod));
	if (vector != NULL)
	{
		assert(vector->dims == (int) big_endian(data, 2) && vector->unused == 0);
		assert(VARSIZE(vector) == KNN_VECTOR_SIZE(vector->dims));
		for (int i = 0; i < vector->dims; i++)
		{
			uint32 bits;

			memcpy(&bits, &vector->values[i], sizeof(bits));
			assert(bits == big_endian(data + HEADER_BYTES + i * sizeof(bits), sizeof(bits)));
		}
	}
	free(allocated);
	allocated = NULL;
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	try_message(data, size, -1);
	try_message(data, size, 3);
	return 0;
}
