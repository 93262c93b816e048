/*
 * distance.c
 *	  Reads an operator family from the catalog, and keeps what it has read until that changes.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/htup_details.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "index/method.h"
#include "planner/match/distance.h"
#include "planner/planner.h"
#include "search/search.h"
#include "space/exact_distance.h"

/* Families that are not ours are among them, with no ordering operator. */
static List *known;
static MemoryContext known_context;
static bool stale;

const char *
knn_symbol_of(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	const char *symbol = "";
	bool isnull;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	if (((Form_pg_proc) GETSTRUCT(tuple))->prolang == ClanguageId)
		symbol = TextDatumGetCString(SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosrc, &isnull));
	ReleaseSysCache(tuple);
	return symbol;
}

/* Only a superuser can make a C function, so no other user can plant one in any schema. */
static Oid
find_by_symbol(const char *name, const char *symbol, Oid first_type)
{
	CatCList *candidates = SearchSysCacheList1(PROCNAMEARGSNSP, CStringGetDatum(name));
	Oid found = InvalidOid;

	for (int i = 0; i < candidates->n_members; i++)
	{
		Form_pg_proc function = (Form_pg_proc) GETSTRUCT(&candidates->members[i]->tuple);

		if (function->pronargs > 0 && function->proargtypes.values[0] == first_type &&
			strcmp(knn_symbol_of(function->oid), symbol) == 0)
			found = function->oid;
	}
	ReleaseCatCacheList(candidates);
	return found;
}

Oid
knn_find_function(const char *name, Oid first_type)
{
	return find_by_symbol(name, name, first_type);
}

/* The first that the space lists, besides the operator's own function. */
static KnnSpelling
find_synonym(const KnnSpace *space, const char *own_symbol, Oid type)
{
	for (const KnnSynonym *other = space->synonyms; other != NULL && other->name != NULL; other++)
		if (strcmp(own_symbol, other->symbol) != 0)
			return (KnnSpelling){find_by_symbol(other->name, other->symbol,
												OidIsValid(other->type) ? other->type : type),
								 other->negated, 0};
	return (KnnSpelling){InvalidOid, false, 0};
}

static bool
is_our_symbol(Oid function, const char *suffix)
{
	const char *symbol = OidIsValid(function) ? knn_symbol_of(function) : "";

	return strncmp(symbol, "knn_", strlen("knn_")) == 0 && strlen(symbol) > strlen(suffix) &&
		   strcmp(symbol + strlen(symbol) - strlen(suffix), suffix) == 0;
}

/* GiST and SP-GiST have no support function for it, but our own methods have the same operator. */
static const KnnSpace *
borrow_space(const KnnDistance *distance)
{
	CatCList *members = SearchSysCacheList1(AMOPOPID, ObjectIdGetDatum(distance->ordering));
	Oid function = InvalidOid;

	for (int i = 0; i < members->n_members && !OidIsValid(function); i++)
	{
		Oid family = ((Form_pg_amop) GETSTRUCT(&members->members[i]->tuple))->amopfamily;

		function = get_opfamily_proc(family, distance->type, distance->type, KNN_PROC_SPACE);
		if (!is_our_symbol(function, "_space"))
			function = InvalidOid;
	}
	ReleaseCatCacheList(members);
	return OidIsValid(function) ? (KnnSpace *) DatumGetPointer(OidFunctionCall1(function, 0))
								: NULL;
}

static KnnBuiltin
builtin_for(const char *symbol)
{
	if (strcmp(symbol, "knn_edit_distance") == 0)
		return KNN_BUILTIN_LEVENSHTEIN;
	if (strcmp(symbol, "knn_bit_hamming_distance") == 0 ||
		strcmp(symbol, "knn_int8_hamming_distance") == 0 || strcmp(symbol, "hamming_distance") == 0)
		return KNN_BUILTIN_BIT_COUNT;
	return KNN_BUILTIN_NONE;
}

static void
describe(KnnDistance *distance, const KnnSpace *space)
{
	Oid own = get_opcode(distance->ordering);

	distance->has_nan = knn_space_has_nan(space);
	distance->has_width = space->metric->has_width;
	distance->is_squared = space->on_sphere;
	distance->is_opaque = !knn_space_has_vectors(space);
	distance->element_bytes = space->element_bytes;
	distance->most = space->on_sphere ? 2 : INFINITY;
	distance->builtin = builtin_for(knn_symbol_of(own));

	distance->spellings[0].function = distance->function = own;
	if (distance->native)
		distance->function =
			get_opfamily_proc(distance->family, distance->type, distance->type, KNN_PROC_DISTANCE);
	distance->registered = OidIsValid(distance->function) && distance->function != own;
	distance->least = (space->kind & KNN_METRIC_SPACES) && !distance->registered ? 0 : -INFINITY;
	if (distance->registered)
		distance->spellings[1] =
			(KnnSpelling){distance->function, space->kind == KNN_SPACE_SIMILARITY, 1};
	else
		distance->spellings[1] = find_synonym(space, knn_symbol_of(own), distance->type);
}

static KnnDistance
read_family(const IndexOptInfo *index, int position)
{
	Oid family = index->opfamily[position];
	Oid type = index->opcintype[position];
	KnnDistance none = {.family = family, .type = type};
	KnnDistance distance = none;
	Relation relation = NULL;
	const KnnMethod *method = NULL;
	const KnnSpace *space;

	distance.within = get_opfamily_member(family, type, RECORDOID, KNN_STRATEGY_WITHIN);
	distance.ordering = get_opfamily_member(family, type, type, KNN_STRATEGY_DISTANCE);
	if (!OidIsValid(distance.within) || !OidIsValid(distance.ordering) ||
		!OidIsValid(get_op_opfamily_sortfamily(distance.ordering, family)) ||
		!is_our_symbol(get_opcode(distance.within), "_within"))
		return none;

	/* An index that some planner extension imagined has no relation. */
	if (!index->hypothetical)
		method = knn_method_of(relation = index_open(index->indexoid, NoLock));
	distance.native = method != NULL;
	distance.approximate = method != NULL && method->approximate;
	distance.may_walk = method != NULL && method->searcher->walker != NULL;
	space = distance.native ? knn_space_of(relation) : borrow_space(&distance);
	if (space != NULL)
		describe(&distance, space);
	if (relation != NULL)
		index_close(relation, NoLock);
	return space != NULL ? distance : none;
}

static void
note_change(Datum unused, int cache, uint32 hash)
{
	stale = true;
}

/* A statement that is being planned may still use the old entries, so they are not freed at once.
 */
static void
forget_families(void)
{
	MemoryContext fresh =
		AllocSetContextCreate(CacheMemoryContext, "knn families", ALLOCSET_SMALL_SIZES);

	if (known_context == NULL)
	{
		CacheRegisterSyscacheCallback(AMOPSTRATEGY, note_change, (Datum) 0);
		CacheRegisterSyscacheCallback(AMPROCNUM, note_change, (Datum) 0);
		CacheRegisterSyscacheCallback(PROCOID, note_change, (Datum) 0);
	}
	else
		MemoryContextSetParent(known_context, TopTransactionContext);
	known_context = fresh;
	known = NIL;
	stale = false;
}

bool
knn_is_native(const IndexOptInfo *index)
{
	return index->amcostestimate == knn_estimate_cost;
}

int
knn_searched_position(const IndexOptInfo *index)
{
	return Max(0, knn_find_searched(index->opfamily, index->opcintype, index->nkeycolumns));
}

const KnnDistance *
knn_distance_of(const IndexOptInfo *index, int position)
{
	KnnDistance fresh;
	KnnDistance *kept;
	MemoryContext before;
	ListCell *cell;

	/* PostgreSQL's own families are most of those that there are. */
	if (index->opfamily[position] < FirstNormalObjectId)
		return NULL;
	if (knn_is_native(index) && position != knn_searched_position(index))
		return NULL;
	if (known_context == NULL || stale)
		forget_families();
	foreach (cell, known)
	{
		kept = lfirst(cell);
		if (kept->family == index->opfamily[position] && kept->type == index->opcintype[position])
			return OidIsValid(kept->ordering) ? kept : NULL;
	}

	fresh = read_family(index, position);
	before = MemoryContextSwitchTo(index->hypothetical ? CurrentMemoryContext : known_context);
	kept = memcpy(palloc(sizeof(KnnDistance)), &fresh, sizeof(KnnDistance));
	if (!index->hypothetical)
		known = lappend(known, kept);
	MemoryContextSwitchTo(before);
	return OidIsValid(kept->ordering) ? kept : NULL;
}

bool
knn_may_miss(const IndexOptInfo *index, const KnnDistance *distance)
{
	Relation relation;
	bool exact;

	if (distance->approximate || !distance->may_walk || index->hypothetical)
		return distance->approximate;
	relation = index_open(index->indexoid, NoLock);
	exact = knn_effort_of(relation).exact;
	index_close(relation, NoLock);
	return !exact;
}
