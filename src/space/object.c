/*
 * object.c
 *	  Makes objects from points, and chooses how.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "miscadmin.h"

#include "space/object.h"

/* Leaves room for shift + code to be a word. */
#define MOST_STEPS 8000

/* Up to this width floats take little more room than a node's edges, and bytes are too coarse. */
#define FLOAT_DIMS 24

/* Codes are too coarse when they err by this share of the way to a sample's nearest point. */
#define COARSE 0.08
#define TRIAL_POINTS 64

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
	bool manhattan = codec->space->form == KNN_FORM_L1;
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

void
knn_object_make(const KnnCodec *codec, const float *point, void *object)
{
	int dims = (int) codec->coding.dims;
	KnnCode *code = object;
	const float *origin = NULL;
	Lattice lattice;
	double inverse;

	if (!codec->coding.coded)
	{
		memcpy(object, point, sizeof(float) * dims);
		return;
	}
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

	memset(code, 0, knn_object_bytes(codec->coding));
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

bool
knn_objects_alike(const KnnCodec *codec, const void *a, const void *b)
{
	const KnnCode *x = a;
	const KnnCode *y = b;

	if (!codec->coding.coded)
		return memcmp(a, b, knn_object_bytes(codec->coding)) == 0;
	return x->step == y->step && x->shift == y->shift && x->centred == y->centred &&
		   memcmp(x->code, y->code, codec->coding.dims) == 0;
}

bool
knn_object_covers(const KnnCodec *codec, const void *object, const void *other)
{
	return !codec->coding.coded ||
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

	if (!codec->coding.coded)
		return isfinite(knn_kernels->dot(object, object, dims));
	return code->step > 0 && isfinite(code->step) && code->error >= 0 && isfinite(code->error) &&
		   abs(code->shift) <= MOST_STEPS && code->centred <= 1 &&
		   code->squares == code_squares(code, dims);
}

bool
knn_object_is_of(const KnnCodec *codec, const void *object, const float *point)
{
	if (!codec->coding.coded)
		return knn_kernels->l1(object, point, (int) codec->coding.dims) == 0;
	return code_error(codec, object, point) <= ((const KnnCode *) object)->error;
}

static float *
mean_of(const float *points, int count, int dims)
{
	float *mean = palloc(sizeof(float) * dims);
	double *sum = palloc0(sizeof(double) * dims);

	for (int row = 0; row < count; row++)
		for (int i = 0; i < dims; i++)
			sum[i] += points[(size_t) row * dims + i];
	for (int i = 0; i < dims; i++)
		mean[i] = (float) (sum[i] / count);
	pfree(sum);
	return mean;
}

static bool
centring_pays(const KnnCodec *codec, const float *points, int count)
{
	int dims = (int) codec->coding.dims;
	int trials = Min(count, TRIAL_POINTS);
	int votes = 0;

	for (int trial = 0; trial < trials; trial++)
	{
		const float *point = points + (size_t) (trial * count / trials) * dims;

		votes += fit_lattice(point, codec->origin, dims).step <
				 fit_lattice(point, NULL, dims).step * WORTH_CENTRING;
	}
	return 2 * votes > trials;
}

static bool
codes_are_coarse(const KnnCodec *codec, const float *points, int count)
{
	int dims = (int) codec->coding.dims;
	int trials = Min(count, TRIAL_POINTS);
	KnnCode *code = palloc(knn_object_bytes(codec->coding));
	int votes = 0;

	for (int trial = 0; trial < trials; trial++)
	{
		const float *point = points + (size_t) (trial * count / trials) * dims;
		double nearest = INFINITY;

		CHECK_FOR_INTERRUPTS();
		for (int row = 0; row < count; row++)
		{
			double gap = knn_space_gap(codec->space, point, points + (size_t) row * dims, dims);

			nearest = gap > 0 ? Min(nearest, gap) : nearest;
		}
		knn_object_make(codec, point, code);
		votes += (double) code->error * code->step > COARSE * nearest;
	}
	pfree(code);
	return 2 * votes > trials;
}

KnnCodec
knn_codec_train(const KnnSpace *space, KnnPrecision precision, const float *points, int count,
				int dims)
{
	KnnCodec codec = {space, {dims, true, WARY_CENTRING}, mean_of(points, count, dims)};
	bool sampled = count >= TRIAL_POINTS;

	/* An inner product's gauge needs each code's own length. */
	if (space->form == KNN_FORM_DOT)
		codec.coding.centring = 0;
	else if (sampled && centring_pays(&codec, points, count))
		codec.coding.centring = EAGER_CENTRING;
	if (precision == KNN_PRECISION_AUTO)
		codec.coding.coded =
			dims > FLOAT_DIMS && !(sampled && codes_are_coarse(&codec, points, count));
	else
		codec.coding.coded = precision == KNN_PRECISION_BYTE;
	return codec;
}
