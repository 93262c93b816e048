/*
 * method.c
 *	  The list of our access methods, and their common properties.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "storage/predicate.h"
#include "utils/rel.h"

#include "index/method.h"
#include "compat.h"
#include "space/space.h"

#define MAX_METHODS 8

static const KnnMethod *methods[MAX_METHODS];
static int method_count;

void
knn_method_register(const KnnMethod *method)
{
	Assert(method_count < MAX_METHODS);
	methods[method_count++] = method;
	method->define();
}

const KnnMethod *
knn_method_of(Relation index)
{
	for (int i = 0; i < method_count && index->rd_indam != NULL; i++)
		if (index->rd_indam->ambuild == methods[i]->build)
			return methods[i];
	return NULL;
}

static bool
get_property(Oid index, int column, IndexAMProperty property, const char *name, bool *result,
			 bool *isnull)
{
	if (property != AMPROP_DISTANCE_ORDERABLE || column == 0)
		return false;
	*result = true;
	return true;
}

IndexAmRoutine *
knn_method_routine(const KnnMethod *method)
{
	IndexAmRoutine *routine = makeNode(IndexAmRoutine);

	routine->amstrategies = KNN_STRATEGIES;
	routine->amsupport = KNN_PROCS;
	routine->amcanorderbyop = true;
	routine->amoptionalkey = true;
	routine->amusemaintenanceworkmem = true;
	routine->amparallelvacuumoptions = VACUUM_OPTION_PARALLEL_BULKDEL;
	routine->ambuild = method->build;
	routine->amproperty = get_property;
	routine->amvalidate = knn_validate;
	return routine;
}

/*
 * A serializable search locks the whole index, and PostgreSQL looks for such locks only before an
 * insert.  A search that began since then has not met the row, and is not known to have missed it.
 */
void
knn_entry_added(Relation index)
{
	CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
}

size_t
knn_maintenance_memory(void)
{
	bool own_setting = knn_is_autovacuum_worker() && autovacuum_work_mem != -1;

	/* Newer servers take as little as 64 kB, which does not hold one wide vector. */
	return (size_t) Max(1024, own_setting ? autovacuum_work_mem : maintenance_work_mem) * 1024;
}
