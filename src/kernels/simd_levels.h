/*
 * simd_levels.h
 *	  The kernels over levels, for any vector width: a row to a lane.  simd.h comes first.
 *
 * portable.c has the same functions in plain C, with the reasons for the bounds.
 */
#ifndef KNN_SIMD_LEVELS_H
#define KNN_SIMD_LEVELS_H

static KnnBoxDistance
box_distance(KnnSumKind sum_kind, const float *query, const KnnBox *box)
{
	Floats nearest = splat(0);
	Floats centre = splat(0);

	for (int i = 0; i < KNN_BOX_DIMS; i += LANES)
	{
		Floats q = load(query + i);
		Floats low = load(box->low + i);
		Floats high = load(box->high + i);

		nearest += sum_kind == KNN_SUM_DOT
					   ? -larger(q * low, q * high)
					   : rough_terms(sum_kind, q, smaller(larger(q, low), high));
		centre += rough_terms(sum_kind, q, load(box->centre + i));
	}
	return (KnnBoxDistance){sum_lanes(nearest), sum_lanes(centre)};
}

static void
aim(KnnProbe *probe, const float *query, const float *centre)
{
	int width = probe->width;
	Floats largest = splat(0);
	Floats norm = splat(0);
	Floats error = splat(0);
	Floats sum = splat(0);
	float unit;

	for (int i = 0; i < width; i += LANES)
	{
		Floats residual = load(query + i) - load(centre + i);

		store(probe->residual + i, residual);
		largest = larger(absolute(residual), largest);
		norm = fused(residual, residual, norm);
	}
	unit = probe_unit(max_lanes(largest));
	for (int i = 0; i < width; i += LANES)
	{
		Floats residual = load(probe->residual + i);
		Floats code = clip_to_byte(round_floats(residual * (1 / unit)));

		store_bytes(probe->code + i, code);
		sum += code;
		residual -= code * unit;
		error = fused(residual, residual, error);
	}
	probe->code_unit = unit;
	probe->code_sum = (int32_t) sum_lanes(sum);
	probe->norm_squared = sum_lanes(norm);
	probe->error = probe_error(sum_lanes(error), probe->norm_squared);
}

static inline Ints
splat_four_bytes(const int8_t *bytes)
{
	int32_t word;

	memcpy(&word, bytes, sizeof(word));
	return OP(set1_epi32)(word);
}

static inline Floats
bit_field(Ints words, int shift, int mask)
{
	return OP(cvtepi32_ps)(OP(srli_epi32)(words, shift) & OP(set1_epi32)(mask));
}

#define GROUP_VECTORS (KNN_GROUP_ROWS / LANES)
#define GROUPS_TOGETHER 16

/* Adds each row's half-bytes times the probe's code, over at most 8 lines: more would overflow. */
SPECIALISED void
add_line_dots(const int8_t *code, const uint8_t *line, int lines, Ints *dots)
{
	Ints mask = OP(set1_epi8)(15);
	Ints low[GROUP_VECTORS] = {0};
	Ints high[GROUP_VECTORS] = {0};

	for (int i = 0; i < lines; i++, line += KNN_LINE_BYTES, code += KNN_LINE_DIMS)
	{
		Ints low_code = splat_four_bytes(code);
		Ints high_code = splat_four_bytes(code + 4);

		for (int v = 0; v < GROUP_VECTORS; v++)
		{
			Ints bytes = load_ints(line + v * sizeof(Ints));
			Ints low_halves = bytes & mask;
			Ints high_halves = OP(srli_epi16)(bytes, 4) & mask;

#ifdef ADD_BYTE_DOTS
			low[v] = ADD_BYTE_DOTS(low[v], low_halves, low_code);
			high[v] = ADD_BYTE_DOTS(high[v], high_halves, high_code);
#else
			low[v] = OP(add_epi16)(low[v], OP(maddubs_epi16)(low_halves, low_code));
			high[v] = OP(add_epi16)(high[v], OP(maddubs_epi16)(high_halves, high_code));
#endif
		}
	}
	for (int v = 0; v < GROUP_VECTORS; v++)
	{
#ifndef ADD_BYTE_DOTS
		low[v] = OP(madd_epi16)(low[v], OP(set1_epi16)(1));
		high[v] = OP(madd_epi16)(high[v], OP(set1_epi16)(1));
#endif
		dots[v] = OP(add_epi32)(dots[v], OP(add_epi32)(low[v], high[v]));
	}
}

/* What a bound needs of a vector's worth of rows. */
typedef struct LevelRows
{
	Ints dot;
	Ints summary;
	const uint8_t *line;
	int first;
} LevelRows;

/* Appends those of a group's vectors that have a living row, and returns the list's new end. */
SPECIALISED LevelRows *
read_group(KnnSumKind sum_kind, const KnnProbe *probe, const uint8_t *group, int first,
		   unsigned alive, LevelRows *rows)
{
	int lines = probe->width / KNN_LINE_DIMS;
	Ints dots[GROUP_VECTORS] = {0};

	for (int i = 0; sum_kind != KNN_SUM_L1 && i < lines; i += 8)
		add_line_dots(probe->code + (size_t) i * KNN_LINE_DIMS, group + (size_t) i * KNN_LINE_BYTES,
					  lines - i < 8 ? lines - i : 8, dots);
	for (int v = 0; v < GROUP_VECTORS; v++)
	{
		const uint8_t *line = group + v * sizeof(Ints);

		*rows = (LevelRows){dots[v], load_ints(line + (size_t) lines * KNN_LINE_BYTES), line,
							first + v * LANES};
		rows += (alive >> v * LANES & ((1u << LANES) - 1)) != 0;
	}
	return rows;
}

static inline Floats
manhattan_bound(const KnnProbe *probe, const uint8_t *line, Floats scale, Floats off)
{
	Floats step = scale * 2;
	Floats start = scale * -15;
	Floats sum[2] = {0};

	for (int i = 0; i < probe->width; i += KNN_LINE_DIMS, line += KNN_LINE_BYTES)
	{
		Ints bytes = load_ints(line);

		for (int b = 0; b < 4; b++)
			for (int half = 0; half < 2; half++)
				sum[half] += absolute(fused(bit_field(bytes, 8 * b + 4 * half, 15), step, start) -
									  probe->residual[i + 4 * half + b]);
	}
	return positive((sum[0] + sum[1]) * (1 - KNN_ROOT_ERROR) - off);
}

static inline Floats
rough_root(Floats x)
{
	x = larger(x, splat(KNN_NEGLIGIBLE * KNN_NEGLIGIBLE));
	return x * reciprocal_root(x);
}

SPECIALISED Floats
directed_bound(KnnSumKind sum_kind, const KnnProbe *probe, Ints dot, Ints summary, Floats along,
			   Floats off)
{
	float along_error = ALONG_ERROR * probe->units.along;
	Floats length_squared = fused(OP(cvtepi32_ps)(OP(srli_epi32)(summary, KNN_LENGTH_SHIFT)),
								  splat(8), splat((float) probe->width));
	Floats query_along;
	Floats query_off;
	Floats known;
	Floats gap;

	query_along = fused(OP(cvtepi32_ps)(dot), splat(2), splat((float) (-15 * probe->code_sum))) *
				  (reciprocal_root(length_squared) * probe->code_unit);

	if (sum_kind == KNN_SUM_DOT)
	{
		known = positive(absolute(query_along) - probe->error);
		query_off = rough_root(probe->norm_squared * (1 + KNN_ROOT_ERROR) - known * known);
		return -(along * (query_along + probe->error) + along_error * sqrtf(probe->norm_squared) +
				 off * query_off * (1 + KNN_ROOT_ERROR));
	}
	known = absolute(query_along) + probe->error;
	query_off = rough_root(probe->norm_squared * (1 - KNN_ROOT_ERROR) - known * known);
	gap = positive(absolute(query_along - along) - (probe->error + along_error));
	off = positive(OP(fmsub_ps)(query_off, splat(1 - KNN_ROOT_ERROR), off));
	return fused(gap, gap, off * off);
}

SPECIALISED Floats
tail_bound(KnnSumKind sum_kind, const KnnProbe *probe, Floats tail)
{
	Floats gap = positive(absolute(tail - probe->tail) - probe->tail_error);

	if (sum_kind == KNN_SUM_DOT)
		return -(tail + probe->tail_error) * (probe->tail + probe->tail_error);
	if (sum_kind == KNN_SUM_L2)
		return gap * gap;
	return gap;
}

SPECIALISED void
bound_rows(KnnSumKind sum_kind, const KnnProbe *restrict probe, const LevelRows *rows,
		   float *restrict partial, uint16_t *restrict alive)
{
	Ints summary = rows->summary;
	Floats along = bit_field(summary, KNN_ALONG_SHIFT, KNN_ALONG_MAX) * probe->units.along;
	Floats off = bit_field(summary, KNN_OFF_SHIFT, KNN_OFF_MAX) * probe->units.off;
	Floats tail = bit_field(summary, 0, KNN_TAIL_MAX) * probe->units.tail;
	unsigned first = rows->first;
	Floats sum = load(partial + first);
	unsigned abandoned;

	sum += sum_kind == KNN_SUM_L1 ? manhattan_bound(probe, rows->line, along, off)
								  : directed_bound(sum_kind, probe, rows->dot, summary, along, off);
	store(partial + first, sum);
	abandoned = mask_greater(sum + tail_bound(sum_kind, probe, tail), splat(probe->limit));
	alive[first / KNN_GROUP_ROWS] &= (uint16_t) ~(abandoned << first % KNN_GROUP_ROWS);
}

/*
 * A bound is a long chain of dependent steps.  Mixed with the reading, it would keep the processor
 * from asking for many lines at once, so some groups are read first and bounded afterwards.
 */
SPECIALISED void
filter(KnnSumKind sum_kind, const KnnProbe *restrict probe, const uint8_t *restrict groups,
	   int count, float *restrict partial, uint16_t *restrict alive)
{
	size_t group_bytes = knn_group_bytes(probe->width);
	LevelRows read[GROUPS_TOGETHER * GROUP_VECTORS];

	for (int group = 0; group < count;)
	{
		LevelRows *end = read;

		for (int i = 0; i < GROUPS_TOGETHER && group < count; i++, group++)
			if (alive[group] != 0)
				end = read_group(sum_kind, probe, groups + group * group_bytes,
								 group * KNN_GROUP_ROWS, alive[group], end);
		for (const LevelRows *rows = read; rows < end; rows++)
			bound_rows(sum_kind, probe, rows, partial, alive);
	}
}

#endif
