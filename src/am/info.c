/*
 * info.c
 *	  knn_index_info(): builds the JSON that a method dictates.
 */
#include "postgres.h"

#include <math.h>

#include "commands/defrem.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/json.h"
#include "utils/rel.h"

#include "index/inspect.h"

/* Of a distributed index: each shard's own report, and the sums of all. */
#define SUMMARY_OF_SHARDS                                                                            \
	"jsonb_build_object('method', min(result ->> 'method'), 'distance', min(result ->> 'distance')," \
	" 'rows', sum((result -> 'rows')::int8),"                                                        \
	" 'pages', jsonb_build_object('total', sum((result #> '{pages,total}')::int8)),"                 \
	" 'shards', jsonb_agg(result || jsonb_build_object('shard', shard, 'node', node)"                \
	" ORDER BY shard, node))"

struct KnnInfo
{
	StringInfoData json;
};

static void
begin_value(KnnInfo *info, const char *key)
{
	if (info->json.len > 0 && strchr("[{", info->json.data[info->json.len - 1]) == NULL)
		appendStringInfoChar(&info->json, ',');
	if (key != NULL)
	{
		escape_json(&info->json, key);
		appendStringInfoChar(&info->json, ':');
	}
}

void
knn_info_integer(KnnInfo *info, const char *key, int64 value)
{
	begin_value(info, key);
	appendStringInfo(&info->json, INT64_FORMAT, value);
}

void
knn_info_number(KnnInfo *info, const char *key, double value)
{
	begin_value(info, key);
	if (isfinite(value))
		appendStringInfo(&info->json, "%.4g", value);
	else
		appendStringInfoString(&info->json, "null");
}

void
knn_info_string(KnnInfo *info, const char *key, const char *value)
{
	begin_value(info, key);
	escape_json(&info->json, value);
}

void
knn_info_begin(KnnInfo *info, const char *key, char bracket)
{
	begin_value(info, key);
	appendStringInfoChar(&info->json, bracket);
}

void
knn_info_end(KnnInfo *info, char bracket)
{
	appendStringInfoChar(&info->json, bracket);
}

void
knn_info_calibration(KnnInfo *info, uint64 rows, uint32 width, double target, double recall)
{
	knn_info_begin(info, "calibration", '{');
	knn_info_integer(info, "rows", (int64) rows);
	knn_info_integer(info, "width", width);
	knn_info_number(info, "target_recall", target);
	knn_info_number(info, "recall", recall);
	knn_info_end(info, '}');
}

static void
list_filter_columns(KnnInfo *info, Relation index)
{
	const KnnLayout *layout = knn_layout_of(index);

	if (layout->count == 0)
		return;
	knn_info_begin(info, "filter_columns", '[');
	for (int i = 0; i < layout->count; i++)
	{
		Datum column =
			DirectFunctionCall3(pg_get_indexdef_ext, ObjectIdGetDatum(RelationGetRelid(index)),
								Int32GetDatum(layout->columns[i].position + 1), BoolGetDatum(true));

		knn_info_begin(info, NULL, '{');
		knn_info_string(info, "column", TextDatumGetCString(column));
		knn_info_string(info, "role", i < layout->leading ? "leading" : "stored");
		knn_info_integer(info, "bytes", layout->columns[i].bytes);
		knn_info_end(info, '}');
	}
	knn_info_end(info, ']');
}

PG_FUNCTION_INFO_V1(knn_index_info);
Datum
knn_index_info(PG_FUNCTION_ARGS)
{
	KnnInspection target = knn_inspection_open(PG_GETARG_OID(0));
	KnnInfo info;

	if (target.is_distributed)
		return knn_inspection_delegate(
				   &target, psprintf("%s.knn_index_info(index)", knn_schema_of_call(fcinfo)),
				   SUMMARY_OF_SHARDS)
			.value;
	initStringInfo(&info.json);
	do
	{
		CHECK_FOR_INTERRUPTS();
		resetStringInfo(&info.json);
		knn_info_begin(&info, NULL, '{');
		knn_info_string(&info, "method", get_am_name(target.index->rd_rel->relam));
		knn_info_integer(&info, "format_version",
						 knn_meta_version(target.index, target.method->format));
		knn_info_string(&info, "distance", knn_space_of(target.index)->name);
		list_filter_columns(&info, target.index);
	} while (!target.method->describe(target.index, &info));
	knn_info_end(&info, '}');
	knn_inspection_close(&target);
	return DirectFunctionCall1(jsonb_in, CStringGetDatum(info.json.data));
}
