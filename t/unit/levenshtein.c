/*
 * The bit-parallel edit distance against the plain table, under every kind of bound.
 */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/levenshtein.h"

#define MAX_BYTES 4096
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

typedef struct String
{
	int bytes;
	char text[MAX_BYTES];
} String;

/* Appends a random character. */
typedef void (*Alphabet)(String *string);

static const int lengths[] = {0, 1, 2, 3, 4, 9, 16, 17, 63, 64, 65, 127, 128, 129, 193, 450};
static KnnEditHost host;
static uint64_t seed;
static int polls;

static void
count_poll(void)
{
	polls++;
}

static int
draw(int below)
{
	seed = seed * 6364136223846793005u + 1442695040888963407u;
	return (int) ((seed >> 33) % below);
}

static void
append(String *string, int byte)
{
	string->text[string->bytes++] = (char) byte;
}

static void
two_letters(String *string)
{
	append(string, 'a' + draw(2));
}

static void
long_runs(String *string)
{
	append(string, draw(50) == 0 ? 'b' : 'a');
}

static void
ascii(String *string)
{
	append(string, draw(128));
}

static void
every_width(String *string)
{
	static const int leads[] = {'a', 0xc3, 0xe3, 0xf0};
	int width = draw(4) + 1;

	append(string, leads[width - 1]);
	for (int i = 1; i < width; i++)
		append(string, 0x80 + draw(3));
}

static void
rarely_wide(String *string)
{
	if (draw(20) == 0)
		every_width(string);
	else
		two_letters(string);
}

static void
any_byte(String *string)
{
	append(string, draw(256));
}

static int
width_at(const String *string, int position)
{
	int width = host.widths[(uint8_t) string->text[position]];

	return width < string->bytes - position ? width : string->bytes - position;
}

static int
plain_distance(const String *a, const String *b)
{
	static int cells[MAX_BYTES + 1];
	int length = 0;

	cells[0] = 0;
	for (int j = 0; j < b->bytes; j += width_at(b, j), length++)
		cells[length + 1] = length + 1;
	for (int i = 0; i < a->bytes; i += width_at(a, i))
	{
		int diagonal = cells[0]++;

		for (int j = 0, n = 1; j < b->bytes; j += width_at(b, j), n++)
		{
			bool same = width_at(a, i) == width_at(b, j) &&
						memcmp(a->text + i, b->text + j, width_at(a, i)) == 0;
			int gap = (cells[n] < cells[n - 1] ? cells[n] : cells[n - 1]) + 1;
			int swap = diagonal + !same;

			diagonal = cells[n];
			cells[n] = swap < gap ? swap : gap;
		}
	}
	return cells[length];
}

static void
extend(String *string, Alphabet alphabet, int count)
{
	for (int i = 0; i < count; i++)
		alphabet(string);
}

/* Scattered edits, one in `odds` characters, and a run cut from one place and added at another. */
static void
mutate(const String *from, String *to, Alphabet alphabet, int odds, int run)
{
	int cut = draw(from->bytes + 1);
	int paste = draw(from->bytes + 1);

	to->bytes = 0;
	for (int i = 0; i < from->bytes; i += width_at(from, i))
	{
		int edit = draw(3 * odds);

		if (i == paste)
			extend(to, alphabet, run);
		if (edit < 2)
			alphabet(to);
		if (edit == 0 || edit == 2 || (i >= cut && i < cut + run))
			continue;
		memcpy(to->text + to->bytes, from->text + i, width_at(from, i));
		to->bytes += width_at(from, i);
	}
}

static KnnEditPattern *
prepare(const String *string)
{
	int length = knn_count_characters(&host, string->text, string->bytes);
	KnnEditPattern *pattern = calloc(1, knn_pattern_size(string->bytes, length));

	if (pattern == NULL)
		abort();
	knn_pattern_init(pattern, &host, string->text, string->bytes, length);
	return pattern;
}

/* The text has an allocation of its own size, so that a memory checker sees a read past it. */
static int
measure(KnnEditPattern *pattern, const String *string, int bound)
{
	char *text = malloc(string->bytes > 0 ? string->bytes : 1);
	int distance;

	if (text == NULL)
		abort();
	memcpy(text, string->text, string->bytes);
	distance = knn_pattern_distance(pattern, text, string->bytes,
									knn_count_characters(&host, text, string->bytes), bound);
	free(text);
	return distance;
}

static bool
pair_holds(KnnEditPattern *pattern, const String *a, const String *b)
{
	int truth = plain_distance(a, b);
	int bounds[] = {INT_MIN, -1, 0, 1, 2, truth / 2, truth - 1, truth, truth + 1, INT_MAX};
	bool ok = true;

	for (size_t i = 0; i < COUNT(bounds); i++)
	{
		int got = measure(pattern, b, bounds[i]);

		ok &= truth <= bounds[i] ? got == truth : got > bounds[i] && got <= truth;
	}
	return ok;
}

static bool
alphabet_holds(Alphabet alphabet)
{
	static String a;
	static String b;
	bool ok = true;

	for (size_t trial = 0; trial < 4 * COUNT(lengths); trial++)
	{
		KnnEditPattern *pattern;

		a.bytes = 0;
		extend(&a, alphabet, lengths[trial % COUNT(lengths)]);
		pattern = prepare(&a);
		ok &= pair_holds(pattern, &a, &a);
		for (size_t i = 0; i < COUNT(lengths); i++)
		{
			b.bytes = 0;
			extend(&b, alphabet, lengths[i]);
			ok &= pair_holds(pattern, &a, &b);
			mutate(&a, &b, alphabet, 2 + draw(100), i % 2 ? draw(140) : 0);
			ok &= pair_holds(pattern, &a, &b);
		}
		free(pattern);
	}
	return ok;
}

/* Long work polls, so the polls show how far it went. */
static bool
polls_and_stops_early(void)
{
	static String a = {MAX_BYTES, {0}};
	static String b = {MAX_BYTES, {0}};
	KnnEditPattern *pattern;
	bool ok;

	memset(b.text, 'b', MAX_BYTES);
	pattern = prepare(&a);
	polls = 0;
	ok = measure(pattern, &b, 5) > 5 && polls <= 1;
	ok &= measure(pattern, &b, INT_MAX) == MAX_BYTES && polls >= MAX_BYTES / 64;
	free(pattern);
	return ok;
}

static int
report(bool ok, const char *name)
{
	static int tests;

	printf("%s %d - %s\n", ok ? "ok" : "not ok", ++tests, name);
	return !ok;
}

int
main(void)
{
	static const struct
	{
		const char *name;
		Alphabet alphabet;
	} alphabets[] = {
		{"two letters", two_letters},
		{"long runs", long_runs},
		{"all of ASCII", ascii},
		{"characters of every width", every_width},
		{"a few wide characters", rarely_wide},
		{"invalid bytes", any_byte},
	};
	int failed = 0;

	for (int byte = 0; byte < 256; byte++)
		host.widths[byte] = byte < 0xc0 ? 1 : byte < 0xe0 ? 2 : byte < 0xf0 ? 3 : 4;
	host.poll = count_poll;

	printf("1..%zu\n", COUNT(alphabets) + 1);
	for (size_t i = 0; i < COUNT(alphabets); i++)
	{
		seed = 1;
		failed += report(alphabet_holds(alphabets[i].alphabet), alphabets[i].name);
	}
	failed += report(polls_and_stops_early(), "long work polls, and a bound ends it");
	return failed > 0;
}
