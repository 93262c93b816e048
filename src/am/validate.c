/*
 * validate.c
 *	  amvalidate: whether an operator class has what space.h asks for.
 */
#include "postgres.h"

#include "access/amvalidate.h"
#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_amproc.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "am/am.h"
#include "space/space.h"

static bool
report(Form_pg_opclass opclass, const char *problem)
{
	ereport(INFO, (errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				   errmsg("operator class \"%s\" %s", NameStr(opclass->opcname), problem)));
	return false;
}

static bool
check_function(Form_pg_opclass opclass, Form_pg_amproc entry)
{
	Oid type = entry->amproclefttype;
	Oid result = get_func_rettype(entry->amproc);
	bool fits = false;

	if (entry->amprocnum == KNN_PROC_DISTANCE)
		fits = knn_is_number_type(result) &&
			   check_amproc_signature(entry->amproc, result, false, 2, 2, type, type);
	else if (entry->amprocnum == KNN_PROC_SPACE)
		fits = check_amproc_signature(entry->amproc, INTERNALOID, true, 1, 1, INTERNALOID);
	else if (entry->amprocnum == KNN_PROC_FACTOR)
		fits = check_amproc_signature(entry->amproc, FLOAT8ARRAYOID, true, 0, 0);
	if (fits && entry->amprocrighttype == type)
		return true;
	return report(opclass, psprintf("cannot use %s as support function %d",
									format_procedure(entry->amproc), entry->amprocnum));
}

static bool
check_operator(Form_pg_opclass opclass, Form_pg_amop entry)
{
	Oid type = entry->amoplefttype;
	bool fits = false;

	if (entry->amopstrategy == KNN_STRATEGY_DISTANCE)
		fits = entry->amoppurpose == AMOP_ORDER &&
			   check_amop_signature(entry->amopopr, FLOAT8OID, type, type) &&
			   opfamily_can_sort_type(entry->amopsortfamily, FLOAT8OID);
	else if (entry->amopstrategy == KNN_STRATEGY_WITHIN)
		fits = entry->amoppurpose == AMOP_SEARCH &&
			   check_amop_signature(entry->amopopr, BOOLOID, type, RECORDOID);
	else
		fits = entry->amoppurpose == AMOP_SEARCH && entry->amopopr < FirstGenbkiObjectId &&
			   check_amop_signature(entry->amopopr, BOOLOID, type, entry->amoprighttype);
	if (fits)
		return true;
	return report(opclass, psprintf("cannot use %s as operator %d", format_operator(entry->amopopr),
									entry->amopstrategy));
}

static bool
calls(Node *node, void *function)
{
	if (node == NULL)
		return false;
	if (IsA(node, FuncExpr) && ((FuncExpr *) node)->funcid == *(Oid *) function)
		return true;
	return IsA(node, Query) ? query_tree_walker((Query *) node, calls, function, 0)
							: expression_tree_walker(node, calls, function);
}

/* A registered distance's operator calls the user's function from a body that is stored parsed. */
static bool
is_or_calls(Oid caller, Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(caller));
	bool isnull;
	Datum body;
	bool found;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", caller);
	body = SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosqlbody, &isnull);
	found = caller == function ||
			(!isnull && calls(stringToNode(TextDatumGetCString(body)), &function));
	ReleaseSysCache(tuple);
	return found;
}

static bool
check_complete(Form_pg_opclass opclass)
{
	Oid family = opclass->opcfamily;
	Oid type = opclass->opcintype;
	Oid distance = get_opfamily_member(family, type, type, KNN_STRATEGY_DISTANCE);
	Oid function = get_opfamily_proc(family, type, type, KNN_PROC_DISTANCE);
	bool valid = true;

	for (int16 number = 1; number <= KNN_PROC_SPACE; number++)
		if (!OidIsValid(get_opfamily_proc(family, type, type, number)))
			valid = report(opclass, psprintf("is missing support function %d", number));
	if (!OidIsValid(distance))
		valid = report(opclass, "is missing its distance operator");
	else if (OidIsValid(function) && !is_or_calls(get_opcode(distance), function))
		valid = report(opclass, "has a distance operator and a distance function that differ");
	if (!OidIsValid(get_opfamily_member(family, type, RECORDOID, KNN_STRATEGY_WITHIN)))
		valid = report(opclass, "is missing its radius operator");
	return valid;
}

bool
knn_validate(Oid opclass_oid)
{
	HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(opclass_oid));
	Form_pg_opclass opclass;
	CatCList *functions;
	CatCList *operators;
	bool valid;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for operator class %u", opclass_oid);
	opclass = (Form_pg_opclass) GETSTRUCT(tuple);
	functions = SearchSysCacheList1(AMPROCNUM, ObjectIdGetDatum(opclass->opcfamily));
	operators = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(opclass->opcfamily));

	valid = opclass->opcintype == ANYELEMENTOID || check_complete(opclass);
	for (int i = 0; i < functions->n_members; i++)
		valid &= check_function(opclass, (Form_pg_amproc) GETSTRUCT(&functions->members[i]->tuple));
	for (int i = 0; i < operators->n_members; i++)
		valid &= check_operator(opclass, (Form_pg_amop) GETSTRUCT(&operators->members[i]->tuple));

	ReleaseCatCacheList(operators);
	ReleaseCatCacheList(functions);
	ReleaseSysCache(tuple);
	return valid;
}
