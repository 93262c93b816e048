/*
 * classes.c
 *	  Reads our operator classes from the catalog, to name the one that a statement would need.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "index/method.h"
#include "planner/explain/classes.h"
#include "space/space.h"

/* Only an index can tell a quadratic form's space, or the function that a user has registered. */
static KnnClass *
read_class(Form_pg_opclass row)
{
	Oid family = row->opcfamily;
	Oid type = row->opcintype;
	IndexOptInfo imagined = {
		.hypothetical = true, .nkeycolumns = 1, .opfamily = &family, .opcintype = &type};
	const KnnDistance *distance = knn_distance_of(&imagined, 0);
	KnnClass *class;

	if (distance == NULL &&
		(!OidIsValid(get_opfamily_member(family, type, RECORDOID, KNN_STRATEGY_WITHIN)) ||
		 knn_method_of_routine(GetIndexAmRoutineByAmId(row->opcmethod, false)) == NULL))
		return NULL;
	class = palloc(sizeof(KnnClass));
	*class = (KnnClass){row->oid, row->opcmethod, distance != NULL ? *distance : (KnnDistance){0}};
	class->distance.spellings[0].function =
		get_opcode(get_opfamily_member(family, type, type, KNN_STRATEGY_DISTANCE));
	class->distance.function = get_opfamily_proc(family, type, type, KNN_PROC_DISTANCE);
	return class;
}

List *
knn_list_classes(void)
{
	Relation catalog = table_open(OperatorClassRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, OpclassOidIndexId, true, NULL, 0, NULL);
	List *classes = NIL;
	HeapTuple tuple;

	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		KnnClass *class = read_class((Form_pg_opclass) GETSTRUCT(tuple));

		CHECK_FOR_INTERRUPTS();
		if (class != NULL)
			classes = lappend(classes, class);
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return classes;
}

const KnnClass *
knn_class_of(List *classes, Oid index, int position)
{
	Oid oid = get_index_column_opclass(index, position + 1);
	ListCell *cell;

	foreach (cell, classes)
		if (((KnnClass *) lfirst(cell))->oid == oid)
			return lfirst(cell);
	return NULL;
}

bool
knn_class_serves(const KnnClass *class, Node *call)
{
	Oid function = IsA(call, FuncExpr) ? ((FuncExpr *) call)->funcid
				   : IsA(call, OpExpr) ? get_opcode(((OpExpr *) call)->opno)
									   : InvalidOid;
	bool serves = function == class->distance.function;

	for (int i = 0; i < KNN_SPELLINGS; i++)
		serves |= function == class->distance.spellings[i].function;
	return serves && OidIsValid(function);
}

const KnnClass *
knn_class_for(List *classes, Node *call, Oid method)
{
	const KnnClass *found = NULL;
	ListCell *cell;

	foreach (cell, classes)
	{
		const KnnClass *class = lfirst(cell);

		if ((found == NULL || (found->method != method && class->method == method)) &&
			knn_class_serves(class, call))
			found = class;
	}
	return found;
}

static bool
orders_some_index(Oid operator)
{
	CatCList *members = SearchSysCacheList1(AMOPOPID, ObjectIdGetDatum(operator));
	bool orders = false;

	for (int i = 0; i < members->n_members; i++)
		orders |=
			((Form_pg_amop) GETSTRUCT(&members->members[i]->tuple))->amoppurpose == AMOP_ORDER;
	ReleaseCatCacheList(members);
	return orders;
}

List *
knn_distance_arguments(List *classes, Node *call)
{
	List *arguments = NIL;

	if (is_opclause(call) && orders_some_index(((OpExpr *) call)->opno))
		arguments = ((OpExpr *) call)->args;
	else if (is_funcclause(call) && knn_class_for(classes, call, InvalidOid) != NULL)
		arguments = ((FuncExpr *) call)->args;
	return list_length(arguments) >= 2 ? list_make2(linitial(arguments), lsecond(arguments)) : NIL;
}
