/*
 * object.c
 *	  Makes objects from points, and chooses how.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "miscadmin.h"

#include "space/object.h"
#include "types/vector.h"

/* Leaves room for shift + code to be a word. */
#define MOST_STEPS 8000

/* Up to this width floats take little more room than a node's edges, and bytes are too coarse. */
#define FLOAT_DIMS 24

/* Codes are too coarse when they err by this share of the way to a sample's nearest point. */
#define COARSE 0.08
#define TRIAL_POINTS 64

#define SHORT_STRING_BYTES 32

/* Mixing the two kinds of code costs time, so an index leans well towards one. */
#define EAGER_CENTRING 2.0f
#define WARY_CENTRING 0.35f
#define WORTH_CENTRING 0.7

typedef struct Lattice
{
	float step;
	int shift;
	bool exact;
} Lattice;

static inline double
relative(const float *point, const float *origin, int i)
{
	return origin != NULL ? (double) point[i] - origin[i] : point[i];
}

static inline double
nearest_integer(double x)
{
	return (x + 0x1.8p52) - 0x1.8p52;
}

/* The finest step and the shift with which a byte covers all of the point's values. */
static Lattice
fit_lattice(const float *point, const float *origin, int dims)
{
	double low = INFINITY;
	double high = -INFINITY;
	bool whole = true;
	double size;
	float step;

	for (int i = 0; i < dims; i++)
	{
		double x = relative(point, origin, i);

		low = Min(low, x);
		high = Max(high, x);
		whole &= nearest_integer(x) == x;
	}
	size = Max(-low, high);

	/* Pixels, SIFT descriptors and quantised embeddings are bytes to begin with. */
	if (whole && high - low <= 255 && size <= MOST_STEPS - 128)
		return (Lattice){1, (int) low + 128, true};
	step = nextafterf((float) Max((high - low) / 254, size / MOST_STEPS), INFINITY);
	return (Lattice){step, (int) nearest_integer((high + low) / 2 / step), false};
}

static double
code_error(const KnnCodec *codec, const KnnCode *code, const float *point)
{
	const float *origin = code->centred ? codec->origin : NULL;
	bool manhattan = codec->space->sum_kind == KNN_SUM_L1;
	double inverse = 1.0 / code->step;
	double sum = 0;

	for (int i = 0; i < (int) codec->coding.dims; i++)
	{
		double lost = relative(point, origin, i) * inverse - (code->shift + code->code[i]);

		sum += manhattan ? fabs(lost) : lost * lost;
	}
	return manhattan ? sum : sqrt(sum);
}

static float
code_squares(const KnnCode *code, int dims)
{
	int64 sum = 0;

	for (int i = 0; i < dims; i++)
		sum += (int64) (code->shift + code->code[i]) * (code->shift + code->code[i]);
	return (float) sum;
}

/* Scalar quantization, relative to the origin if that gives a much finer step. */
static void
encode(const KnnCodec *codec, const float *point, KnnCode *code)
{
	int dims = (int) codec->coding.dims;
	const float *origin = NULL;
	Lattice lattice;
	double inverse;

	lattice = fit_lattice(point, NULL, dims);
	if (!lattice.exact)
	{
		Lattice centred = fit_lattice(point, codec->origin, dims);

		if (centred.step < (double) lattice.step * codec->coding.centring)
		{
			lattice = centred;
			origin = codec->origin;
		}
	}

	memset(code, 0, codec->coding.bytes);
	code->step = lattice.step;
	code->shift = (int16) lattice.shift;
	code->centred = origin != NULL;
	inverse = 1.0 / lattice.step;
	for (int i = 0; i < dims; i++)
	{
		int steps = (int) nearest_integer(relative(point, origin, i) * inverse) - lattice.shift;

		code->code[i] = (int8) Max(-128, Min(127, steps));
	}
	code->squares = code_squares(code, dims);

	/* The second term is for the rounding in measuring the first. */
	code->error = (float) (code_error(codec, code, point) * (1 + 1.0e-6) + dims * 1.0e-11);
}

size_t
knn_object_bytes(const KnnCodec *codec, const void *object)
{
	size_t bytes;

	if (codec->coding.kind != KNN_OBJECT_OPAQUE)
		return codec->coding.bytes;
	bytes = knn_opaque_bytes(codec->space, object);
	return bytes <= KNN_MAX_OPAQUE_BYTES ? bytes : 0;
}

void *
knn_object_room(const KnnCodec *codec)
{
	return palloc0(codec->coding.bytes);
}

void *
knn_object_copy(const KnnCodec *codec, void *room, const void *object)
{
	size_t bytes = knn_object_bytes(codec, object);

	return memcpy(codec->coding.kind == KNN_OBJECT_OPAQUE ? repalloc(room, bytes) : room, object,
				  bytes);
}

void *
knn_object_make(const KnnCodec *codec, void *room, const KnnPoint *point)
{
	if (codec->coding.kind == KNN_OBJECT_CODE)
	{
		encode(codec, point->values, room);
		return room;
	}
	if (codec->coding.kind == KNN_OBJECT_FLOATS)
		return knn_object_copy(codec, room, point->values);
	knn_opaque_check_size(knn_point_bytes(point));
	return knn_object_copy(codec, room, point->packed);
}

bool
knn_objects_alike(const KnnCodec *codec, const void *a, const void *b)
{
	const KnnCode *x = a;
	const KnnCode *y = b;

	if (codec->coding.kind != KNN_OBJECT_CODE)
		return knn_object_bytes(codec, a) == knn_object_bytes(codec, b) &&
			   memcmp(a, b, knn_object_bytes(codec, a)) == 0;
	return x->step == y->step && x->shift == y->shift && x->centred == y->centred &&
		   memcmp(x->code, y->code, codec->coding.dims) == 0;
}

bool
knn_object_covers(const KnnCodec *codec, const void *object, const void *other)
{
	return codec->coding.kind != KNN_OBJECT_CODE ||
		   ((const KnnCode *) object)->error >= ((const KnnCode *) other)->error;
}

void
knn_object_cover(const KnnCodec *codec, void *object, const void *other)
{
	if (!knn_object_covers(codec, object, other))
		((KnnCode *) object)->error = ((const KnnCode *) other)->error;
}

bool
knn_object_is_valid(const KnnCodec *codec, const void *object)
{
	const KnnCode *code = object;
	int dims = (int) codec->coding.dims;

	if (codec->coding.kind == KNN_OBJECT_OPAQUE)
		return knn_object_bytes(codec, object) > 0;
	if (codec->coding.kind == KNN_OBJECT_FLOATS)
		return isfinite(knn_kernels->dot(object, object, dims));
	return code->step > 0 && isfinite(code->step) && code->error >= 0 && isfinite(code->error) &&
		   abs(code->shift) <= MOST_STEPS && code->centred <= 1 &&
		   code->squares == code_squares(code, dims);
}

bool
knn_object_is_of(const KnnCodec *codec, const void *object, const KnnPoint *point)
{
	if (codec->coding.kind == KNN_OBJECT_OPAQUE)
		return knn_objects_alike(codec, object, point->packed);
	if (codec->coding.kind == KNN_OBJECT_FLOATS)
		return knn_kernels->l1(object, point->values, point->dims) == 0;
	return code_error(codec, object, point->values) <= ((const KnnCode *) object)->error;
}

static float *
mean_of(const KnnPoint *points, int count)
{
	int dims = points[0].dims;
	float *mean = palloc(sizeof(float) * dims);
	double *sum = palloc0(sizeof(double) * dims);

	for (int row = 0; row < count; row++)
		for (int i = 0; i < dims; i++)
			sum[i] += points[row].values[i];
	for (int i = 0; i < dims; i++)
		mean[i] = (float) (sum[i] / count);
	pfree(sum);
	return mean;
}

static bool
centring_pays(const KnnCodec *codec, const KnnPoint *points, int count)
{
	int dims = (int) codec->coding.dims;
	int votes = 0;

	for (int trial = 0; trial < TRIAL_POINTS; trial++)
	{
		const float *point = points[trial * count / TRIAL_POINTS].values;

		votes += fit_lattice(point, codec->origin, dims).step <
				 fit_lattice(point, NULL, dims).step * WORTH_CENTRING;
	}
	return 2 * votes > TRIAL_POINTS;
}

static bool
codes_are_coarse(const KnnCodec *codec, const KnnPoint *points, int count)
{
	KnnCode *code = knn_object_room(codec);
	int votes = 0;

	for (int trial = 0; trial < TRIAL_POINTS; trial++)
	{
		const float *point = points[trial * count / TRIAL_POINTS].values;
		double nearest = INFINITY;

		CHECK_FOR_INTERRUPTS();
		for (int row = 0; row < count; row++)
		{
			double gap = knn_space_gap(codec->space, point, points[row].values, points[row].dims);

			nearest = gap > 0 ? Min(nearest, gap) : nearest;
		}
		encode(codec, point, code);
		votes += (double) code->error * code->step > COARSE * nearest;
	}
	pfree(code);
	return 2 * votes > TRIAL_POINTS;
}

static uint32
vector_bytes(uint32 kind, uint32 dims)
{
	return kind == KNN_OBJECT_CODE ? INTALIGN(sizeof(KnnCode) + dims) : sizeof(float) * dims;
}

static int
compare_sizes(const void *a, const void *b)
{
	return (*(const uint32 *) a > *(const uint32 *) b) -
		   (*(const uint32 *) a < *(const uint32 *) b);
}

/* Room for nine in ten of the points, and for short strings if the sample is too small to tell. */
static KnnCodec
train_opaque(const KnnPoint *points, int count)
{
	static const float no_origin[1];
	uint32 *sizes = palloc(sizeof(uint32) * count);
	uint32 bytes;

	for (int i = 0; i < count; i++)
		sizes[i] = Min(knn_point_bytes(&points[i]), KNN_MAX_OPAQUE_BYTES);
	qsort(sizes, count, sizeof(uint32), compare_sizes);
	bytes = sizes[count * 9 / 10];
	if (count < TRIAL_POINTS && points[0].space->length < 0)
		bytes = Max(bytes, SHORT_STRING_BYTES);
	return (KnnCodec){points[0].space, {1, KNN_OBJECT_OPAQUE, INTALIGN(bytes), 0}, no_origin};
}

KnnCodec
knn_codec_train(KnnPrecision precision, const KnnPoint *points, int count)
{
	const KnnSpace *space = points[0].space;
	uint32 dims = points[0].dims;
	KnnCodec codec = {
		space, {dims, KNN_OBJECT_CODE, vector_bytes(KNN_OBJECT_CODE, dims), WARY_CENTRING}, NULL};
	bool sampled = count >= TRIAL_POINTS;

	if (!knn_space_has_vectors(space))
		return train_opaque(points, count);
	codec.origin = mean_of(points, count);

	/* An inner product's code distance needs each code's own length. */
	if (space->sum_kind == KNN_SUM_DOT)
		codec.coding.centring = 0;
	else if (sampled && centring_pays(&codec, points, count))
		codec.coding.centring = EAGER_CENTRING;
	if (precision == KNN_PRECISION_FLOAT ||
		(precision == KNN_PRECISION_AUTO &&
		 (dims <= FLOAT_DIMS || (sampled && codes_are_coarse(&codec, points, count)))))
		codec.coding.kind = KNN_OBJECT_FLOATS;
	codec.coding.bytes = vector_bytes(codec.coding.kind, dims);
	return codec;
}

bool
knn_coding_is_valid(const KnnSpace *space, KnnCoding coding)
{
	if (!knn_space_has_vectors(space))
		return coding.kind == KNN_OBJECT_OPAQUE && coding.dims == 1 &&
			   coding.bytes >= sizeof(uint32) && coding.bytes <= KNN_MAX_OPAQUE_BYTES;
	return coding.kind <= KNN_OBJECT_CODE && coding.dims > 0 && coding.dims <= KNN_MAX_DIMS &&
		   coding.bytes == vector_bytes(coding.kind, coding.dims);
}
