/*
 * simd_levels.h
 *	  The kernels over levels, for any vector width: a row to a lane.  simd.h comes first.
 *
 * portable.c has the same functions in plain C, with the reasons for the bounds.
 */
#ifndef KNN_SIMD_LEVELS_H
#define KNN_SIMD_LEVELS_H

static KnnBoxDistance
box_distance(KnnForm form, const float *query, const KnnBox *box)
{
	Floats nearest = splat(0);
	Floats centre = splat(0);

	for (int i = 0; i < KNN_BOX_DIMS; i += LANES)
	{
		Floats q = load(query + i);
		Floats low = load(box->low + i);
		Floats high = load(box->high + i);

		nearest += form == KNN_FORM_DOT ? -larger(q * low, q * high)
										: rough_terms(form, q, smaller(larger(q, low), high));
		centre += rough_terms(form, q, load(box->centre + i));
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

/* Each row's half-bytes times the probe's code, over at most 8 lines: more would overflow. */
static inline Ints
dot_lines(const int8_t *code, const uint8_t *line, int lines)
{
	Ints mask = OP(set1_epi8)(15);
	Ints low = OP(set1_epi32)(0);
	Ints high = low;

	for (int i = 0; i < lines; i++, line += KNN_LINE_BYTES, code += KNN_LINE_DIMS)
	{
		Ints bytes = load_ints(line);
		Ints low_halves = bytes & mask;
		Ints high_halves = OP(srli_epi16)(bytes, 4) & mask;

#ifdef ADD_BYTE_DOTS
		low = ADD_BYTE_DOTS(low, low_halves, splat_four_bytes(code));
		high = ADD_BYTE_DOTS(high, high_halves, splat_four_bytes(code + 4));
#else
		low = OP(add_epi16)(low, OP(maddubs_epi16)(low_halves, splat_four_bytes(code)));
		high = OP(add_epi16)(high, OP(maddubs_epi16)(high_halves, splat_four_bytes(code + 4)));
#endif
	}
#ifndef ADD_BYTE_DOTS
	low = OP(madd_epi16)(low, OP(set1_epi16)(1));
	high = OP(madd_epi16)(high, OP(set1_epi16)(1));
#endif
	return OP(add_epi32)(low, high);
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
directed_bound(KnnForm form, const KnnProbe *probe, const uint8_t *line, Ints summary, Floats along,
			   Floats off)
{
	int lines = probe->width / KNN_LINE_DIMS;
	float along_error = ALONG_ERROR * probe->units.along;
	Ints dot = dot_lines(probe->code, line, lines < 8 ? lines : 8);
	Floats length_squared = fused(OP(cvtepi32_ps)(OP(srli_epi32)(summary, KNN_LENGTH_SHIFT)),
								  splat(8), splat((float) probe->width));
	Floats query_along;
	Floats query_off;
	Floats known;
	Floats gap;

	if (lines > 8)
		dot = OP(add_epi32)(dot, dot_lines(probe->code + (size_t) 8 * KNN_LINE_DIMS,
										   line + (size_t) 8 * KNN_LINE_BYTES, lines - 8));
	query_along = fused(OP(cvtepi32_ps)(dot), splat(2), splat((float) (-15 * probe->code_sum))) *
				  (reciprocal_root(length_squared) * probe->code_unit);

	if (form == KNN_FORM_DOT)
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
tail_bound(KnnForm form, const KnnProbe *probe, Floats tail)
{
	Floats gap = positive(absolute(tail - probe->tail) - probe->tail_error);

	if (form == KNN_FORM_DOT)
		return -(tail + probe->tail_error) * (probe->tail + probe->tail_error);
	if (form == KNN_FORM_L2)
		return gap * gap;
	return gap;
}

SPECIALISED void
filter(KnnForm form, const KnnProbe *restrict probe, const uint8_t *restrict groups, int count,
	   float *restrict partial, uint16_t *restrict alive)
{
	size_t group_bytes = knn_group_bytes(probe->width);

	for (int group = 0; group < count; group++, groups += group_bytes, partial += KNN_GROUP_ROWS)
	{
		unsigned abandoned = 0;

		if (alive[group] == 0)
			continue;
		for (int lane = 0; lane < KNN_GROUP_ROWS; lane += LANES)
		{
			const uint8_t *line = groups + (size_t) lane * 4;
			Ints summary = load_ints(line + group_bytes - KNN_LINE_BYTES);
			Floats along = bit_field(summary, KNN_ALONG_SHIFT, KNN_ALONG_MAX) * probe->units.along;
			Floats off = bit_field(summary, KNN_OFF_SHIFT, KNN_OFF_MAX) * probe->units.off;
			Floats tail = bit_field(summary, 0, KNN_TAIL_MAX) * probe->units.tail;
			Floats sum = load(partial + lane);

			sum += form == KNN_FORM_L1 ? manhattan_bound(probe, line, along, off)
									   : directed_bound(form, probe, line, summary, along, off);
			store(partial + lane, sum);
			abandoned |= mask_greater(sum + tail_bound(form, probe, tail), splat(probe->limit))
						 << lane;
		}
		alive[group] &= (uint16_t) ~abandoned;
	}
}

#endif
