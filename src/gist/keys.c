/*
 * keys.c
 *	  Makes, joins and divides the balls that are the keys.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "access/genam.h"
#include "access/gist_private.h"
#include "storage/bufmgr.h"
#include "utils/datum.h"
#include "utils/rel.h"

#include "gist/class.h"
#include "pivot/choose.h"
#include "sphere/sphere.h"

/*
 * Three keys must fit the nine tenths of a page that a build fills, with some room for other
 * columns, or splits would not halve.  An index's columns of knn share this.
 */
#define LARGEST_KEY (BLCKSZ * 9 / 32 + offsetof(KnnSphere, centre))

#define SPLIT_SAMPLE 32
#define UNION_SAMPLE 12
#define LEAST_SIDE 0.3

KNN_EACH_BUILTIN(KNN_GIST_CLASS)

/* The width of the keys in the root, or -1. */
static int
stored_width(Relation index, AttrNumber column)
{
	Buffer buffer = ReadBuffer(index, GIST_ROOT_BLKNO);
	Page page = BufferGetPage(buffer);
	int width = -1;

	LockBuffer(buffer, GIST_SHARE);
	gistcheckpage(index, buffer);
	for (OffsetNumber i = FirstOffsetNumber; width < 0 && i <= PageGetMaxOffsetNumber(page); i++)
	{
		bool isnull;
		Datum key = index_getattr((IndexTuple) PageGetItem(page, PageGetItemId(page, i)), column,
								  RelationGetDescr(index), &isnull);

		if (!isnull)
			width = sphere_from_datum(key)->width;
	}
	UnlockReleaseBuffer(buffer);
	return width;
}

/* What a column takes, for the length of a statement. */
typedef struct Admission
{
	KnnSphereLimit limit;
	int width; /* or -1 */
} Admission;

/*
 * A new row is compared with nothing while the root is a leaf.  No page is locked when its key is
 * made, so the first row of each statement looks for itself, unless two columns have its class.
 */
static Admission *
admission_of(FmgrInfo *function, Relation index)
{
	TupleDesc columns = RelationGetDescr(index);
	int keys = IndexRelationGetNumberOfKeyAttributes(index);
	AttrNumber own = 1;
	int twins = 0;
	int others = 0;
	Admission admission;

	if (function->fn_extra != NULL)
		return function->fn_extra;
	for (int i = 0; i < keys; i++)
	{
		if (index_getprocid(index, i + 1, GIST_COMPRESS_PROC) == function->fn_oid)
		{
			own = i + 1;
			twins++;
		}
	}
	for (int i = 0; i < keys; i++)
		others += i != own - 1 &&
				  TupleDescAttr(columns, i)->atttypid == TupleDescAttr(columns, own - 1)->atttypid;
	admission = (Admission){{"gist", LARGEST_KEY / (others + 1) - offsetof(KnnSphere, centre)},
							twins == 1 ? stored_width(index, own) : -1};
	function->fn_extra = MemoryContextAlloc(function->fn_mcxt, sizeof(Admission));
	return memcpy(function->fn_extra, &admission, sizeof(Admission));
}

Datum
knn_gist_compress(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	GISTENTRY *entry = (GISTENTRY *) PG_GETARG_POINTER(0);
	GISTENTRY *result;
	Admission *admission;
	KnnSphere *key;

	if (!entry->leafkey)
		PG_RETURN_POINTER(entry);
	admission = admission_of(fcinfo->flinfo, entry->rel);
	key = sphere_of(metric.space, entry->key, admission->limit);
	if (admission->width < 0)
		admission->width = key->width;
	knn_check_width(metric.space, entry->rel, admission->width, key->width);
	result = palloc(sizeof(GISTENTRY));
	gistentryinit(*result, PointerGetDatum(key), entry->rel, entry->page, entry->offset, false);
	PG_RETURN_POINTER(result);
}

static void
take_in(KnnSphere *ball, const KnnSphere *key, double distance)
{
	if (sphere_has_centre(key))
		ball->radius = Max(ball->radius, distance + key->radius);
	ball->flags |= key->flags & KNN_SPHERE_NANS;
}

/* Some of the keys that have centres, evenly spaced; or the first key, if none has. */
typedef struct KeySample
{
	int count;
	const KnnSphere *keys[SPLIT_SAMPLE];
	KnnSpan centres[SPLIT_SAMPLE];
	double radii[SPLIT_SAMPLE];
} KeySample;

static KeySample
sample_keys(const KnnSpace *space, const GISTENTRY *entries, int count, int most)
{
	KeySample sample = {.keys = {sphere_from_datum(entries[0].key)}};
	uint32 width = sample.keys[0]->width;

	for (int i = 0; i < count; i++)
	{
		const KnnSphere *key = sphere_from_datum(entries[i].key);

		knn_check_width(space, NULL, width, key->width);
		if (!sphere_has_centre(key) || sample.count * count > i * most)
			continue;
		sample.keys[sample.count] = key;
		sample.centres[sample.count] = sphere_centre(key);
		sample.radii[sample.count++] = key->radius;
	}
	return sample;
}

static PivotTable
tabulate(const KnnSpace *space, const KeySample *sample)
{
	return pivot_tabulate(&(PivotSample){space, sample->centres, sample->count});
}

/* An insert joins a ball with one key, and must leave its centre where it is. */
Datum
knn_gist_union(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);
	KeySample sample = sample_keys(metric.space, entries->vector, entries->n, UNION_SAMPLE);
	const KnnSphere *centre = sample.keys[0];
	KnnSphere *ball;

	if (sample.count > 2)
	{
		PivotTable table = tabulate(metric.space, &sample);

		centre = sample.keys[pivot_choose_medoid(&table)];
	}
	ball = sphere_copy(centre);
	for (int i = 0; i < entries->n; i++)
	{
		const KnnSphere *key = sphere_from_datum(entries->vector[i].key);

		if (key != centre)
			take_in(ball, key, sphere_gap(metric.space, centre, key));
	}
	*(int *) PG_GETARG_POINTER(1) = (int) VARSIZE(ball);
	PG_RETURN_POINTER(ball);
}

/* Any penalty of a lower rank is less than all of a higher one. */
static float
ranked(uint32 rank, double size)
{
	float value = (float) Min(size, FLT_MAX);
	uint32 bits;

	memcpy(&bits, &value, sizeof(bits));
	bits = rank << 29 | bits >> 2;
	memcpy(&value, &bits, sizeof(bits));
	return value;
}

Datum
knn_gist_penalty(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const KnnSphere *ball = sphere_from_datum(((GISTENTRY *) PG_GETARG_POINTER(0))->key);
	const KnnSphere *key = sphere_from_datum(((GISTENTRY *) PG_GETARG_POINTER(1))->key);
	float *penalty = (float *) PG_GETARG_POINTER(2);
	double distance = sphere_gap(metric.space, ball, key) + key->radius;
	double growth = pivot_ball_penalty(distance, ball->radius);

	*penalty = (key->flags & ball->flags) == 0 ? ranked(2, 0)
			   : growth > 0					   ? ranked(1, growth)
											   : ranked(0, distance);
	PG_RETURN_POINTER(penalty);
}

typedef struct Member
{
	OffsetNumber offset;
	const KnnSphere *key;
	double distances[2]; /* to the two centres */
} Member;

static inline double
leaning(const Member *member)
{
	return member->distances[0] - member->distances[1];
}

static int
compare_members(const void *a, const void *b)
{
	return (leaning(a) > leaning(b)) - (leaning(a) < leaning(b));
}

/* Each goes to the nearer centre, as far as that leaves enough on both sides. */
static int
count_left(const Member *members, int count)
{
	int least = Min((int) ceil(LEAST_SIDE * count), count / 2);
	int left = count / 2;

	while (left > least && leaning(&members[left - 1]) > 0)
		left--;
	while (left < count - least && leaning(&members[left]) < 0)
		left++;
	return left;
}

static Datum
fill_side(const KnnSphere *centre, int side, const Member *members, int count,
		  OffsetNumber **offsets)
{
	KnnSphere *ball = sphere_copy(centre);

	/* GiST may move more entries here. */
	*offsets = palloc(sizeof(OffsetNumber) * (MaxIndexTuplesPerPage + count));
	ball->radius = 0;
	ball->flags &= KNN_SPHERE_POINTS;
	for (int i = 0; i < count; i++)
	{
		(*offsets)[i] = members[i].offset;
		take_in(ball, members[i].key, members[i].distances[side]);
	}
	return PointerGetDatum(ball);
}

Datum
knn_gist_picksplit(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const GistEntryVector *entries = (GistEntryVector *) PG_GETARG_POINTER(0);
	GIST_SPLITVEC *split = (GIST_SPLITVEC *) PG_GETARG_POINTER(1);
	int count = entries->n - FirstOffsetNumber;
	KeySample sample =
		sample_keys(metric.space, entries->vector + FirstOffsetNumber, count, SPLIT_SAMPLE);
	Member *members = palloc(sizeof(Member) * count);
	int chosen[2] = {0, 0};

	if (sample.count >= 2)
	{
		PivotTable table = tabulate(metric.space, &sample);

		pivot_choose_pair(&table, sample.radii, chosen);
	}
	for (int i = 0; i < count; i++)
	{
		members[i].offset = FirstOffsetNumber + i;
		members[i].key = sphere_from_datum(entries->vector[members[i].offset].key);
		for (int side = 0; side < 2; side++)
			members[i].distances[side] =
				sphere_gap(metric.space, sample.keys[chosen[side]], members[i].key);
	}
	qsort(members, count, sizeof(Member), compare_members);

	split->spl_nleft = count_left(members, count);
	split->spl_nright = count - split->spl_nleft;
	split->spl_ldatum =
		fill_side(sample.keys[chosen[0]], 0, members, split->spl_nleft, &split->spl_left);
	split->spl_rdatum = fill_side(sample.keys[chosen[1]], 1, members + split->spl_nleft,
								  split->spl_nright, &split->spl_right);
	PG_RETURN_POINTER(split);
}

PG_FUNCTION_INFO_V1(knn_sphere_same);
Datum
knn_sphere_same(PG_FUNCTION_ARGS)
{
	*(bool *) PG_GETARG_POINTER(2) =
		datumIsEqual(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1), false, -1);
	PG_RETURN_DATUM(PG_GETARG_DATUM(2));
}
