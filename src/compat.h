/*
 * compat.h
 *	  The differences between PostgreSQL 15, 16, 17 and 18.  No other file tests the version.
 */
#ifndef KNN_COMPAT_H
#define KNN_COMPAT_H

#if PG_VERSION_NUM < 150000
#error "knn needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#if PG_VERSION_NUM >= 160000
#define knn_relation_locator(rel) ((rel)->rd_locator)
#define knn_init_buffer_tag(tag, rel, fork, block)                                                 \
	InitBufferTag(&(tag), &(rel)->rd_locator, fork, block)
#define knn_abort_buffer_io() ((void) 0) /* the resource owner does it */
#define knn_tuplesort_getdatum(sort, value, isnull)                                                \
	tuplesort_getdatum(sort, true, false, value, isnull, NULL)
#define knn_count_block_hits(rel, n)                                                               \
	((rel)->pgstat_info->counts.blocks_fetched += (n), (rel)->pgstat_info->counts.blocks_hit += (n))
#else
#define knn_relation_locator(rel) ((rel)->rd_node)
#define knn_init_buffer_tag(tag, rel, fork, block) INIT_BUFFERTAG(tag, (rel)->rd_node, fork, block)
#define knn_abort_buffer_io() AbortBufferIO()
#define knn_tuplesort_getdatum(sort, value, isnull)                                                \
	tuplesort_getdatum(sort, true, value, isnull, NULL)
#define knn_count_block_hits(rel, n)                                                               \
	((rel)->pgstat_info->t_counts.t_blocks_fetched += (n),                                         \
	 (rel)->pgstat_info->t_counts.t_blocks_hit += (n))
#endif

/* Extends a relation's file without its buffers.  Needs storage/smgr.h and the extension lock. */
#if PG_VERSION_NUM >= 160000
#define knn_add_zero_blocks(rel, first, count)                                                     \
	smgrzeroextend(RelationGetSmgr(rel), MAIN_FORKNUM, first, (int) (count), false)
#else
#define knn_add_zero_blocks(rel, first, count)                                                     \
	do                                                                                             \
	{                                                                                              \
		PGAlignedBlock zeros = {{0}};                                                              \
                                                                                                   \
		for (BlockNumber added = 0; added < (count); added++)                                      \
			smgrextend(RelationGetSmgr(rel), MAIN_FORKNUM, (first) + added, zeros.data, false);    \
	} while (0)
#endif

/* Whether "WHERE flag" can be a condition for an operator family that is not built in. */
#define KNN_PLANNER_MATCHES_BOOLEANS (PG_VERSION_NUM >= 160000)

/*
 * A soft error is one that an input function notes in its caller's context instead of raising it.
 * Before 16 no caller asks for that.
 */
#if PG_VERSION_NUM >= 160000
#include "nodes/miscnodes.h"
#else
#include "nodes/nodes.h"
#define errsave(context, ...) ereport(ERROR, __VA_ARGS__)
#define SOFT_ERROR_OCCURRED(context) false
#endif

#if PG_VERSION_NUM >= 170000
#define knn_is_autovacuum_worker() AmAutoVacuumWorkerProcess()
#define knn_can_begin_subtransaction() true
#else
#define knn_is_autovacuum_worker() IsAutoVacuumWorkerProcess()
#define knn_can_begin_subtransaction() (!IsInParallelMode())
#endif

/*
 * Under old_snapshot_threshold, vacuum removes rows that an old snapshot still sees, and an index
 * must say so.  A search cannot tell what it has missed, so any snapshot past the threshold fails.
 */
#if PG_VERSION_NUM >= 170000
#define knn_check_snapshot_age(snapshot, index) ((void) 0)
#else
#define knn_check_snapshot_age(snapshot, index)                                                    \
	(old_snapshot_threshold >= 0 && !XLogRecPtrIsInvalid((snapshot)->lsn)                          \
		 ? TestForOldSnapshot_impl(snapshot, index)                                                \
		 : (void) 0)
#endif

/* A NOT NULL constraint may be NOT VALID, and a partition's expressions are kept apart. */
#if PG_VERSION_NUM >= 180000
#define knn_not_null_is_valid(rel, column) bms_is_member(column, (rel)->notnullattnums)
#define knn_members_for(class, rel)                                                                \
	(IS_OTHER_REL(rel) && (int) (rel)->relid < (class)->ec_childmembers_size                       \
		 ? (class)->ec_childmembers[(rel)->relid]                                                  \
		 : (class)->ec_members)
#define knn_pathkey_strategy(key)                                                                  \
	((key)->pk_cmptype == COMPARE_LT ? BTLessStrategyNumber : BTGreaterStrategyNumber)
#define knn_pathkey_ascend(key) ((key)->pk_cmptype = COMPARE_LT)
#else
#define knn_not_null_is_valid(rel, column) true
#define knn_members_for(class, rel) ((class)->ec_members)
#define knn_pathkey_strategy(key) ((key)->pk_strategy)
#define knn_pathkey_ascend(key) ((key)->pk_strategy = BTLessStrategyNumber)
#endif

#if PG_VERSION_NUM >= 180000
#define knn_vacuum_delay_point() vacuum_delay_point(false)
#define knn_conditional_lock_tuple(rel, tid, mode) ConditionalLockTuple(rel, tid, mode, false)
#define knn_disable_path(path, times) ((path)->disabled_nodes += (times))
#define knn_index_beginscan(heap, index, snapshot, conditions, orderings)                          \
	index_beginscan(heap, index, snapshot, NULL, conditions, orderings)
#define knn_count_search(scan) ((scan)->instrument ? (scan)->instrument->nsearches++ : 0)
#else
#define knn_vacuum_delay_point() vacuum_delay_point()
#define knn_conditional_lock_tuple(rel, tid, mode) ConditionalLockTuple(rel, tid, mode)
#define knn_disable_path(path, times) ((void) 0)
#define knn_index_beginscan index_beginscan
#define knn_count_search(scan) ((void) 0)
#endif

#if PG_VERSION_NUM >= 180000
#define knn_disabled_nodes(path) ((path)->disabled_nodes)
#define knn_collation_is_c(collation) (pg_newlocale_from_collation(collation)->collate_is_c)
#else
#define knn_disabled_nodes(path) 0
#define knn_collation_is_c(collation) lc_collate_is_c(collation)
#endif

#if PG_VERSION_NUM >= 180000
#define knn_set_reverse_sort(clause, descends) ((clause)->reverse_sort = (descends))
#else
#define knn_set_reverse_sort(clause, descends) ((void) 0)
#endif

/* The columns of GROUP BY that a plan compares. */
#if PG_VERSION_NUM >= 160000
#define knn_group_clauses(root) ((root)->processed_groupClause)
#else
#define knn_group_clauses(root) ((root)->parse->groupClause)
#endif

/* An expression as it would be below the query's outer joins.  Needs rewrite/rewriteManip.h. */
#if PG_VERSION_NUM >= 160000
#define knn_below_outer_joins(root, node) remove_nulling_relids(node, (root)->outer_join_rels, NULL)
#else
#define knn_below_outer_joins(root, node) (node)
#endif

#if PG_VERSION_NUM >= 160000
#define knn_create_subqueryscan_path(root, rel, subquery, pathkeys)                                \
	create_subqueryscan_path(root, rel, subquery, false, pathkeys, NULL)
#else
#define knn_create_subqueryscan_path(root, rel, subquery, pathkeys)                                \
	create_subqueryscan_path(root, rel, subquery, pathkeys, NULL)
#endif

/* The comparisons of a window's functions at whose failure the window ends a partition. */
#ifdef KNN_NEEDS_RUN_CONDITIONS
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

static inline List *
knn_run_conditions(const WindowClause *window, List *functions)
{
#if PG_VERSION_NUM >= 170000
	List *tests = NIL;

	foreach_node(WindowFunc, function, functions)
		foreach_node(WindowFuncRunCondition, condition, function->runCondition)
	{
		Expr *call = (Expr *) function;
		Expr *test = make_opclause(
			condition->opno, BOOLOID, false, condition->wfunc_left ? call : condition->arg,
			condition->wfunc_left ? condition->arg : call, InvalidOid, condition->inputcollid);

		set_opfuncid((OpExpr *) test);
		tests = lappend(tests, test);
	}
	return tests;
#else
	return window->runCondition;
#endif
}
#endif

/* Reads a TIDBitmap a page at a time.  The count of a lossy page is negative. */
#ifdef KNN_NEEDS_BITMAP
#include "access/htup_details.h"
#include "nodes/tidbitmap.h"
#if PG_VERSION_NUM >= 180000
typedef TBMPrivateIterator KnnBitmapIterator;
#define knn_bitmap_begin tbm_begin_private_iterate
#define knn_bitmap_end tbm_end_private_iterate
#else
typedef TBMIterator KnnBitmapIterator;
#define knn_bitmap_begin tbm_begin_iterate
#define knn_bitmap_end tbm_end_iterate
#endif

static inline bool
knn_bitmap_next(KnnBitmapIterator *iterator, BlockNumber *block, OffsetNumber *offsets, int *count)
{
#if PG_VERSION_NUM >= 180000
	TBMIterateResult page;

	if (!tbm_private_iterate(iterator, &page))
		return false;
	*block = page.blockno;
	*count = page.lossy ? -1 : tbm_extract_page_tuple(&page, offsets, MaxHeapTuplesPerPage);
#else
	const TBMIterateResult *page = tbm_iterate(iterator);

	if (page == NULL)
		return false;
	*block = page->blockno;
	*count = page->ntuples;
	memcpy(offsets, page->offsets, sizeof(OffsetNumber) * Max(*count, 0));
#endif
	return true;
}
#endif

#define KNN_HAS_READ_STREAMS (PG_VERSION_NUM >= 170000)
#if defined(KNN_NEEDS_READ_STREAM) && KNN_HAS_READ_STREAMS
#include "storage/read_stream.h"
#if PG_VERSION_NUM >= 180000
#define KNN_READ_STREAM_FLAGS (READ_STREAM_FULL | READ_STREAM_USE_BATCHING)
#else
#define KNN_READ_STREAM_FLAGS READ_STREAM_FULL
#endif
#endif

/*
 * Lets a plan whose parameters have no values be started for EXPLAIN, and returns the executor's
 * flag for that.  Pruning partitions would need the values.
 */
#ifdef KNN_NEEDS_GENERIC_PLANS
#if PG_VERSION_NUM >= 160000
#define knn_make_generic(statement) EXEC_FLAG_EXPLAIN_GENERIC
#else
#include "miscadmin.h"
#include "nodes/plannodes.h"

static inline void
knn_forget_pruning(List *plans)
{
	ListCell *cell;

	check_stack_depth();
	foreach (cell, plans)
	{
		Plan *plan = lfirst(cell);

		if (plan == NULL)
			continue;
		knn_forget_pruning(list_make2(plan->lefttree, plan->righttree));
		if (IsA(plan, Append))
		{
			((Append *) plan)->part_prune_info = NULL;
			knn_forget_pruning(((Append *) plan)->appendplans);
		}
		else if (IsA(plan, MergeAppend))
		{
			((MergeAppend *) plan)->part_prune_info = NULL;
			knn_forget_pruning(((MergeAppend *) plan)->mergeplans);
		}
		else if (IsA(plan, SubqueryScan))
			knn_forget_pruning(list_make1(((SubqueryScan *) plan)->subplan));
		else if (IsA(plan, CustomScan))
			knn_forget_pruning(((CustomScan *) plan)->custom_plans);
	}
}

#define knn_make_generic(statement)                                                                \
	(knn_forget_pruning(lcons((statement)->planTree, list_copy((statement)->subplans))), 0)
#endif
#endif

#ifdef KNN_NEEDS_EXPLAIN
#include "commands/explain.h"
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
#endif

/*
 * What postgres_fdw keeps in a path that sends the LIMIT: whether it has the final sort, and the
 * limit.  No installed header has this (FdwPathPrivateIndex), so check it for each new version.
 */
#if PG_VERSION_NUM < 190000
#define knn_fdw_limit_flags() list_make2(makeBoolean(false), makeBoolean(true))
#else
#define knn_fdw_limit_flags() NIL
#endif

#endif
