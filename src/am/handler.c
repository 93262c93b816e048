/*
 * handler.c
 *	  Introduces the access methods to PostgreSQL.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "utils/rel.h"

#include "am/am.h"
#include "planner/planner.h"

/* For each NAME, an engine defines knn_NAME_method, and this file defines knn_NAME_handler(). */
#define EACH_METHOD(apply)                                                                         \
	apply(scan) apply(graph) apply(vptree) apply(mtree) apply(simtree) apply(rtree)

static bool
is_searched(Oid index, int position)
{
	Relation relation = index_open(index, AccessShareLock);
	int searched = knn_find_searched(relation->rd_opfamily, relation->rd_opcintype,
									 IndexRelationGetNumberOfKeyAttributes(relation));

	index_close(relation, AccessShareLock);
	return position == searched;
}

static bool
get_property(Oid index, int column, IndexAMProperty property, const char *name, bool *result,
			 bool *isnull)
{
	if (property != AMPROP_DISTANCE_ORDERABLE || column == 0)
		return false;
	*result = is_searched(index, column - 1);
	return true;
}

/* The two callbacks that get no index, and so cannot find their method, are the arguments. */
static IndexAmRoutine *
make_routine(const KnnMethod *method, amoptions_function parse_options,
			 ambuildphasename_function phase_name)
{
	IndexAmRoutine *routine = makeNode(IndexAmRoutine);

	routine->amstrategies = KNN_STRATEGY_CONTAINS;
	routine->amsupport = KNN_PROCS;
	routine->amcanorderbyop = true;
	routine->amcanmulticol = routine->amsearcharray = routine->amsearchnulls = method->filters;
	routine->amoptionalkey = true;
	routine->amusemaintenanceworkmem = true;
	routine->amparallelvacuumoptions = VACUUM_OPTION_PARALLEL_BULKDEL;

	routine->amoptions = parse_options;
	routine->amproperty = get_property;
	routine->amvalidate = knn_validate;
	routine->ambuild = knn_build;
	routine->ambuildempty = knn_build_empty;
	routine->ambuildphasename = phase_name;
	routine->aminsert = knn_insert;
	routine->ambulkdelete = knn_bulk_delete;
	routine->amvacuumcleanup = knn_vacuum_cleanup;
	routine->amcostestimate = knn_estimate_cost;
	knn_index_scan_install(routine);
	return routine;
}

#define DEFINE_HANDLER(name)                                                                       \
	extern const KnnMethod knn_##name##_method;                                                    \
	static bytea *name##_parse_options(Datum options, bool validate)                               \
	{                                                                                              \
		return knn_method_parse_options(&knn_##name##_method, options, validate);                  \
	}                                                                                              \
	static char *name##_phase_name(int64 phase)                                                    \
	{                                                                                              \
		return knn_phase_name(&knn_##name##_method, phase);                                        \
	}                                                                                              \
	PG_FUNCTION_INFO_V1(knn_##name##_handler);                                                     \
	Datum knn_##name##_handler(PG_FUNCTION_ARGS)                                                   \
	{                                                                                              \
		PG_RETURN_POINTER(                                                                         \
			make_routine(&knn_##name##_method, name##_parse_options, name##_phase_name));          \
	}

EACH_METHOD(DEFINE_HANDLER)

#define REGISTER(name) knn_method_register(&knn_##name##_method, name##_parse_options);

void
knn_register_methods(void)
{
	EACH_METHOD(REGISTER)
}
