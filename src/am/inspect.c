/*
 * inspect.c
 *	  Opens an index for a function that a user calls on it.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "index/inspect.h"
#include "compat.h"
#include "shard/citus.h"

static void
check_privileges(Oid heap)
{
	AclResult allowed = pg_class_aclcheck(heap, GetUserId(), ACL_SELECT);

	if (allowed != ACLCHECK_OK)
		aclcheck_error(allowed, OBJECT_TABLE, get_rel_name(heap));
	if (check_enable_rls(heap, InvalidOid, true) == RLS_ENABLED)
		ereport(ERROR,
				(errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				 errmsg("permission denied for table %s", get_rel_name(heap)),
				 errdetail("Its indexes hold rows that row-level security may hide from you.")));
}

static void
check_readable(Relation index)
{
	const char *reason = NULL;

	if (RELATION_IS_OTHER_TEMP(index))
		reason = "It is a temporary index of another connection.";
	else if (!RelationIsPermanent(index) && RecoveryInProgress())
		reason = "An unlogged index has no contents during recovery.";
	else if (!index->rd_index->indisvalid)
		reason = "It is not valid: its build is under way or has failed.";
	if (reason != NULL)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("cannot read index \"%s\"", RelationGetRelationName(index)),
						errdetail_internal("%s", reason)));
}

/*
 * RelationGetIndexExpressions and RelationGetIndexPredicate keep their results in these fields,
 * with SQL functions inlined by the search path of whoever asked first, and fill them again when
 * they are empty.  No public function empties them in an open index.  t/031_rights.pl tests this.
 */
static void
forget_expressions(Relation index)
{
	index->rd_indexprs = NIL;
	index->rd_indpred = NIL;
}

KnnInspection
knn_inspection_open(Oid index)
{
	Oid heap = IndexGetRelation(index, true);
	KnnInspection inspection;

	if (!OidIsValid(heap))
	{
		const char *name = get_rel_name(index);

		if (name == NULL)
			ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
							errmsg("relation with OID %u does not exist", index)));
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE), errmsg("\"%s\" is not an index", name)));
	}
	check_privileges(heap);

	/* The table is locked before its index, as everywhere. */
	inspection.heap = table_open(heap, AccessShareLock);
	inspection.index = index_open(index, AccessShareLock);
	if (inspection.index->rd_index->indrelid != heap)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_TABLE),
						errmsg("index with OID %u was dropped concurrently", index)));

	if (inspection.index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX)
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("\"%s\" is a partitioned index", RelationGetRelationName(inspection.index)),
				 errhint("Name the index of each partition; pg_partition_tree() lists them.")));
	inspection.method = knn_method_of(inspection.index);
	if (inspection.method == NULL)
		ereport(ERROR,
				(errcode(ERRCODE_WRONG_OBJECT_TYPE),
				 errmsg("\"%s\" is not a knn index", RelationGetRelationName(inspection.index))));
	check_readable(inspection.index);
	inspection.is_distributed = knn_citus_distributes(heap);

	/*
	 * The index's expressions and distance are the owner's code, so they run as the owner.  The
	 * caller's search path must not choose what that code calls.
	 */
	GetUserIdAndSecContext(&inspection.user, &inspection.security);
	SetUserIdAndSecContext(inspection.heap->rd_rel->relowner,
						   inspection.security | SECURITY_RESTRICTED_OPERATION);
	inspection.settings = NewGUCNestLevel();
	set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
					  GUC_ACTION_SAVE, true, 0, false);
	forget_expressions(inspection.index);
	return inspection;
}

void
knn_inspection_close(KnnInspection *inspection)
{
	AtEOXact_GUC(false, inspection->settings);
	SetUserIdAndSecContext(inspection->user, inspection->security);
	index_close(inspection->index, AccessShareLock);
	table_close(inspection->heap, AccessShareLock);
}

NullableDatum
knn_inspection_delegate(KnnInspection *inspection, const char *expression, const char *summary)
{
	NullableDatum result;

	SetUserIdAndSecContext(inspection->user, inspection->security);
	result = knn_citus_ask_shards(inspection->heap, inspection->index, expression, summary);
	knn_inspection_close(inspection);
	return result;
}

const char *
knn_schema_of_call(FunctionCallInfo fcinfo)
{
	return quote_identifier(get_namespace_name(get_func_namespace(fcinfo->flinfo->fn_oid)));
}
