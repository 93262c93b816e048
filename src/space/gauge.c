/*
 * gauge.c
 *	  Compares codes in integers, and scales the result in float8, where nothing overflows.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "space/gauge.h"

/* Covers KnnCode.squares being a float4, and the rounding of the terms in word_gap(). */
#define TERM_ERROR 2.5e-7
#define PRODUCT_ERROR 1.0e-10

/* Below the square of any float4, and keeps a zero vector's inverse finite. */
#define LEAST_SQUARES 1.0e-100

void
knn_gauge_create(KnnGauge *gauge, const KnnCodec *codec)
{
	size_t words = TYPEALIGN(KNN_LINE_BYTES / sizeof(int16), codec->coding.dims);
	char *memory = palloc0(2 * sizeof(int16) * words + KNN_LINE_BYTES);

	*gauge = (KnnGauge){.codec = codec};
	if (codec->coding.kind == KNN_OBJECT_OPAQUE)
		gauge->scratch =
			AllocSetContextCreate(CurrentMemoryContext, "knn distance", ALLOCSET_SMALL_SIZES);
	gauge->views[0].words = (int16 *) TYPEALIGN(KNN_LINE_BYTES, memory);
	gauge->views[1].words = gauge->views[0].words + words;
}

void
knn_gauge_from_query(KnnGauge *gauge, const KnnPoint *query)
{
	gauge->form = query->space->form;
	gauge->inverted = 0;
	gauge->query = query;
	gauge->object = knn_space_has_vectors(query->space) ? query->values : query->packed;
	gauge->views[0].ready = gauge->views[1].ready = false;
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
knn_gauge_from_object(KnnGauge *gauge, const void *object)
{
	gauge->form = gauge->codec->space->form == KNN_FORM_L1 ? KNN_FORM_L1 : KNN_FORM_L2;
	gauge->inverted =
		gauge->codec->space->form == KNN_FORM_DOT ? squared_length(gauge->codec, object) : 0;
	gauge->query = NULL;
	gauge->object = object;
	gauge->views[0].ready = gauge->views[1].ready = false;
}

void
knn_gauge_as_query(KnnGauge *gauge)
{
	gauge->form = gauge->codec->space->form;
	gauge->inverted = 0;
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
view_values(KnnWords *view, const double *values, int dims, KnnForm form)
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
		view->unit * (form == KNN_FORM_L1 ? dims : sqrt(dims)) * (exact ? 1.0e-11 : 0.501);
}

static pg_noinline void
make_view(KnnGauge *gauge, bool centred)
{
	KnnWords *view = &gauge->views[centred];
	const KnnCode *code = gauge->object;
	const float *origin = gauge->codec->origin;
	int dims = (int) gauge->codec->coding.dims;
	double *values;

	view->ready = true;

	if (gauge->query == NULL && (code->centred != 0) == centred)
	{
		view_own_code(view, code, dims);
		return;
	}

	values = palloc(sizeof(double) * dims);
	if (gauge->query != NULL)
		for (int i = 0; i < dims; i++)
			values[i] = gauge->query->values[i];
	else
		for (int i = 0; i < dims; i++)
			values[i] = (double) code->step * (code->shift + code->code[i]) +
						(code->centred ? origin[i] : 0);
	for (int i = 0; centred && i < dims; i++)
		values[i] -= origin[i];
	view_values(view, values, dims, gauge->form);
	pfree(values);
}

static inline const KnnWords *
view_for(KnnGauge *gauge, const KnnCode *code)
{
	bool centred = code->centred != 0;

	if (unlikely(!gauge->views[centred].ready))
		make_view(gauge, centred);
	return &gauge->views[centred];
}

static inline double
measure_from_dot(KnnForm form, const KnnWords *view, const KnnCode *code, double dot)
{
	double step = code->step;

	dot = (dot + code->shift * view->sum) * (view->unit * step);
	if (form == KNN_FORM_DOT)
		return -dot;

	/* Rounding can take a sum of nearly zero below it. */
	return fabs(view->squares + step * step * code->squares - 2 * dot);
}

static inline double
measure_code(KnnForm form, const KnnWords *view, const KnnCode *code, int dims)
{
	double step = code->step;
	double dot = 0;

	if (form == KNN_FORM_L1)
	{
		double scale = Max(step, view->unit);

		return scale * knn_kernels->word_gap(view->words, (float) (view->unit / scale), code->code,
											 code->shift, (float) (step / scale), dims);
	}
	for (int i = 0; i < dims; i += KNN_DOT_SPAN)
		dot += knn_kernels->word_dot(view->words + i, code->code + i, Min(KNN_DOT_SPAN, dims - i));
	return measure_from_dot(form, view, code, dot);
}

static inline double
measure_opaque(KnnGauge *gauge, const void *object)
{
	return knn_opaque_measure(gauge->codec->space, object, gauge->object, gauge->scratch);
}

static inline double
measure(KnnGauge *gauge, const void *object)
{
	int dims = (int) gauge->codec->coding.dims;

	if (gauge->codec->coding.kind == KNN_OBJECT_CODE)
		return measure_code(gauge->form, view_for(gauge, object), object, dims);
	if (gauge->codec->coding.kind == KNN_OBJECT_OPAQUE)
		return measure_opaque(gauge, object);
	if (gauge->form == KNN_FORM_DOT)
		return -knn_kernels->dot(gauge->object, object, dims);
	return gauge->form == KNN_FORM_L2 ? knn_kernels->l2_squared(gauge->object, object, dims)
									  : knn_kernels->l1(gauge->object, object, dims);
}

double
knn_gauge_measure(KnnGauge *gauge, const void *object)
{
	double plain = measure(gauge, object);

	return gauge->inverted == 0 ? plain
								: plain / (gauge->inverted * squared_length(gauge->codec, object));
}

static inline void
measure_group(KnnGauge *gauge, const KnnCode *const *group, double *measures)
{
	const KnnWords *view = view_for(gauge, group[0]);
	const int8 *codes[KNN_DOT_GROUP];
	int32 dots[KNN_DOT_GROUP];

	for (int i = 0; i < KNN_DOT_GROUP; i++)
		codes[i] = group[i]->code;
	knn_kernels->word_dots(view->words, codes, (int) gauge->codec->coding.dims, dots);
	for (int i = 0; i < KNN_DOT_GROUP; i++)
		measures[i] = likely(group[i]->centred == group[0]->centred)
						  ? measure_from_dot(gauge->form, view, group[i], dots[i])
						  : knn_gauge_measure(gauge, group[i]);
}

void
knn_gauge_measure_many(KnnGauge *gauge, const void *const *objects, int count, double *measures)
{
	int i = 0;

	if (knn_gauge_group(gauge) > 1)
		for (; i + KNN_DOT_GROUP <= count; i += KNN_DOT_GROUP)
			measure_group(gauge, (const KnnCode *const *) objects + i, measures + i);
	for (; i < count; i++)
		measures[i] = knn_gauge_measure(gauge, objects[i]);
}

KnnBounds
knn_gauge_bounds(KnnGauge *gauge, const void *object)
{
	const KnnPoint *query = gauge->query;
	const KnnCode *code = object;
	double error = knn_point_error(query->space);
	const KnnWords *view;
	double sum;
	double norm;
	double slack;

	if (gauge->codec->coding.kind == KNN_OBJECT_OPAQUE)
	{
		sum = measure_opaque(gauge, object);
		return (KnnBounds){sum, sum};
	}
	if (gauge->codec->coding.kind == KNN_OBJECT_FLOATS)
		return knn_bounds_exact(query, object, error);
	view = view_for(gauge, code);
	sum = measure_code(gauge->form, view, code, query->dims);
	norm = code->step * sqrt((double) code->squares);
	error += (double) code->error * code->step;

	if (gauge->form == KNN_FORM_DOT)
		return knn_bounds_from_sum(query, sum,
								   norm *
									   (view->error * (1 + TERM_ERROR) +
										(PRODUCT_ERROR + knn_operator_error(query)) * query->norm),
								   error);
	if (gauge->form == KNN_FORM_L2)
		slack = TERM_ERROR * (view->squares + norm * norm);
	else
		slack = knn_sum_error(query->dims) * sum +
				TERM_ERROR * sqrt(query->dims) * (sqrt(view->squares) + norm);
	return knn_bounds_from_sum(query, sum, slack, error + view->error);
}
