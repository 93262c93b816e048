/*
 * code_distance.c
 *	  Compares codes in integers, and scales the result in float8, where nothing overflows.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "space/code_distance.h"

/* Covers KnnCode.squares being a float4, and the rounding of the terms in word_gap(). */
#define TERM_ERROR 2.5e-7
#define PRODUCT_ERROR 1.0e-10

/* Below the square of any float4, and keeps a zero vector's inverse finite. */
#define LEAST_SQUARES 1.0e-100

void
knn_code_distance_create(KnnCodeDistance *code_distance, const KnnCodec *codec)
{
	size_t words = TYPEALIGN(KNN_LINE_BYTES / sizeof(int16), codec->coding.dims);
	char *memory = palloc0(2 * sizeof(int16) * words + KNN_LINE_BYTES);

	*code_distance = (KnnCodeDistance){.codec = codec};
	if (codec->coding.kind == KNN_OBJECT_OPAQUE)
		code_distance->scratch =
			AllocSetContextCreate(CurrentMemoryContext, "knn distance", ALLOCSET_SMALL_SIZES);
	code_distance->views[0].words = (int16 *) TYPEALIGN(KNN_LINE_BYTES, memory);
	code_distance->views[1].words = code_distance->views[0].words + words;
}

void
knn_code_distance_from_query(KnnCodeDistance *code_distance, const KnnPoint *query)
{
	code_distance->sum_kind = query->space->sum_kind;
	code_distance->inverted = 0;
	code_distance->query = query;
	code_distance->object = knn_space_has_vectors(query->space) ? query->values : query->packed;
	code_distance->views[0].ready = code_distance->views[1].ready = false;
}

static inline double
squared_length(const KnnCodec *codec, const void *object)
{
	const KnnCode *code = object;

	return LEAST_SQUARES + (codec->coding.kind == KNN_OBJECT_CODE
								? (double) code->step * code->step * code->squares
								: knn_kernels->dot(object, object, (int) codec->coding.dims));
}

void
knn_code_distance_from_object(KnnCodeDistance *code_distance, const void *object)
{
	code_distance->sum_kind =
		code_distance->codec->space->sum_kind == KNN_SUM_L1 ? KNN_SUM_L1 : KNN_SUM_L2;
	code_distance->inverted = code_distance->codec->space->sum_kind == KNN_SUM_DOT
								  ? squared_length(code_distance->codec, object)
								  : 0;
	code_distance->query = NULL;
	code_distance->object = object;
	code_distance->views[0].ready = code_distance->views[1].ready = false;
}

void
knn_code_distance_as_query(KnnCodeDistance *code_distance)
{
	code_distance->sum_kind = code_distance->codec->space->sum_kind;
	code_distance->inverted = 0;
}

static void
view_own_code(KnnWords *view, const KnnCode *code, int dims)
{
	view->unit = code->step;
	view->sum = knn_kernels->widen_code(code->code, code->shift, dims, view->words);
	view->squares = view->unit * view->unit * code->squares;
}

/* The unit is a power of two, so that whole numbers stay exact. */
static void
view_values(KnnWords *view, const double *values, int dims, KnnSumKind sum_kind)
{
	double largest = 0;
	int64 squares = 0;
	int32 sum = 0;
	bool exact = true;
	double inverse;
	int exponent;

	for (int i = 0; i < dims; i++)
		largest = Max(largest, fabs(values[i]));
	frexp(largest / KNN_WORD_MAX, &exponent);
	view->unit = ldexp(1, exponent);
	inverse = 1 / view->unit;
	for (int i = 0; i < dims; i++)
	{
		double scaled = values[i] * inverse;
		double rounded = (scaled + 0x1.8p52) - 0x1.8p52;
		int word = fabs(rounded) <= KNN_WORD_MAX ? (int) rounded : 0;

		view->words[i] = (int16) word;
		sum += word;
		squares += (int64) word * word;
		exact &= rounded == scaled;
	}
	view->sum = sum;
	view->squares = view->unit * view->unit * (double) squares;
	view->error =
		view->unit * (sum_kind == KNN_SUM_L1 ? dims : sqrt(dims)) * (exact ? 1.0e-11 : 0.501);
}

/* Turns the query or the object into 16-bit words, for codes that are centred or for the others. */
static pg_noinline void
make_view(KnnCodeDistance *code_distance, bool centred)
{
	KnnWords *view = &code_distance->views[centred];
	const KnnCode *code = code_distance->object;
	const float *origin = code_distance->codec->origin;
	int dims = (int) code_distance->codec->coding.dims;
	double *values;

	view->ready = true;

	if (code_distance->query == NULL && (code->centred != 0) == centred)
	{
		view_own_code(view, code, dims);
		return;
	}

	values = palloc(sizeof(double) * dims);
	if (code_distance->query != NULL)
		for (int i = 0; i < dims; i++)
			values[i] = code_distance->query->values[i];
	else
		for (int i = 0; i < dims; i++)
			values[i] = (double) code->step * (code->shift + code->code[i]) +
						(code->centred ? origin[i] : 0);
	for (int i = 0; centred && i < dims; i++)
		values[i] -= origin[i];
	view_values(view, values, dims, code_distance->sum_kind);
	pfree(values);
}

static inline const KnnWords *
view_for(KnnCodeDistance *code_distance, const KnnCode *code)
{
	bool centred = code->centred != 0;

	if (unlikely(!code_distance->views[centred].ready))
		make_view(code_distance, centred);
	return &code_distance->views[centred];
}

static inline double
measure_from_dot(KnnSumKind sum_kind, const KnnWords *view, const KnnCode *code, double dot)
{
	double step = code->step;

	dot = (dot + code->shift * view->sum) * (view->unit * step);
	if (sum_kind == KNN_SUM_DOT)
		return -dot;

	/* Rounding can take a sum of nearly zero below it. */
	return fabs(view->squares + step * step * code->squares - 2 * dot);
}

static inline double
measure_code(KnnSumKind sum_kind, const KnnWords *view, const KnnCode *code, int dims)
{
	double step = code->step;
	double dot = 0;

	if (sum_kind == KNN_SUM_L1)
	{
		double scale = Max(step, view->unit);

		return scale * knn_kernels->word_gap(view->words, (float) (view->unit / scale), code->code,
											 code->shift, (float) (step / scale), dims);
	}
	for (int i = 0; i < dims; i += KNN_DOT_SPAN)
		dot += knn_kernels->word_dot(view->words + i, code->code + i, Min(KNN_DOT_SPAN, dims - i));
	return measure_from_dot(sum_kind, view, code, dot);
}

static inline double
measure_opaque(KnnCodeDistance *code_distance, const void *object)
{
	return knn_opaque_measure(code_distance->codec->space, object, code_distance->object,
							  code_distance->scratch);
}

static inline double
measure(KnnCodeDistance *code_distance, const void *object)
{
	int dims = (int) code_distance->codec->coding.dims;

	if (code_distance->codec->coding.kind == KNN_OBJECT_CODE)
		return measure_code(code_distance->sum_kind, view_for(code_distance, object), object, dims);
	if (code_distance->codec->coding.kind == KNN_OBJECT_OPAQUE)
		return measure_opaque(code_distance, object);
	if (code_distance->sum_kind == KNN_SUM_DOT)
		return -knn_kernels->dot(code_distance->object, object, dims);
	return code_distance->sum_kind == KNN_SUM_L2
			   ? knn_kernels->l2_squared(code_distance->object, object, dims)
			   : knn_kernels->l1(code_distance->object, object, dims);
}

double
knn_code_distance_measure(KnnCodeDistance *code_distance, const void *object)
{
	double plain = measure(code_distance, object);

	return code_distance->inverted == 0
			   ? plain
			   : plain / (code_distance->inverted * squared_length(code_distance->codec, object));
}

static inline void
measure_group(KnnCodeDistance *code_distance, const KnnCode *const *group, double *measures)
{
	const KnnWords *view = view_for(code_distance, group[0]);
	const int8 *codes[KNN_DOT_GROUP];
	int32 dots[KNN_DOT_GROUP];

	for (int i = 0; i < KNN_DOT_GROUP; i++)
		codes[i] = group[i]->code;
	knn_kernels->word_dots(view->words, codes, (int) code_distance->codec->coding.dims, dots);
	for (int i = 0; i < KNN_DOT_GROUP; i++)
		measures[i] = likely(group[i]->centred == group[0]->centred)
						  ? measure_from_dot(code_distance->sum_kind, view, group[i], dots[i])
						  : knn_code_distance_measure(code_distance, group[i]);
}

void
knn_code_distance_measure_many(KnnCodeDistance *code_distance, const void *const *objects,
							   int count, double *measures)
{
	int i = 0;

	if (knn_code_distance_group(code_distance) > 1)
		for (; i + KNN_DOT_GROUP <= count; i += KNN_DOT_GROUP)
			measure_group(code_distance, (const KnnCode *const *) objects + i, measures + i);
	for (; i < count; i++)
		measures[i] = knn_code_distance_measure(code_distance, objects[i]);
}

KnnBounds
knn_code_distance_bounds(KnnCodeDistance *code_distance, const void *object)
{
	const KnnPoint *query = code_distance->query;
	const KnnCode *code = object;
	double error = knn_point_error(query->space);
	const KnnWords *view;
	double sum;
	double norm;
	double slack;

	if (code_distance->codec->coding.kind == KNN_OBJECT_OPAQUE)
	{
		sum = measure_opaque(code_distance, object);
		return (KnnBounds){sum, sum};
	}
	if (code_distance->codec->coding.kind == KNN_OBJECT_FLOATS)
		return knn_bounds_exact(query, object, error);
	view = view_for(code_distance, code);
	sum = measure_code(code_distance->sum_kind, view, code, query->dims);
	norm = code->step * sqrt((double) code->squares);
	error += (double) code->error * code->step;

	if (code_distance->sum_kind == KNN_SUM_DOT)
		return knn_bounds_from_sum(query, sum,
								   norm *
									   (view->error * (1 + TERM_ERROR) +
										(PRODUCT_ERROR + knn_operator_error(query)) * query->norm),
								   error);
	if (code_distance->sum_kind == KNN_SUM_L2)
		slack = TERM_ERROR * (view->squares + norm * norm);
	else
		slack = knn_sum_error(query->dims) * sum +
				TERM_ERROR * sqrt(query->dims) * (sqrt(view->squares) + norm);
	return knn_bounds_from_sum(query, sum, slack, error + view->error);
}
