/*
 * portable.c
 *	  The kernels in plain C: the fallback, and the reference for the others.
 */
#include <string.h>

#include "kernels/portable_cells.h"
#include "kernels/scalar.h"

static inline float
positive(float x)
{
	return x > 0 ? x : 0;
}

static inline double
exact_sum(KnnSumKind sum_kind, const float *a, const float *b, int n)
{
	double lane[SUM_LANES] = {0};
	int i = 0;

	for (; i + SUM_LANES <= n; i += SUM_LANES)
		for (int j = 0; j < SUM_LANES; j++)
			lane[j] += exact_term(sum_kind, a[i + j], b[i + j]);
	for (int j = 0; i + j < n; j++)
		lane[j] += exact_term(sum_kind, a[i + j], b[i + j]);
	return fold_lanes(lane);
}

static KnnCosineTerms
cosine_terms(const float *a, const float *b, int n)
{
	return (KnnCosineTerms){exact_sum(KNN_SUM_DOT, a, b, n), exact_sum(KNN_SUM_DOT, a, a, n),
							exact_sum(KNN_SUM_DOT, b, b, n)};
}

static uint64_t
hamming(const uint8_t *a, const uint8_t *b, size_t bytes)
{
	return scalar_hamming(a, b, bytes);
}

static void
hamming_words(uint64_t query, const uint64_t *words, int count, uint8_t *distances)
{
	scalar_hamming_words(query, (const uint8_t *) words, count, distances);
}

static void
multiply(const int16_t *matrix, int rows, const float *x, int n, float *out)
{
	for (int row = 0; row < rows; row++, matrix += n)
	{
		float lane[SUM_LANES] = {0};
		int i = 0;

		for (; i + SUM_LANES <= n; i += SUM_LANES)
			for (int j = 0; j < SUM_LANES; j++)
				lane[j] += (float) matrix[i + j] * x[i + j];
		for (out[row] = 0; i < n; i++)
			out[row] += (float) matrix[i] * x[i];
		for (int j = 0; j < SUM_LANES; j++)
			out[row] += lane[j];
	}
}

static float
max_difference(const float *a, const float *b, int n)
{
	float largest = 0;

	for (int i = 0; i < n; i++)
		largest = fabsf(a[i] - b[i]) > largest ? fabsf(a[i] - b[i]) : largest;
	return largest;
}

static void
encode(const float *x, const float *anchor, float step, int n, int8_t *code)
{
	for (int i = 0; i < n; i++)
		code[i] = encode_one(x[i], anchor[i], 1 / step);
}

static void
decode(const int8_t *code, const float *anchor, float step, int n, float *x)
{
	for (int i = 0; i < n; i++)
		x[i] = decode_one(code[i], anchor[i], step, 1 / step);
}

static inline KnnSum
code_distance(KnnSumKind sum_kind, const float *query, const float *anchor, const int8_t *code,
			  float step, int n)
{
	KnnSum sum = {0, 0};

	for (int i = 0; i < n; i++)
	{
		float term = rough_term(sum_kind, query[i], decode_one(code[i], anchor[i], step, 1 / step));

		sum.value += term;
		sum.magnitude += fabsf(term);
	}
	return sum;
}

static int32_t
word_dot(const int16_t *words, const int8_t *code, int n)
{
	int32_t sum = 0;

	for (int i = 0; i < n; i++)
		sum += words[i] * code[i];
	return sum;
}

static void
word_dots(const int16_t *words, const int8_t *const *codes, int n, int32_t *dots)
{
	for (int j = 0; j < KNN_DOT_GROUP; j++)
		dots[j] = word_dot(words, codes[j], n);
}

static float
word_gap(const int16_t *words, float unit, const int8_t *code, float shift, float step, int n)
{
	float sum = 0;

	for (int i = 0; i < n; i++)
		sum += fabsf((float) words[i] * unit - ((float) code[i] + shift) * step);
	return sum;
}

static KnnBoxDistance
box_distance(KnnSumKind sum_kind, const float *query, const KnnBox *box)
{
	KnnBoxDistance distance = {0, 0};

	for (int i = 0; i < KNN_BOX_DIMS; i++)
	{
		float q = query[i];
		float nearest = q < box->low[i] ? box->low[i] : q > box->high[i] ? box->high[i] : q;

		if (sum_kind == KNN_SUM_DOT)
			nearest = q < 0 ? box->low[i] : box->high[i];
		distance.nearest += rough_term(sum_kind, q, nearest);
		distance.centre += rough_term(sum_kind, q, box->centre[i]);
	}
	return distance;
}

static void
aim(KnnProbe *probe, const float *query, const float *centre)
{
	float error_squared = 0;

	probe->code_unit = probe_unit(max_difference(query, centre, probe->width));
	probe->code_sum = 0;
	probe->norm_squared = 0;
	for (int i = 0; i < probe->width; i++)
	{
		float residual = query[i] - centre[i];
		float error;

		probe->residual[i] = residual;
		probe->code[i] = encode_one(residual, 0, 1 / probe->code_unit);
		error = residual - (float) probe->code[i] * probe->code_unit;
		probe->code_sum += probe->code[i];
		probe->norm_squared += residual * residual;
		error_squared += error * error;
	}
	probe->error = probe_error(error_squared, probe->norm_squared);
}

static inline int
number_at(const uint8_t *row, int dim)
{
	int byte = row[dim / KNN_LINE_DIMS * KNN_LINE_BYTES + dim % 4];

	return 2 * (dim % KNN_LINE_DIMS < 4 ? byte & 15 : byte >> 4) - 15;
}

static inline float
manhattan_bound(const KnnProbe *probe, const uint8_t *row, float scale, float off)
{
	float sum = 0;

	for (int i = 0; i < probe->width; i++)
		sum += fabsf(probe->residual[i] - scale * (float) number_at(row, i));
	return positive(sum * (1 - KNN_ROOT_ERROR) - off);
}

/*
 * The row's code gives a direction.  Query and row each have a part along it, which is known,
 * and a part off it, of which only the length is: at worst those two point the same way.
 */
static inline float
directed_bound(KnnSumKind sum_kind, const KnnProbe *probe, const uint8_t *row, uint32_t summary,
			   float along, float off)
{
	float length = sqrtf((float) ((summary >> KNN_LENGTH_SHIFT) * 8 + probe->width));
	float along_error = ALONG_ERROR * probe->units.along;
	float query_along;
	float query_off;
	float known;
	float gap;
	int dot = 0;

	for (int i = 0; i < probe->width; i++)
		dot += probe->code[i] * number_at(row, i);
	query_along = (float) dot * probe->code_unit / length;

	if (sum_kind == KNN_SUM_DOT)
	{
		known = positive(fabsf(query_along) - probe->error);
		query_off = sqrtf(positive(probe->norm_squared * (1 + KNN_ROOT_ERROR) - known * known));
		return -(along * (query_along + probe->error) + along_error * sqrtf(probe->norm_squared) +
				 off * query_off * (1 + KNN_ROOT_ERROR));
	}
	known = fabsf(query_along) + probe->error;
	query_off = sqrtf(positive(probe->norm_squared * (1 - KNN_ROOT_ERROR) - known * known));
	gap = positive(fabsf(query_along - along) - (probe->error + along_error));
	off = positive(query_off * (1 - KNN_ROOT_ERROR) - off);
	return gap * gap + off * off;
}

static inline float
tail_bound(KnnSumKind sum_kind, const KnnProbe *probe, float tail)
{
	float gap = positive(fabsf(tail - probe->tail) - probe->tail_error);

	if (sum_kind == KNN_SUM_DOT)
		return -(tail + probe->tail_error) * (probe->tail + probe->tail_error);
	return sum_kind == KNN_SUM_L2 ? gap * gap : gap;
}

static inline void
filter(KnnSumKind sum_kind, const KnnProbe *probe, const uint8_t *groups, int count, float *partial,
	   uint16_t *alive)
{
	size_t group_bytes = knn_group_bytes(probe->width);

	for (int i = 0; i < count * KNN_GROUP_ROWS; i++)
	{
		int group = i / KNN_GROUP_ROWS;
		int lane = i % KNN_GROUP_ROWS;
		const uint8_t *row = groups + group * group_bytes + (size_t) lane * 4;
		uint32_t summary;
		float along;
		float off;
		float tail;

		if (!(alive[group] >> lane & 1))
			continue;
		memcpy(&summary, row + group_bytes - KNN_LINE_BYTES, sizeof(summary));
		along = (float) (summary >> KNN_ALONG_SHIFT & KNN_ALONG_MAX) * probe->units.along;
		off = (float) (summary >> KNN_OFF_SHIFT & KNN_OFF_MAX) * probe->units.off;
		tail = (float) (summary & KNN_TAIL_MAX) * probe->units.tail;

		partial[i] += sum_kind == KNN_SUM_L1
						  ? manhattan_bound(probe, row, along, off)
						  : directed_bound(sum_kind, probe, row, summary, along, off);
		if (partial[i] + tail_bound(sum_kind, probe, tail) > probe->limit)
			alive[group] &= (uint16_t) ~(1u << lane);
	}
}

DEFINE_KERNELS(knn_kernels_portable, "portable");
