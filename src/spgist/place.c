/*
 * place.c
 *	  Leads a row to its shell, and splits a page of rows.
 *
 * An inner tuple's prefix is a vantage point.  Its nodes are shells, each labelled with the
 * greatest distance that it takes, in ascending order.  NaN is above all, as in float8.
 */
#include "postgres.h"

#include <math.h>

#include "access/spgist.h"
#include "catalog/pg_type.h"
#include "utils/float.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pivot/choose.h"
#include "spgist/class.h"

#define VANTAGES 6
#define MOST_SHELLS 32

/* A split that gives one side less than this is no progress. */
#define LEAST_SIDE 0.125

/*
 * Clusters that come one by one, all equally far apart, would each add a level.  So from a depth
 * that fair splits do not reach, every so many levels have one shell, whose rows SP-GiST deals out.
 */
#define DEEP 64
#define DEALING_INTERVAL 8

KNN_EACH_BUILTIN(KNN_SPGIST_CLASS)

PG_FUNCTION_INFO_V1(knn_spgist_config);
Datum
knn_spgist_config(PG_FUNCTION_ARGS)
{
	spgConfigOut *out = (spgConfigOut *) PG_GETARG_POINTER(1);

	out->prefixType = GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum("knn_sphere"),
									  ObjectIdGetDatum(get_func_namespace(fcinfo->flinfo->fn_oid)));
	out->labelType = FLOAT8OID;
	out->canReturnData = true;
	PG_RETURN_VOID();
}

/* A leaf holds the value itself.  This only says what is wrong with one that is too large. */
Datum
knn_spgist_compress(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	Datum value = PG_GETARG_DATUM(0);

	if (metric.space->length == -1)
		value = PointerGetDatum(PG_DETOAST_DATUM(value));
	sphere_of(metric.space, value, KNN_SPGIST_LIMIT);
	PG_RETURN_DATUM(value);
}

const KnnSphere *
knn_spgist_vantage(bool has_prefix, Datum prefix, const Datum *labels, int count)
{
	if (!has_prefix || labels == NULL || count == 0)
		ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
						errmsg("an inner tuple in an SP-GiST index of knn is corrupt"),
						errhint("Please REINDEX it.")));
	return sphere_from_datum(prefix);
}

static double
distance_of(const KnnSpace *space, const KnnSphere *vantage, const KnnSphere *row)
{
	double distance = sphere_gap(space, vantage, row);

	return sphere_has_centre(row) ? distance : get_float8_nan();
}

static inline bool
takes(Datum label, double distance)
{
	return isnan(distance) ? isnan(DatumGetFloat8(label)) : distance <= DatumGetFloat8(label);
}

/* Nodes that are all alike cannot gain another, so they go below a tuple with just one. */
static void
push_down(const spgChooseIn *in, spgChooseOut *out)
{
	out->resultType = spgSplitTuple;
	out->result.splitTuple.prefixHasPrefix = out->result.splitTuple.postfixHasPrefix = true;
	out->result.splitTuple.prefixPrefixDatum = in->prefixDatum;
	out->result.splitTuple.postfixPrefixDatum = in->prefixDatum;
	out->result.splitTuple.prefixNNodes = 1;
	out->result.splitTuple.prefixNodeLabels = in->nodeLabels;
	out->result.splitTuple.childNodeN = 0;
}

/* Each is twice as wide as the last, so that sorted rows make a shallow tree. */
static void
add_shell(const spgChooseIn *in, double distance, spgChooseOut *out)
{
	int place = in->nNodes;
	double label = distance;

	if (!isnan(distance))
	{
		place -= isnan(DatumGetFloat8(in->nodeLabels[place - 1])) ? 1 : 0;
		if (place > 0)
			label = place < MOST_SHELLS
						? Max(distance, 2 * DatumGetFloat8(in->nodeLabels[place - 1]))
						: INFINITY;
	}
	out->resultType = spgAddNode;
	out->result.addNode.nodeLabel = Float8GetDatum(label);
	out->result.addNode.nodeN = place;
}

Datum
knn_spgist_choose(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const spgChooseIn *in = (spgChooseIn *) PG_GETARG_POINTER(0);
	spgChooseOut *out = (spgChooseOut *) PG_GETARG_POINTER(1);
	double distance =
		distance_of(metric.space,
					knn_spgist_vantage(in->hasPrefix, in->prefixDatum, in->nodeLabels, in->nNodes),
					sphere_of(metric.space, in->leafDatum, KNN_SPGIST_LIMIT));

	for (int node = 0; node < in->nNodes; node++)
	{
		if (takes(in->nodeLabels[node], distance))
		{
			out->resultType = spgMatchNode;
			out->result.matchNode.nodeN = node;
			out->result.matchNode.levelAdd = 1;
			out->result.matchNode.restDatum = in->leafDatum;
			PG_RETURN_VOID();
		}
	}
	if (in->allTheSame)
		push_down(in, out);
	else
		add_shell(in, distance, out);
	PG_RETURN_VOID();
}

/* The first row if none is a point. */
static const KnnSphere *
choose_vantage(const KnnSpace *space, KnnSphere **rows, int count)
{
	const KnnSphere **points = palloc(sizeof(KnnSphere *) * count);
	KnnSpan *objects = palloc(sizeof(KnnSpan) * count);
	PivotSample sample = {space, objects, 0};

	for (int i = 0; i < count; i++)
	{
		knn_check_width(space, NULL, rows[0]->width, rows[i]->width);
		if (sphere_has_centre(rows[i]))
		{
			points[sample.count] = rows[i];
			objects[sample.count++] = sphere_centre(rows[i]);
		}
	}
	return sample.count > 0 ? points[pivot_choose_vantage(&sample, Min(VANTAGES, sample.count))]
							: rows[0];
}

/*
 * Sorts the distances, and adds the labels for them.  Rows at one distance cannot be parted.  If
 * most are, all go to one shell, which SP-GiST then deals out at random.
 */
static void
label_shells(double *distances, int count, spgPickSplitOut *out)
{
	PivotCut cut = pivot_choose_cut(distances, count, 0.5, true);
	int inner = 0;

	while (inner < count &&
		   (distances[inner] < cut.value || (distances[inner] == cut.value && cut.share >= 0.5)))
		inner++;
	if (Min(inner, count - inner) >= LEAST_SIDE * count)
		out->nodeLabels[out->nNodes++] = Float8GetDatum(distances[inner - 1]);
	out->nodeLabels[out->nNodes++] = Float8GetDatum(distances[count - 1]);
}

Datum
knn_spgist_picksplit(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const spgPickSplitIn *in = (spgPickSplitIn *) PG_GETARG_POINTER(0);
	spgPickSplitOut *out = (spgPickSplitOut *) PG_GETARG_POINTER(1);
	KnnSphere **rows = palloc(sizeof(KnnSphere *) * in->nTuples);
	double *distances = palloc(sizeof(double) * in->nTuples);
	double *numbers = palloc(sizeof(double) * in->nTuples);
	const KnnSphere *vantage;
	int points = 0;

	for (int i = 0; i < in->nTuples; i++)
		rows[i] = sphere_of(metric.space, in->datums[i], KNN_SPGIST_LIMIT);
	vantage = choose_vantage(metric.space, rows, in->nTuples);
	for (int i = 0; i < in->nTuples; i++)
		if (!isnan(distances[i] = distance_of(metric.space, vantage, rows[i])))
			numbers[points++] = distances[i];

	*out = (spgPickSplitOut){.hasPrefix = true,
							 .prefixDatum = PointerGetDatum(vantage),
							 .nodeLabels = palloc(sizeof(Datum) * 3),
							 .mapTuplesToNodes = palloc0(sizeof(int) * in->nTuples),
							 .leafTupleDatums = in->datums};
	if (points > 0 && in->level >= DEEP && in->level % DEALING_INTERVAL == 0)
		out->nodeLabels[out->nNodes++] = Float8GetDatum(INFINITY);
	else if (points > 0)
		label_shells(numbers, points, out);
	if (points < in->nTuples)
		out->nodeLabels[out->nNodes++] = Float8GetDatum(get_float8_nan());
	for (int i = 0; i < in->nTuples; i++)
		while (!takes(out->nodeLabels[out->mapTuplesToNodes[i]], distances[i]))
			out->mapTuplesToNodes[i]++;
	PG_RETURN_VOID();
}
