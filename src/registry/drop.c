/*
 * drop.c
 *	  knn_drop_distance(): drops what was made for a distance, and leaves the user's function.
 *
 * It drops by statements, so that event triggers and utility hooks, such as Citus's, see them.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/heapam.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_opclass.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_opfamily.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"

#include "registry/registry.h"
#include "space/space.h"

/* Each list has the objects of one kind, as qualified names.  They are dropped in this order. */
typedef struct Objects
{
	List *families;
	List *operators;
	List *functions;
} Objects;

static void
add_object(List **names, Oid catalog, Oid oid)
{
	ObjectAddress address = {catalog, oid, 0};

	if (OidIsValid(oid))
		*names = list_append_unique(*names, makeString(getObjectIdentity(&address, false)));
}

static void
add_operator(Objects *objects, Oid oid)
{
	add_object(&objects->operators, OperatorRelationId, oid);
	add_object(&objects->functions, ProcedureRelationId, get_opcode(oid));
}

static void
drop_each(const char *kind, List *names, bool cascade)
{
	ListCell *cell;

	foreach (cell, names)
		knn_run("DROP %s %s %s", kind, strVal(lfirst(cell)), cascade ? "CASCADE" : "RESTRICT");
}

/* Its space is one of the extension's, and the class itself is not. */
static bool
is_registered(Form_pg_opclass opclass, Oid extension)
{
	Oid space = get_opfamily_proc(opclass->opcfamily, opclass->opcintype, opclass->opcintype,
								  KNN_PROC_SPACE);

	return OidIsValid(space) && getExtensionOfObject(ProcedureRelationId, space) == extension &&
		   getExtensionOfObject(OperatorClassRelationId, opclass->oid) != extension;
}

PG_FUNCTION_INFO_V1(knn_drop_distance);
Datum
knn_drop_distance(PG_FUNCTION_ARGS)
{
	char *name = knn_registered_name(fcinfo);
	char *class_name = psprintf("%s" KNN_CLASS_SUFFIX, name);
	Oid extension = getExtensionOfObject(ProcedureRelationId, fcinfo->flinfo->fn_oid);
	Objects objects = {NIL, NIL, NIL};
	Relation classes = table_open(OperatorClassRelationId, AccessShareLock);
	TableScanDesc scan = table_beginscan_catalog(classes, 0, NULL);
	HeapTuple tuple;

	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_opclass opclass = (Form_pg_opclass) GETSTRUCT(tuple);
		Oid family = opclass->opcfamily;
		Oid type = opclass->opcintype;

		if (strcmp(NameStr(opclass->opcname), class_name) != 0 || !OpclassIsVisible(opclass->oid) ||
			!is_registered(opclass, extension))
			continue;
		add_object(&objects.families, OperatorFamilyRelationId, family);
		add_object(&objects.functions, ProcedureRelationId,
				   get_opfamily_proc(family, type, type, KNN_PROC_FACTOR));
		add_operator(&objects, get_opfamily_member(family, type, type, KNN_STRATEGY_DISTANCE));
		add_operator(&objects, get_opfamily_member(family, type, RECORDOID, KNN_STRATEGY_WITHIN));
	}
	table_endscan(scan);
	table_close(classes, AccessShareLock);

	if (objects.families == NIL)
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_OBJECT),
						errmsg("distance \"%s\" does not exist", name)));
	PreventCommandIfReadOnly("knn_drop_distance()");
	SPI_connect();
	drop_each("OPERATOR FAMILY", objects.families, PG_GETARG_BOOL(1));
	drop_each("OPERATOR", objects.operators, PG_GETARG_BOOL(1));
	drop_each("FUNCTION", objects.functions, PG_GETARG_BOOL(1));
	SPI_finish();
	PG_RETURN_VOID();
}
