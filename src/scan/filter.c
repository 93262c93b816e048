/*
 * filter.c
 *	  Runs the level kernels over a cluster, with limits that allow for every rounding.
 */
#include "postgres.h"

#include <math.h>

#include "scan/cursor.h"
#include "scan/filter.h"

/* Covers float4 sums over all levels. */
#define SUM_ERROR 1.0e-4
#define MEAN_ERROR 1.0e-10

/* An inner product's limit tells nothing of closeness.  This is about a code's relative error. */
#define SHARED_ERROR 0.15f

/* Inner products are compared along the query's direction, so it is scaled but not centred. */
static float
direct_query(ScanAim *aim, const KnnPoint *query, float *direction)
{
	const float *mean = aim->basis->mean;
	KnnCosineTerms terms = knn_kernels->cosine_terms(query->values, mean, query->dims);

	if (query->norm == 0)
		return INFINITY;
	for (int i = 0; i < query->dims; i++)
		direction[i] = (float) (query->values[i] / query->norm);
	aim->error = knn_operator_error(query);
	aim->offset = -terms.dot - (MEAN_ERROR + aim->error) * query->norm * sqrt(terms.b_squared);
	aim->unit *= query->norm;
	return 1;
}

bool
scan_aim(ScanAim *aim, const ScanBasis *basis, KnnReader *reader, const KnnPoint *query)
{
	float *centred = palloc(sizeof(float) * query->dims);
	float projected[SCAN_MAX_AXES];
	float norm;

	*aim = (ScanAim){.basis = basis,
					 .sum_kind = query->space->sum_kind,
					 .caution = 1,
					 .unit = basis->head.scale};
	norm = aim->sum_kind == KNN_SUM_DOT
			   ? direct_query(aim, query, centred)
			   : scan_basis_centre(basis, aim->sum_kind, query->values, centred);
	aim->usable = !isinf(norm);
	if (!aim->usable)
		return true;
	if (!scan_basis_rotate_one(basis, reader, centred, projected))
		return false;

	aim->rest = scan_basis_remainder(basis, aim->sum_kind, norm, projected);
	memcpy(aim->head, projected, sizeof(aim->head));
	aim->levels = palloc0(sizeof(*aim->levels) * basis->head.levels);
	for (int level = 0; level < basis->head.levels; level++)
		memcpy(aim->levels[level], projected + basis->level_start[level],
			   sizeof(float) * basis->head.level_axes[level]);
	return true;
}

float
scan_filter_limit(const ScanAim *aim, const ScanCluster *cluster, double reach)
{
	double limit = (reach - aim->offset) / aim->unit + cluster->slack;

	if (aim->sum_kind == KNN_SUM_DOT)
		return (float) (limit + (aim->rest.slack + SUM_ERROR) * cluster->norm +
						aim->error * (cluster->norm + cluster->slack));
	if (reach < 0)
		return -1;
	limit = (limit + aim->rest.slack) * (1 + SUM_ERROR);
	return (float) (aim->sum_kind == KNN_SUM_L2 ? limit * limit : limit);
}

float
scan_filter_box(const ScanAim *aim, const ScanEntry *entry, double *guess)
{
	KnnBoxDistance distance = knn_kernels->box_distance(aim->sum_kind, aim->head, &entry->box);

	*guess = aim->offset +
			 aim->unit * (aim->sum_kind == KNN_SUM_L2 ? sqrtf(distance.centre) : distance.centre);
	return distance.nearest - aim->rest.box_tail * entry->cluster.box_tail;
}

void
scan_survivors_reset(ScanSurvivors *survivors, int rows)
{
	scan_set_all_rows(survivors->alive, rows);
	memset(survivors->bound, 0, sizeof(float) * KNN_GROUP_ROWS * scan_group_count(rows));
	survivors->shift = 0;
}

/* Filters the groups that are alive, a page's worth at a time.  Returns whether any stays so. */
static bool
filter_groups(const ScanAim *aim, const KnnProbe *probe, KnnReader *reader, int lane,
			  const KnnStream *stream, uint64 offset, int groups, ScanSurvivors *survivors)
{
	size_t group_bytes = knn_group_bytes(probe->width);
	uint16 any = 0;

	for (int group = 0; group < groups;)
	{
		uint64 start = offset + group * group_bytes;
		const uint8 *data;
		int count;

		if (survivors->alive[group] == 0)
		{
			group++;
			continue;
		}
		count = Max(
			1, Min(groups - group, (int) ((uint32) knn_stream_room(start) / (uint32) group_bytes)));
		if ((data = knn_stream_view(reader, lane, stream, start, count * group_bytes)) == NULL)
			return false;
		knn_kernels->filter[aim->sum_kind](probe, data, count,
										   survivors->bound + (size_t) group * KNN_GROUP_ROWS,
										   survivors->alive + group);
		while (count-- > 0)
			any |= survivors->alive[group++];
	}
	return any != 0;
}

void
scan_filter_prefetch(const ScanAim *aim, KnnReader *reader, const KnnStream *stream,
					 const ScanCluster *cluster, int level, const ScanSurvivors *survivors)
{
	int width = scan_level_width(aim->basis, level);
	uint64 start = scan_line_offset(cluster->level_line[level]);
	uint64 end = start + scan_level_header_bytes(width);
	size_t group_bytes = knn_group_bytes(width);

	for (int group = 0; group < scan_group_count(cluster->rows); group++, end += group_bytes)
	{
		if (survivors->alive[group] != 0)
			continue;
		if (end > start)
			knn_stream_prefetch(reader, stream, start, end - start);
		start = end + group_bytes;
	}
	knn_stream_prefetch(reader, stream, start, end - start);
}

/*
 * The cosine of a random angle shrinks as the root of the dimensions.  But a query that is close to
 * a row shares that row's error, so a limit that is small beside the errors leaves nothing to gain.
 */
static inline float
level_caution(const ScanAim *aim, const KnnProbe *probe, float limit)
{
	float caution = aim->caution * sqrtf((float) KNN_LEVEL_MAX_WIDTH / (float) probe->width);
	float error = probe->units.off * KNN_OFF_MAX;

	if (aim->sum_kind == KNN_SUM_DOT)
		caution += SHARED_ERROR;
	else
		caution += error / (aim->sum_kind == KNN_SUM_L2 ? sqrtf(limit) : limit);
	return caution > 0 && caution < 1 ? caution : 1;
}

bool
scan_filter_level(const ScanAim *aim, KnnReader *reader, const KnnStream *stream,
				  const ScanCluster *cluster, int level, float limit, ScanSurvivors *survivors)
{
	int lane = Min(level, SCAN_LANE_LAST_LEVELS);
	int width = scan_level_width(aim->basis, level);
	uint64 offset = scan_line_offset(cluster->level_line[level]);
	size_t header_bytes = scan_level_header_bytes(width);
	const ScanLevelHeader *header = knn_stream_view(reader, lane, stream, offset, header_bytes);
	const float *centre;
	KnnProbe probe;

	if (header == NULL)
		return false;
	centre = (const float *) (header + 1);
	if (aim->sum_kind == KNN_SUM_DOT)
	{
		/* The centre's share of the product is the same for every row. */
		survivors->shift += (float) knn_kernels->dot(aim->levels[level], centre, width);
		centre = scan_origin;
	}
	probe.width = width;
	probe.units = header->units;
	if (aim->caution < 1)
		probe.units.off *= level_caution(aim, &probe, limit);
	probe.tail = aim->rest.tail[level];
	probe.tail_error = aim->rest.tail_error[level] + header->units.tail_error;
	probe.limit = limit + survivors->shift;
	knn_kernels->aim(&probe, aim->levels[level], centre);

	if (aim->sum_kind == KNN_SUM_DOT && level == aim->basis->head.levels - 1)
		survivors->shift +=
			(probe.units.tail * KNN_TAIL_MAX + probe.tail_error) * (probe.tail + probe.tail_error);
	return filter_groups(aim, &probe, reader, lane, stream, offset + header_bytes,
						 scan_group_count(cluster->rows), survivors);
}
