/*
 * index.c
 *	  Finds what an index is made of, and turns a table's values into its rows.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "utils/memutils.h"

#include "index/method.h"

/* For a class that was written by hand. */
static void
refuse_space(const KnnIndex *index)
{
	const KnnMethod *other;
	StringInfoData others;

	initStringInfo(&others);
	for (int i = 0; (other = knn_method_at(i)) != NULL; i++)
		if (other->serves & index->space->kind)
			appendStringInfo(&others, "%s%s", others.len > 0 ? ", " : "", other->name);
	ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("%s cannot index this distance", index->method->name),
					errhint("These access methods can: %s.", others.data)));
}

KnnIndex
knn_index_open(Relation relation)
{
	KnnIndex index = {relation, knn_method_of(relation), knn_space_of(relation),
					  knn_layout_of(relation)};

	if (!(index.method->serves & index.space->kind))
		refuse_space(&index);
	return index;
}

KnnRow
knn_row_from_datums(const KnnIndex *index, ItemPointer tid, const Datum *values, const bool *isnull)
{
	const KnnLayout *layout = index->layout;
	int searched = layout->leading;
	char *attributes = layout->count > 0 ? palloc(layout->bytes) : NULL;

	knn_attributes_from_datums(layout, values, isnull, attributes);
	return (KnnRow){*tid, knn_point_from_datum(index->space, values[searched], isnull[searched]),
					attributes};
}

void
knn_build_add_row(KnnBuild *build, ItemPointer tid, const Datum *values, const bool *isnull)
{
	MemoryContext before = MemoryContextSwitchTo(build->row_context);
	KnnRow row = knn_row_from_datums(&build->index, tid, values, isnull);

	MemoryContextSwitchTo(before);
	build->index.method->builder->add(build, &row);
	MemoryContextReset(build->row_context);
	build->rows++;
}
