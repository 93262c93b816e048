/*
 * layout.c
 *	  Tells an index's searched column from its filter columns, and makes a row's attributes.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "filter/signature.h"
#include "filter/summary.h"

#define HINT_AT_TYPES                                                                              \
	"Filter columns can be integers, floats, numeric, boolean, text, varchar, uuid, enums, "       \
	"dates, timestamps, arrays of those, or jsonb.  Index an expression that casts the column "    \
	"to one of these, or leave the column out."

static const KnnAttributeType *
scalar_type(Oid type)
{
	static const KnnAttributeType *const scalars[] = {
		&knn_bool_attribute,	&knn_int2_attribute,	  &knn_int4_attribute,
		&knn_int8_attribute,	&knn_float4_attribute,	  &knn_float8_attribute,
		&knn_numeric_attribute, &knn_timestamp_attribute, &knn_timestamptz_attribute,
		&knn_date_attribute,	&knn_text_attribute,	  &knn_uuid_attribute,
	};

	type = getBaseType(type);
	for (size_t i = 0; i < lengthof(scalars); i++)
		if (scalars[i]->oid == (type == VARCHAROID ? TEXTOID : type))
			return scalars[i];
	return type_is_enum(type) ? &knn_enum_attribute : NULL;
}

static void
find_type(Relation index, KnnFilterColumn *column)
{
	const FormData_pg_attribute *declared =
		TupleDescAttr(RelationGetDescr(index), column->position);
	Oid element;

	column->base_type = getBaseType(declared->atttypid);
	element = get_element_type(column->base_type);
	column->element = OidIsValid(element) ? scalar_type(element) : NULL;
	column->type = column->element != NULL		   ? &knn_array_attribute
				   : column->base_type == JSONBOID ? &knn_jsonb_attribute
												   : scalar_type(column->base_type);
	if (column->type == NULL)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("type %s cannot be a filter column", format_type_be(declared->atttypid)),
				 errdetail("Column \"%s\" of index \"%s\" has that type.",
						   NameStr(declared->attname), RelationGetRelationName(index)),
				 errhint(HINT_AT_TYPES)));
}

/* The default classes of bigint and text have both a distance and the comparisons. */
static bool
can_filter(Oid family, Oid type)
{
	return type == ANYELEMENTOID ||
		   OidIsValid(get_opfamily_member(family, type, type, KNN_STRATEGY_EQUAL));
}

int
knn_find_searched(const Oid *families, const Oid *types, int count)
{
	int last = -1;

	for (int i = 0; i < count; i++)
	{
		if (types[i] == ANYELEMENTOID)
			continue;
		if (count == 1 || !can_filter(families[i], types[i]))
			return i;
		last = i;
	}
	return last;
}

static const char *
column_name(Relation index, int position)
{
	return NameStr(TupleDescAttr(RelationGetDescr(index), position)->attname);
}

static void
refuse_unsearchable(Relation index)
{
	int last = IndexRelationGetNumberOfKeyAttributes(index) - 1;

	ereport(
		ERROR,
		(errcode(ERRCODE_UNDEFINED_OBJECT),
		 errmsg("index \"%s\" has no column to search", RelationGetRelationName(index)),
		 errdetail("Type %s has no default operator class with a distance for this access "
				   "method.",
				   format_type_be(TupleDescAttr(RelationGetDescr(index), last)->atttypid)),
		 errhint("Add a vector column, cast a column to knn_vector, or name an operator class.  "
				 "pgvector's types need the extension knn_pgvector.")));
}

static void
refuse_second(Relation index, int first, int second)
{
	ereport(
		ERROR,
		(errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("an index can search only one column"),
		 errdetail("The operator classes of \"%s\" and \"%s\" have a distance, and no filter.",
				   column_name(index, first), column_name(index, second)),
		 errhint("Create an index for each.  If one is meant as a filter column, name no "
				 "operator class for it, and run ALTER EXTENSION knn UPDATE if you have not.")));
}

static KnnLayout *
read_layout(Relation index, size_t bytes)
{
	int count = IndexRelationGetNumberOfKeyAttributes(index);
	KnnLayout *layout = palloc0(bytes);

	layout->leading = knn_find_searched(index->rd_opfamily, index->rd_opcintype, count);
	if (layout->leading < 0)
		refuse_unsearchable(index);
	for (int i = 0; i < count; i++)
	{
		KnnFilterColumn *column = &layout->columns[layout->count];

		if (i == layout->leading)
			continue;
		if (!can_filter(index->rd_opfamily[i], index->rd_opcintype[i]))
			refuse_second(index, layout->leading, i);
		*column = (KnnFilterColumn){.position = i,
									.offset = layout->bytes,
									.summary_offset = layout->summary_bytes,
									.collation = index->rd_indcollation[i]};
		find_type(index, column);
		column->bytes = column->type->bytes;
		layout->bytes += column->bytes;
		layout->summary_bytes += knn_summary_bytes(column);
		layout->count++;
	}
	return layout;
}

/*
 * RelationReloadIndexInfo() frees rd_amcache even while the index is open.  So that only points at
 * the layout, which goes with the rest of rd_indexcxt.
 */
const KnnLayout *
knn_layout_of(Relation index)
{
	static const KnnLayout none;
	int count = IndexRelationGetNumberOfKeyAttributes(index);

	if (count == 1 && index->rd_opcintype[0] != ANYELEMENTOID)
		return &none;
	if (index->rd_amcache == NULL)
	{
		size_t bytes = offsetof(KnnLayout, columns) + sizeof(KnnFilterColumn) * count;
		KnnLayout *layout = read_layout(index, bytes);
		KnnLayout *kept = memcpy(MemoryContextAlloc(index->rd_indexcxt, bytes), layout, bytes);

		pfree(layout);
		index->rd_amcache = MemoryContextAlloc(index->rd_indexcxt, sizeof(KnnLayout *));
		*(KnnLayout **) index->rd_amcache = kept;
	}
	return *(KnnLayout **) index->rd_amcache;
}

void
knn_attributes_from_datums(const KnnLayout *layout, const Datum *values, const bool *isnull,
						   char *attributes)
{
	for (int i = 0; i < layout->count; i++)
	{
		const KnnFilterColumn *column = &layout->columns[i];
		char *attribute = attributes + column->offset;

		if (isnull[column->position])
			memset(attribute, 0, column->bytes);
		else if (knn_is_container(column))
		{
			KnnSignature signature = KNN_EMPTY_SIGNATURE;

			column->type->sign(column, values[column->position], &signature);
			memcpy(attribute, &signature, sizeof(signature));
		}
		else
			knn_key_write(attribute, column->bytes,
						  column->type->key(values[column->position], column->collation));
	}
}

/* Texts often share their first bytes, so what does not fit is hashed rather than cut. */
uint64
knn_attributes_key(const KnnLayout *layout, const char *attributes)
{
	int bytes = layout->leading > 0 ? layout->columns[0].bytes : 0;
	uint64 key = 0;

	if (bytes == 4 || bytes == 8)
		return knn_key_read(attributes, bytes).low;
	for (int i = 0; i < bytes; i += sizeof(KnnKey))
		key = key * 3 + knn_key_hash(knn_key_read(attributes + i, sizeof(KnnKey)));
	return key;
}

int
knn_compare_groups(const KnnLayout *layout, const char *a, const char *b)
{
	uint64 key_a = knn_attributes_key(layout, a);
	uint64 key_b = knn_attributes_key(layout, b);

	if (key_a != key_b)
		return key_a < key_b ? -1 : 1;
	for (int i = 0; i < layout->leading; i++)
	{
		const KnnFilterColumn *column = &layout->columns[i];
		int order = memcmp(a + column->offset, b + column->offset, column->bytes);

		if (order == 0)
			continue;
		if (knn_is_container(column))
			return order;
		return knn_key_less(knn_key_read(a + column->offset, column->bytes),
							knn_key_read(b + column->offset, column->bytes))
				   ? -1
				   : 1;
	}
	return 0;
}
