/*
 * decimal.c
 *	  Decimal text to float4, in any locale and without PostgreSQL.
 *
 * strtof is slow, follows the locale, needs a terminator, and reads hexadecimal too.  So the syntax
 * is checked here, and nearly every value comes from one float8 multiplication or division.
 */
#include <float.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "types/decimal.h"

/* A significand below this can take one more digit in 64 bits. */
#define SIGNIFICAND_LIMIT UINT64_C(1000000000000000000)

/* Exponents stop growing here: no text is long enough for its digits to make up for as much. */
#define EXPONENT_LIMIT INT64_C(1000000000000000)

/* A value half way between two float4 values has at most 113 significant digits. */
#define DECISIVE_DIGITS 120

#define MAX_POWER 31

static const double powers_of_ten[MAX_POWER + 1] = {
	1e0,  1e1,	1e2,  1e3,	1e4,  1e5,	1e6,  1e7,	1e8,  1e9,	1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
	1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22, 1e23, 1e24, 1e25, 1e26, 1e27, 1e28, 1e29, 1e30, 1e31};

static inline bool
digit_at(const char *p, const char *end)
{
	return p < end && *p >= '0' && *p <= '9';
}

/* Reads eight bytes as digits, all at once.  Returns false if any is something else. */
static inline bool
read_eight_digits(const char *p, uint64_t *number)
{
	const uint64_t each_byte = UINT64_C(0x0101010101010101);
	const unsigned char *b = (const unsigned char *) p;

	/* The first byte is the lowest in any byte order.  Compilers make one load of this. */
	uint64_t x = (uint64_t) b[0] | (uint64_t) b[1] << 8 | (uint64_t) b[2] << 16 |
				 (uint64_t) b[3] << 24 | (uint64_t) b[4] << 32 | (uint64_t) b[5] << 40 |
				 (uint64_t) b[6] << 48 | (uint64_t) b[7] << 56;

	/* Digits become 0 to 9, the only bytes that stay below 16 when 6 is added. */
	x ^= '0' * each_byte;
	if ((x | (x + 6 * each_byte)) & (0xf0 * each_byte))
		return false;

	/* Join neighbours into pairs, then into fours, then into one. */
	x = (x * 10 + (x >> 8)) & UINT64_C(0x00ff00ff00ff00ff);
	x = (x * 100 + (x >> 16)) & UINT64_C(0x0000ffff0000ffff);
	*number = (x * 10000 + (x >> 32)) & UINT64_C(0xffffffff);
	return true;
}

/* Appends a run of digits to a significand, and counts those that do not fit. */
static inline const char *
read_digits(const char *p, const char *end, uint64_t *significand, int64_t *dropped)
{
	uint64_t eight;

	for (; end - p >= 8 && *significand < SIGNIFICAND_LIMIT / 10000000 &&
		   read_eight_digits(p, &eight);
		 p += 8)
		*significand = *significand * 100000000 + eight;
	for (; digit_at(p, end); p++)
	{
		if (*significand < SIGNIFICAND_LIMIT)
			*significand = *significand * 10 + (*p - '0');
		else
			(*dropped)++;
	}
	return p;
}

/* Returns p itself if no exponent starts there. */
static const char *
read_exponent(const char *p, const char *end, char letter, int64_t *exponent)
{
	const char *start = p;
	bool negative = false;

	if (p == end || (*p != 'e' && *p != 'E' && *p != letter))
		return start;
	if (++p < end && (*p == '+' || *p == '-'))
		negative = *p++ == '-';
	if (!digit_at(p, end))
		return start;

	for (; digit_at(p, end); p++)
	{
		if (*exponent < EXPONENT_LIMIT)
			*exponent = *exponent * 10 + (*p - '0');
	}
	if (negative)
		*exponent = -*exponent;
	return p;
}

/*
 * Rounds significand * 10^exponent by way of float8, if that is sure to be right.
 *
 * The dropped digits, the conversion, the power and the operation together are off by less than 4
 * units in the last place of the float8.  That changes the float4 only if the 29 bits which it
 * loses are as near as that to a half.
 */
static bool
round_quickly(uint64_t significand, int64_t exponent, float *value)
{
	const uint64_t half = UINT64_C(1) << (DBL_MANT_DIG - FLT_MANT_DIG - 1);
	const uint64_t margin = 8;
	double wide = (double) significand;
	uint64_t lost;

	/* This also keeps out subnormal results, which lose more bits. */
	if (exponent < -MAX_POWER || exponent > MAX_POWER)
		return false;
	wide = exponent < 0 ? wide / powers_of_ten[-exponent] : wide * powers_of_ten[exponent];

	memcpy(&lost, &wide, sizeof(lost));
	lost &= 2 * half - 1;
	*value = (float) wide;
	return lost < half - margin || lost > half + margin;
}

/*
 * Rounds the digits in [p, end), read as a whole number, times 10^exponent.  strtof gets them
 * without their point, which is the only part that depends on the locale.
 */
static float
round_exactly(const char *p, const char *end, int64_t exponent)
{
	char buffer[DECISIVE_DIGITS + 32];
	size_t length = 0;
	bool inexact = false;

	for (; p < end; p++)
	{
		if (*p == '.' || (*p == '0' && length == 0))
			continue;
		if (length < DECISIVE_DIGITS)
			buffer[length++] = *p;
		else
		{
			inexact |= *p != '0';
			exponent++;
		}
	}

	/* The digits left out can only break a tie, and one digit does that as well. */
	snprintf(buffer + length, sizeof(buffer) - length, "%de%lld", inexact,
			 (long long) exponent - 1);
	return strtof(buffer, NULL);
}

const char *
knn_read_decimal(const char *start, const char *end, KnnDecimal *result)
{
	return knn_read_decimal_with(start, end, 'e', result);
}

const char *
knn_read_decimal_with(const char *start, const char *end, char letter, KnnDecimal *result)
{
	const char *p = start;
	const char *digits;
	const char *digits_end;
	uint64_t significand = 0;
	int64_t dropped = 0;
	int64_t exponent = 0;
	int64_t fraction_digits = 0;
	float magnitude;

	if (p < end && (*p == '+' || *p == '-'))
		p++;
	digits = p;
	p = read_digits(p, end, &significand, &dropped);
	result->whole_digits = p - digits;
	result->has_point = p < end && *p == '.';
	if (result->has_point)
	{
		const char *fraction = p + 1;

		p = read_digits(fraction, end, &significand, &dropped);
		fraction_digits = p - fraction;
	}
	if (result->whole_digits == 0 && fraction_digits == 0)
		return NULL;

	digits_end = p;
	p = read_exponent(p, end, letter, &exponent);
	result->has_exponent = p != digits_end;
	exponent -= fraction_digits;

	if (!round_quickly(significand, exponent + dropped, &magnitude))
		magnitude = round_exactly(digits, digits_end, exponent);
	result->value = *start == '-' ? -magnitude : magnitude;
	return p;
}
