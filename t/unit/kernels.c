/*
 * Every set of kernels that this processor can run, against the portable set; and every set's
 * level bounds against the true distances.
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "kernels/kernels.h"

#define MAX_DIMS 16000
#define ROWS 40
#define GROUPS 3

static const KnnKernels *const reference = &knn_kernels_portable;
static const int widths[] = {1, 2, 7, 8, 15, 16, 17, 31, 33, 100, 784, 1001, MAX_DIMS};
static const float scales[] = {1.0e-42f, 1.0e-20f, 1, 1.0e20f, 3.0e38f};
static uint64_t seed;
static float a[MAX_DIMS + 1];
static float b[MAX_DIMS + 1];
static float c[MAX_DIMS + 1];

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static void
fill(float *x, int n, float scale)
{
	for (int i = 0; i < n; i++)
	{
		seed = seed * 6364136223846793005u + 1442695040888963407u;
		x[i] = ((float) (seed >> 40) / 8388608.0f - 1) * scale;
	}
}

static bool
near(double x, double y, double tolerance)
{
	return fabs(x - y) <= tolerance;
}

/* The arrays start one float in, so that no load is aligned by luck. */
static bool
sums_are_identical(const KnnKernels *k, int n, float scale)
{
	const float *x = a + 1;
	const float *y = b + 1;
	long double truth = 0;
	KnnCosineTerms terms;

	fill(a + 1, n, scale);
	fill(b + 1, n, scale);
	terms = k->cosine_terms(x, y, n);
	for (int i = 0; i < n; i++)
		truth += ((long double) x[i] - y[i]) * ((long double) x[i] - y[i]);
	return near(k->l2_squared(x, y, n), (double) truth, (double) truth * 1e-12) &&
		   k->l2_squared(x, y, n) == reference->l2_squared(x, y, n) &&
		   k->dot(x, y, n) == reference->dot(x, y, n) && k->l1(x, y, n) == reference->l1(x, y, n) &&
		   terms.dot == reference->dot(x, y, n) && terms.a_squared == reference->dot(x, x, n) &&
		   terms.b_squared == reference->dot(y, y, n) &&
		   k->max_difference(x, y, n) == reference->max_difference(x, y, n);
}

static bool
products_are_identical(const KnnKernels *k, int n, float scale)
{
	static double matrix[MAX_DIMS + 1];
	static double x[MAX_DIMS + 1];
	int rows = MAX_DIMS / n < 7 ? MAX_DIMS / n : 7;
	double product[2][7];
	bool ok = true;

	fill(a, rows * n, scale);
	fill(b, n, 1);
	for (int i = 0; i < rows * n; i++)
		matrix[i + 1] = a[i] / 3.0;
	for (int i = 0; i < n; i++)
		x[i + 1] = b[i];
	k->multiply_doubles(matrix + 1, rows, x + 1, n, product[0]);
	reference->multiply_doubles(matrix + 1, rows, x + 1, n, product[1]);
	for (int row = 0; row < rows; row++)
		ok &= product[0][row] == product[1][row] &&
			  near(product[0][row], reference->dot(a + (size_t) row * n, b, n) / 3,
				   1e-14 * n * scale);
	return ok;
}

static uint64_t
count_differing_bits(const uint8_t *x, const uint8_t *y, size_t bytes)
{
	uint64_t count = 0;

	for (size_t i = 0; i < 8 * bytes; i++)
		count += (x[i / 8] ^ y[i / 8]) >> i % 8 & 1;
	return count;
}

/* At every alignment.  At the greatest scale every bit differs. */
static bool
bit_counts_are_identical(const KnnKernels *k, int n, float scale)
{
	static uint8_t x[8 * MAX_DIMS + 8];
	static uint8_t y[8 * MAX_DIMS + 8];
	static uint8_t distances[2][MAX_DIMS + 1];
	bool extreme = scale == scales[COUNT(scales) - 1];
	bool ok = k->hamming(x, y, 0) == 0;

	for (int i = 0; i < 8 * n + 8; i++)
	{
		fill(a, 2, 127.9f);
		x[i] = extreme ? 0xff : (uint8_t) (a[0] + 128);
		y[i] = extreme ? 0 : (uint8_t) (a[1] + 128);
	}
	for (int shift = 0; shift < 8; shift++)
	{
		const uint8_t *words = x + shift;
		size_t bytes = (size_t) n * (shift + 1);
		uint64_t query;

		ok &= k->hamming(words, y + 1, bytes) == reference->hamming(words, y + 1, bytes) &&
			  k->hamming(words, y + 1, bytes) == count_differing_bits(words, y + 1, bytes);

		memcpy(&query, y, sizeof(query));
		memset(distances, 99, sizeof(distances));
		k->hamming_words(query, (const void *) words, n, distances[0]);
		reference->hamming_words(query, (const void *) words, n, distances[1]);
		ok &= memcmp(distances[0], distances[1], n) == 0 && distances[0][n] == 99;
		for (int i = 0; i < n; i++)
			ok &= distances[0][i] == count_differing_bits(words + (size_t) 8 * i, y, 8);
	}
	return ok;
}

static bool
codes_are_identical(const KnnKernels *k, int n, float scale)
{
	static int8_t code[2][MAX_DIMS];
	static float decoded[2][MAX_DIMS];
	float step = fmaxf(scale / 100, 1.0e-37f); /* too fine for the widest gaps, which clip */

	fill(a, n, scale);
	fill(b, n, scale);
	k->encode(a, b, step, n, code[0]);
	reference->encode(a, b, step, n, code[1]);
	k->decode(code[0], b, step, n, decoded[0]);
	reference->decode(code[0], b, step, n, decoded[1]);
	for (int i = 0; i < n; i++)
		if (code[0][i] != code[1][i] || decoded[0][i] != decoded[1][i])
			return false;
	return true;
}

static bool
recoding_is_lossless(const KnnKernels *k, int n, float scale)
{
	static int8_t code[MAX_DIMS];
	static float again[MAX_DIMS];

	fill(a, n, 1);
	fill(b, n, 1);
	k->encode(a, b, 0.017f, n, code);
	k->decode(code, b, 0.017f, n, c);
	fill(b, n, 1);
	k->encode(c, b, 0.017f, n, code);
	k->decode(code, b, 0.017f, n, again);
	return k->max_difference(a, c, n) <= 0.0086f && k->max_difference(c, again, n) == 0;
}

static double
exact(KnnSumKind sum_kind, const float *x, const float *y, int n)
{
	if (sum_kind == KNN_SUM_DOT)
		return -reference->dot(x, y, n);
	return sum_kind == KNN_SUM_L2 ? reference->l2_squared(x, y, n) : reference->l1(x, y, n);
}

static bool
rough_sums_are_within_their_error(const KnnKernels *k, int n, float scale)
{
	static int8_t code[MAX_DIMS];
	static int16_t matrix[MAX_DIMS];
	int rows = MAX_DIMS / n < 7 ? MAX_DIMS / n : 7;
	float product[7];
	bool ok = true;

	fill(a, rows * n, 1);
	fill(b, n, 1);
	for (int i = 0; i < rows * n; i++)
	{
		matrix[i] = (int16_t) (a[i] * 32767);
		c[i] = matrix[i];
	}
	k->multiply(matrix, rows, b, n, product);
	for (int row = 0; row < rows; row++)
		ok &= near(product[row], reference->dot(c + (size_t) row * n, b, n),
				   knn_sum_error(n) * n * 32767);

	fill(c, n, 1);
	reference->encode(c, b, 0.02f, n, code);
	reference->decode(code, b, 0.02f, n, c);
	for (int sum_kind = 0; sum_kind < KNN_SUM_KINDS; sum_kind++)
	{
		KnnSum sum = k->code_distance[sum_kind](a, b, code, 0.02f, n);
		KnnSum expected = reference->code_distance[sum_kind](a, b, code, 0.02f, n);

		ok &= near(sum.value, exact(sum_kind, a, c, n), knn_sum_error(n) * sum.magnitude);
		ok &= near(sum.magnitude, expected.magnitude, 2 * knn_sum_error(n) * sum.magnitude);
	}
	return ok;
}

/* The greatest scale takes every word and code to its extreme. */
static bool
word_sums_agree(const KnnKernels *k, int n, float scale)
{
	static int16_t words[MAX_DIMS];
	static int16_t wide[MAX_DIMS];
	static int8_t code[MAX_DIMS + KNN_DOT_GROUP];
	const int8_t *codes[KNN_DOT_GROUP];
	int32_t dots[KNN_DOT_GROUP];
	bool ok = true;
	int32_t sum = 0;
	int span = n < KNN_DOT_SPAN ? n : KNN_DOT_SPAN;
	bool extreme = scale == scales[COUNT(scales) - 1];
	int64_t dot = 0;
	double gap = 0;

	fill(a, span, KNN_WORD_MAX);
	fill(b, span, 127);
	memset(words, 0, sizeof(words));
	memset(code, 99, sizeof(code));
	for (int i = 0; i < span; i++)
	{
		words[i] = (int16_t) (extreme ? -KNN_WORD_MAX : a[i]);
		code[i] = (int8_t) (extreme ? -128 : b[i]);
		dot += (int64_t) words[i] * code[i];
		sum += code[i];
		gap += fabs(words[i] * 0.03125 - (code[i] + 5) * 0.75);
	}
	for (int j = 0; j < KNN_DOT_GROUP; j++)
		codes[j] = code + j;
	k->word_dots(words, codes, span, dots);
	for (int j = 0; j < KNN_DOT_GROUP; j++)
		ok &= dots[j] == reference->word_dot(words, codes[j], span);
	ok &= k->widen_code(code, -300, span, wide) == sum - 300 * span &&
		  wide[span - 1] == code[span - 1] - 300;
	return ok && k->word_dot(words, code, span) == dot &&
		   near(k->word_gap(words, 0.03125f, code, 5, 0.75f, span), gap, knn_sum_error(span) * gap);
}

static bool
boxes_agree(const KnnKernels *k, int n, float scale)
{
	KnnBox box;
	bool ok = true;

	fill(a, KNN_BOX_DIMS, 2);
	fill(box.centre, KNN_BOX_DIMS, 1);
	for (int i = 0; i < KNN_BOX_DIMS; i++)
	{
		box.low[i] = box.centre[i] - 0.5f;
		box.high[i] = box.centre[i] + 0.25f;
	}
	for (int sum_kind = 0; sum_kind < KNN_SUM_KINDS; sum_kind++)
	{
		KnnBoxDistance got = k->box_distance(sum_kind, a, &box);

		ok &= near(got.nearest, reference->box_distance(sum_kind, a, &box).nearest, 1e-4);
		ok &= near(got.centre, exact(sum_kind, a, box.centre, KNN_BOX_DIMS), 1e-4);
		ok &= got.nearest < got.centre;
	}
	return ok;
}

typedef struct Level
{
	float value[ROWS][KNN_LEVEL_MAX_WIDTH];
	float tail[ROWS];
	float query[KNN_LEVEL_MAX_WIDTH];
	uint8_t groups[GROUPS * (KNN_LEVEL_MAX_WIDTH / KNN_LINE_DIMS + 1) * KNN_LINE_BYTES];
	KnnProbe probe;
} Level;

static const float origin[KNN_LEVEL_MAX_WIDTH];

/* Trial 0 has the largest integer sums; trial 1 asks for one of the rows. */
static void
make_level(Level *level, KnnSumKind sum_kind, int width, int trial)
{
	const float *pointers[ROWS];
	float work[2 * ROWS];
	KnnLevelRows rows = {ROWS, width, pointers, origin, level->tail, 0};

	memset(level, 0, sizeof(*level));
	fill(level->query, width, 1);
	for (int row = 0; row < ROWS; row++)
	{
		fill(level->value[row], width, row == 7 ? 0 : 1);
		pointers[row] = level->value[row];
		level->tail[row] = (float) row / ROWS;
	}
	for (int i = 0; i < width && trial == 0; i++)
		level->query[i] = level->value[0][i] = 1;
	if (trial == 1)
		memcpy(level->query, level->value[20], sizeof(level->query));
	level->probe.width = width;
	level->probe.units = knn_level_encode(&rows, sum_kind == KNN_SUM_L1, work, level->groups);
	level->probe.tail = 0.5f;
	level->probe.tail_error = level->probe.units.tail_error;
}

static bool
run_filter(const KnnKernels *k, Level *level, KnnSumKind sum_kind, double limit, int row,
		   float *partial)
{
	uint16_t alive[GROUPS] = {0xffff, 0xffff, 0x00ff};

	memset(partial, 0, sizeof(float) * GROUPS * KNN_GROUP_ROWS);
	level->probe.limit = (float) limit;
	k->aim(&level->probe, level->query, origin);
	k->filter[sum_kind](&level->probe, level->groups, GROUPS, partial, alive);
	return alive[row / KNN_GROUP_ROWS] >> row % KNN_GROUP_ROWS & 1;
}

/* A row survives a limit at its distance, and not one well below. */
static bool
level_bounds_hold(const KnnKernels *k, KnnSumKind sum_kind, int width, int trial)
{
	static Level level;
	float partial[2][GROUPS * KNN_GROUP_ROWS];
	bool ok = true;

	make_level(&level, sum_kind, width, trial);
	for (int row = 0; row < ROWS; row++)
	{
		double distance = exact(sum_kind, level.query, level.value[row], width) +
						  exact(sum_kind, &level.probe.tail, &level.tail[row], 1);

		ok &= !run_filter(k, &level, sum_kind, distance - 0.2 * width - 0.1, row, partial[0]);
		ok &= run_filter(k, &level, sum_kind, distance + 1e-5 * width, row, partial[0]);
		run_filter(reference, &level, sum_kind, distance, row, partial[1]);
		ok &= near(partial[0][row], partial[1][row], 0.003 * width);
	}
	return ok;
}

static bool
levels_hold(const KnnKernels *k, int n, float scale)
{
	bool ok = true;

	for (int sum_kind = 0; sum_kind < KNN_SUM_KINDS; sum_kind++)
		for (int width = KNN_LINE_DIMS; width <= KNN_LEVEL_MAX_WIDTH; width += 5 * KNN_LINE_DIMS)
			ok &= level_bounds_hold(k, sum_kind, width, n % 3);
	return ok;
}

int
main(void)
{
	static const struct
	{
		const char *name;
		bool (*holds)(const KnnKernels *k, int n, float scale);
	} properties[] = {
		{"float8 sums are identical", sums_are_identical},
		{"float8 products are identical", products_are_identical},
		{"bit counts are identical", bit_counts_are_identical},
		{"byte codes are identical", codes_are_identical},
		{"coding around another anchor loses nothing", recoding_is_lossless},
		{"float4 sums are within their error", rough_sums_are_within_their_error},
		{"sums over words agree", word_sums_agree},
		{"box distances agree", boxes_agree},
		{"level bounds agree, hold and are tight", levels_hold},
	};
	const KnnKernels *k;
	int tests = 0;
	int failed = 0;

	for (int set = 0; (k = knn_kernels_available(set)) != NULL; set++)
	{
		for (size_t p = 0; p < COUNT(properties); p++)
		{
			bool ok = true;

			seed = 1;
			for (size_t w = 0; w < COUNT(widths); w++)
				for (size_t s = 0; s < COUNT(scales); s++)
					ok &= properties[p].holds(k, widths[w], scales[s]);
			failed += !ok;
			printf("%s %d - %s: %s\n", ok ? "ok" : "not ok", ++tests, k->name, properties[p].name);
		}
	}
	printf("1..%d\n", tests);
	return failed > 0;
}
