/*
 * verdict.c
 *	  Tells an index that cannot serve a statement from one that a setting or its cost keeps out.
 *
 * The planner is the judge of that: it is made to search the index, first with every setting that
 * could be in the way at its default, and then with one more at a time as the user has it.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "catalog/partition.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "utils/fmgrprotos.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "index/settings.h"
#include "planner/explain/classes.h"
#include "planner/explain/scans.h"
#include "planner/explain/verdict.h"

typedef struct Setting
{
	const char *name;
	const bool *value;
	bool usual;
	const char *reason;
} Setting;

static const Setting settings[] = {
	{"knn.exact", &knn_exact, false,
	 "The index is approximate, and knn.exact is on. Turn that off, or create an exact index."},
	{"knn.rewrite", &knn_rewrite, true,
	 "knn.rewrite is off, so only a bare ORDER BY column <-> query reaches an index. Turn it on."},
	{"enable_bitmapscan", &enable_bitmapscan, true, "enable_bitmapscan is off. Turn it on."},
	{"enable_indexscan", &enable_indexscan, true, "enable_indexscan is off. Turn it on."},
	{"enable_incremental_sort", &enable_incremental_sort, true,
	 "enable_incremental_sort is off, and a further sort key needs it. Turn it on."},
};

typedef struct Forced
{
	const KnnSite *site;
	int applied;
	KnnOutcome outcome;
} Forced;

typedef struct Judge
{
	const KnnStatement *statement;
	KnnOutcome actual;
	List *unusual; /* the settings that the user has changed */
	List *sites;   /* as they are without those */
	List *forced;  /* so far, since an index's partitions share them */
} Judge;

/* Only the first `applied` of the unusual settings are as the user has them. */
static KnnOutcome
plan_with(const Judge *judge, const KnnSite *forced, int applied)
{
	int level = NewGUCNestLevel();
	KnnOutcome outcome;
	ListCell *cell;

	for_each_from(cell, judge->unusual, applied)
	{
		const Setting *setting = lfirst(cell);

		set_config_option(setting->name, setting->usual ? "on" : "off", PGC_USERSET, PGC_S_SESSION,
						  GUC_ACTION_SAVE, true, 0, false);
	}
	outcome = knn_try_planning(judge->statement, forced);
	AtEOXact_GUC(true, level);
	return outcome;
}

/* NULL if even that plan does not search the index. */
static const KnnOutcome *
force(Judge *judge, const KnnSite *site, int applied)
{
	Forced *forced = NULL;
	KnnScan use;
	ListCell *cell;

	foreach (cell, judge->forced)
		if (((Forced *) lfirst(cell))->applied == applied &&
			knn_sites_go_together(((Forced *) lfirst(cell))->site, site))
			forced = lfirst(cell);
	if (forced == NULL)
	{
		forced = palloc(sizeof(Forced));
		*forced = (Forced){site, applied, plan_with(judge, site, applied)};
		judge->forced = lappend(judge->forced, forced);
	}
	use = knn_use_of(forced->outcome.scans, site->index);
	return knn_scan_searches(&use) ? &forced->outcome : NULL;
}

static const char *
name_of(Oid index)
{
	return DatumGetCString(DirectFunctionCall1(regclassout, ObjectIdGetDatum(index)));
}

static const char *
compare_costs(const Judge *judge, Oid table, const KnnOutcome *forced)
{
	ListCell *cell;

	foreach (cell, judge->actual.scans)
	{
		const KnnScan *scan = lfirst(cell);

		if (scan->table == table && knn_scan_searches(scan) &&
			!OidIsValid(knn_use_of(forced->scans, scan->index).index))
			return psprintf("The planner prefers the index %s: the plan costs %.2f with that one, "
							"and %.2f with this one. Drop the one that you do not want.",
							name_of(scan->index), judge->actual.cost, forced->cost);
	}
	return psprintf("The index could serve the statement, but the plan costs %.2f without it, and "
					"%.2f with it. That is usual for a small table, a selective filter, or a LIMIT "
					"or radius that takes many rows. If none of these holds, run ANALYZE.",
					judge->actual.cost, forced->cost);
}

/* A setting is to blame if it rules the search out, or makes it lose where it would have won. */
static const char *
why_passed_over(Judge *judge, Oid table, const KnnSite *site)
{
	const KnnOutcome *forced = force(judge, site, 0);
	ListCell *cell;

	foreach (cell, judge->unusual)
	{
		const KnnOutcome *next = force(judge, site, foreach_current_index(cell) + 1);

		if (next == NULL || next->cost > forced->cost + disable_cost / 2 ||
			(forced->cost < judge->actual.cost && next->cost > judge->actual.cost))
			return ((const Setting *) lfirst(cell))->reason;
		forced = next;
	}
	return compare_costs(judge, table, forced);
}

/* A forced plan may search the index in spite of these, but only by reading all of it. */
static bool
needs_all_rows(KnnObstacleKind kind)
{
	return kind == KNN_OBSTACLE_PLACE || kind == KNN_OBSTACLE_EXPRESSION ||
		   kind == KNN_OBSTACLE_STATEMENT || kind == KNN_OBSTACLE_LIMIT;
}

static bool
reads_table(List *scans, Oid table)
{
	ListCell *cell;

	foreach (cell, scans)
		if (((KnnScan *) lfirst(cell))->table == table)
			return true;
	return false;
}

static const char *
why_not_searched(Judge *judge, Relation index)
{
	Oid table = index->rd_index->indrelid;
	const KnnSite *farthest = NULL;
	const KnnSite *cheapest = NULL;
	ListCell *cell;

	if (!reads_table(judge->actual.scans, table))
		return "The plan does not read the index's table on this server.";
	foreach (cell, judge->sites)
	{
		const KnnSite *site = lfirst(cell);
		const KnnOutcome *forced;

		if (site->index != RelationGetRelid(index))
			continue;
		if (farthest == NULL || site->obstacle.kind > farthest->obstacle.kind)
			farthest = site;
		forced = needs_all_rows(site->obstacle.kind) ? NULL : force(judge, site, 0);
		if (forced != NULL && (cheapest == NULL || forced->cost < force(judge, cheapest, 0)->cost))
			cheapest = site;
	}
	if (cheapest != NULL)
		return why_passed_over(judge, table, cheapest);
	if (farthest != NULL)
		return farthest->obstacle.reason;
	return index->rd_index->indcheckxmin
			   ? "The index was built over recently updated rows. It can be used once the "
				 "transactions that are older than it have ended."
			   : "Another extension hides the index from the planner.";
}

static const char *
describe_search(KnnScan use)
{
	return psprintf("%s search %s.", use.approximate ? "An approximate" : "An exact",
					!use.ordered	 ? "within a radius"
					: use.has_radius ? "ordered by distance, within a radius"
									 : "ordered by distance");
}

static KnnVerdictRow
judge_index(Judge *judge, Relation index)
{
	Oid oid = RelationGetRelid(index);
	KnnScan use = knn_use_of(judge->actual.scans, oid);
	KnnVerdictRow row = {.index = oid, .used = OidIsValid(use.index)};

	if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		row.reason = index->rd_index->indisvalid
						 ? NULL
						 : "The index is invalid. Attach an index of each partition to it.";
	else if (!index->rd_index->indisvalid)
		row.reason = "The index is invalid: a concurrent build has failed, or has yet to end. "
					 "If it has failed, REINDEX it.";
	else if (knn_scan_searches(&use))
		row.reason = describe_search(use);
	else if (row.used)
		row.reason = psprintf("It only lists the rows that pass a filter, and searches by no "
							  "distance. %s",
							  why_not_searched(judge, index));
	else
		row.reason = why_not_searched(judge, index);
	return row;
}

/* A partitioned index is used if one of its partitions is, and has the reason of one of them. */
static void
judge_partitioned_index(KnnVerdictRow *parent, List *rows)
{
	const KnnVerdictRow *example = NULL;
	int planned = 0;
	int used = 0;
	ListCell *cell;

	foreach (cell, rows)
	{
		const KnnVerdictRow *row = lfirst(cell);

		CHECK_FOR_INTERRUPTS();
		if (get_rel_relkind(row->index) != RELKIND_INDEX || !get_rel_relispartition(row->index) ||
			!list_member_oid(get_partition_ancestors(row->index), parent->index))
			continue;
		planned++;
		used += row->used;
		if (example == NULL || (row->used && !example->used))
			example = row;
	}
	parent->used = used > 0;
	if (parent->reason == NULL)
		parent->reason = example == NULL
							 ? "The plan reads none of the table's partitions."
							 : psprintf("Used on %d of the %d partitions in the plan. On %s: %s",
										used, planned, name_of(example->index), example->reason);
}

static bool
is_ours(const Judge *judge, Relation index)
{
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
		if (knn_class_of(judge->statement->classes, RelationGetRelid(index), i) != NULL)
			return true;
	return false;
}

static List *
judge_table(Judge *judge, Oid oid)
{
	Relation table = table_open(oid, AccessShareLock);
	List *rows = NIL;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		CHECK_FOR_INTERRUPTS();
		if (is_ours(judge, index))
		{
			rows = lappend(rows, palloc(sizeof(KnnVerdictRow)));
			*(KnnVerdictRow *) llast(rows) = judge_index(judge, index);
		}
		index_close(index, NoLock);
	}
	table_close(table, NoLock);
	return rows;
}

List *
knn_judge_indexes(const KnnStatement *statement)
{
	Judge judge = {.statement = statement, .actual = knn_try_planning(statement, NULL)};
	List *rows = NIL;
	ListCell *cell;

	for (size_t i = 0; i < lengthof(settings); i++)
		if (*settings[i].value != settings[i].usual)
			judge.unusual = lappend(judge.unusual, unconstify(Setting *, &settings[i]));
	judge.sites = judge.unusual != NIL ? plan_with(&judge, NULL, 0).sites : judge.actual.sites;
	foreach (cell, judge.actual.tables)
		rows = list_concat(rows, judge_table(&judge, lfirst_oid(cell)));
	foreach (cell, rows)
		if (get_rel_relkind(((KnnVerdictRow *) lfirst(cell))->index) == RELKIND_PARTITIONED_INDEX)
			judge_partitioned_index(lfirst(cell), rows);
	return rows;
}
