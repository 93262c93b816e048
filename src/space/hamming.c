/*
 * hamming.c
 *	  The Hamming distance on blobs, integers and bit strings.  It is safe on any bytes.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/varbit.h"

#include "compat.h"
#include "space/builtin.h"
#include "space/exact_distance.h"

static KnnSpan
blob_span(const KnnPoint *point, uint32 *width)
{
	*width = knn_point_contents(point).bytes;
	return knn_point_contents(point);
}

static KnnSpan
int8_span(const KnnPoint *point, uint32 *width)
{
	*width = sizeof(int64);
	return (KnnSpan){point->packed, sizeof(int64)};
}

static bool
has_bytes(const KnnSpace *space, KnnSpan object, uint32 width)
{
	return object.bytes == width;
}

static bool
has_bits(const KnnSpace *space, KnnSpan object, uint32 width)
{
	return object.bytes == ((uint64) width + BITS_PER_BYTE - 1) / BITS_PER_BYTE;
}

/* PostgreSQL keeps the unused bits of the last byte zero. */
static KnnSpan
bit_span(const KnnPoint *point, uint32 *width)
{
	KnnSpan all = knn_point_contents(point);
	KnnSpan bits = {all.data + VARBITHDRSZ, all.bytes - VARBITHDRSZ};

	if (all.bytes < VARBITHDRSZ || !has_bits(point->space, bits, VARBITLEN(point->packed)))
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
						errmsg("length of a stored bit string does not match its size")));
	*width = VARBITLEN(point->packed);
	return bits;
}

static double
measure_hamming(KnnExactDistance *exact_distance, KnnSpan object, double bound)
{
	if (object.bytes != exact_distance->origin.bytes)
		return NAN;
	return (double) knn_kernels->hamming((const uint8 *) exact_distance->origin.data,
										 (const uint8 *) object.data, object.bytes);
}

static int
sift_words(KnnExactDistance *exact_distance, const char *objects, int count, uint8 bound,
		   uint16 *places)
{
	uint8 distances[KNN_SIFT_COUNT];
	uint8 least = UINT8_MAX;
	uint64 origin;
	int found = 0;

	memcpy(&origin, exact_distance->origin.data, sizeof(origin));
	knn_kernels->hamming_words(origin, (const uint64_t *) objects, count, distances);

	/* Most pages have none, and this loop is vectorised. */
	for (int i = 0; i < count; i++)
		least = Min(least, distances[i]);
	for (int i = 0; least <= bound && i < count; i++)
	{
		places[found] = i;
		found += distances[i] <= bound;
	}
	return found;
}

static int
sift_hamming(KnnExactDistance *exact_distance, const char *objects, int count, double bound,
			 uint16 *places)
{
	size_t bytes = exact_distance->origin.bytes;
	int found = 0;

	if (bytes == sizeof(uint64))
		return bound < 0
				   ? 0
				   : sift_words(exact_distance, objects, count, (uint8) Min(bound, 64), places);
	for (int i = 0; i < count; i++)
		if (measure_hamming(exact_distance, (KnnSpan){objects + i * bytes, bytes}, bound) <= bound)
			places[found++] = i;
	return found;
}

#define HAMMING_METRIC(what, varies, span, valid)                                                  \
	{                                                                                              \
		.widths = (what), .has_width = (varies), .whole = true, .span_of = (span),                 \
		.is_valid = (valid), .measure = measure_hamming, .sift = sift_hamming                      \
	}

static const KnnMetric blob_metric = HAMMING_METRIC("blob lengths", true, blob_span, has_bytes);
static const KnnMetric int8_metric = HAMMING_METRIC("widths", false, int8_span, has_bytes);
static const KnnMetric bit_metric = HAMMING_METRIC("bit string lengths", true, bit_span, has_bits);

KNN_OPAQUE_BUILTIN(hamming, .name = "hamming", .metric = &blob_metric, .length = -1)
KNN_OPAQUE_BUILTIN(int8_hamming, .name = "hamming", .metric = &int8_metric, .length = sizeof(int64),
				   .by_value = FLOAT8PASSBYVAL)
KNN_OPAQUE_BUILTIN(bit_hamming, .name = "hamming", .metric = &bit_metric, .length = -1,
				   KNN_SYNONYMS({"hamming_distance", "hamming_distance", BITOID, false},
								{"knn_hamming_distance", "knn_bit_hamming_distance", VARBITOID,
								 false}))
