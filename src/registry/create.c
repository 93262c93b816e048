/*
 * create.c
 *	  knn_create_distance(), knn_create_similarity() and knn_create_quadratic_form().
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/namespace.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "common/shortest_dec.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"

#include "index/method.h"
#include "registry/registry.h"
#include "shard/citus.h"
#include "space/space.h"

/* The multiplications that cost as much as the planner's unit. */
#define PRODUCTS_PER_OPERATOR 64

/* What a user registers, by the kind of its space. */
typedef enum Kind
{
	METRIC = KNN_SPACE_METRIC,
	SIMILARITY = KNN_SPACE_SIMILARITY,
	FORM = KNN_SPACE_NORM,
} Kind;

/* Everything as SQL text, quoted and qualified. */
typedef struct Definition
{
	const char *schema;
	const char *extension; /* its schema */
	const char *library;
	const char *name; /* not quoted */
	const char *symbol;
	const char *function;
	const char *type;
	const char *traits;
	Kind kind;
} Definition;

static void __attribute__((noreturn)) refuse(Oid function, const char *reason)
{
	ereport(ERROR, (errcode(ERRCODE_INVALID_FUNCTION_DEFINITION),
					errmsg("function %s %s", format_procedure(function), reason)));
	pg_unreachable();
}

/* Refuses a function that cannot be a distance, and otherwise notes its name, type and traits. */
static void
read_function(Definition *definition, Oid oid)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(oid));
	Form_pg_proc function;
	Oid type;

	if (!HeapTupleIsValid(tuple))
		ereport(ERROR, (errcode(ERRCODE_UNDEFINED_FUNCTION),
						errmsg("function with OID %u does not exist", oid)));
	function = (Form_pg_proc) GETSTRUCT(tuple);
	if (function->prokind != PROKIND_FUNCTION)
		refuse(oid, "must be an ordinary function");
	if (function->pronargs != 2 ||
		function->proargtypes.values[0] != function->proargtypes.values[1])
		refuse(oid, "must take two arguments of one type");

	/* A call with two arrays would reach not this function, but any other of its name. */
	if (OidIsValid(function->provariadic))
		refuse(oid, "must not be VARIADIC");
	type = function->proargtypes.values[0];
	if (get_typtype(type) == TYPTYPE_PSEUDO)
		refuse(oid, "must take a type that a column can have");
	if (function->proretset || !knn_is_number_type(function->prorettype))
		refuse(oid, "must return one number");
	if (function->provolatile != PROVOLATILE_IMMUTABLE)
		refuse(oid, "must be IMMUTABLE");

	definition->function = quote_qualified_identifier(get_namespace_name(function->pronamespace),
													  NameStr(function->proname));
	definition->type = format_type_be_qualified(type);
	definition->traits = psprintf("IMMUTABLE COST %g PARALLEL %s", function->procost + 1,
								  function->proparallel == PROPARALLEL_SAFE			? "SAFE"
								  : function->proparallel == PROPARALLEL_RESTRICTED ? "RESTRICTED"
																					: "UNSAFE");
	ReleaseSysCache(tuple);
}

/* An operator cannot be quoted, so it must be just what the parser reads as one. */
static const char *
checked_symbol(const char *symbol)
{
	size_t length = strlen(symbol);

	if (length == 0 || length > NAMEDATALEN - sizeof("<>") ||
		strspn(symbol, "+-*/<>=~!@#%^&|`?") != length || strstr(symbol, "--") != NULL ||
		strstr(symbol, "/*") != NULL || strcmp(symbol, "=>") == 0 || strcmp(symbol, "!=") == 0 ||
		(length > 1 && strchr("+-", symbol[length - 1]) != NULL &&
		 strpbrk(symbol, "~!@#%^&|`?") == NULL))
		ereport(ERROR, (errcode(ERRCODE_INVALID_NAME),
						errmsg("\"%.70s\" is not a valid operator name", symbol),
						errhint("Choose one such as <@@>.")));
	return symbol;
}

static char *
library_of(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	bool isnull;
	char *library;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	library = TextDatumGetCString(SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_probin, &isnull));
	ReleaseSysCache(tuple);
	return library;
}

static char *
object_name(const Definition *definition, const char *suffix)
{
	return psprintf("%s.%s", definition->schema,
					quote_identifier(psprintf("%s%s", definition->name, suffix)));
}

static void
create_operators(const Definition *d)
{
	char *distance = object_name(d, "_distance");
	char *within = object_name(d, "_within");

	knn_run("CREATE OPERATOR %s.%s (LEFTARG = %s, RIGHTARG = %s, FUNCTION = %s, "
			"COMMUTATOR = OPERATOR(%s.%s))",
			d->schema, d->symbol, d->type, d->type, distance, d->schema, d->symbol);
	knn_run("CREATE FUNCTION %s(%s, pg_catalog.record) RETURNS pg_catalog.bool LANGUAGE c %s "
			"AS %s, 'knn_opaque_within'",
			within, d->type, d->traits, d->library);
	knn_run("CREATE OPERATOR %s.<%s> (LEFTARG = %s, RIGHTARG = pg_catalog.record, FUNCTION = %s, "
			"RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel)",
			d->schema, d->symbol, d->type, within);
}

static void
create_class(const Definition *d, const char *method)
{
	const char *space = d->kind == FORM			? "knn_form_space"
						: d->kind == SIMILARITY ? "knn_similarity_space"
												: "knn_metric_space";

	knn_run("CREATE OPERATOR CLASS %s FOR TYPE %s USING %s AS "
			"OPERATOR %d %s.%s (%s, %s) FOR ORDER BY pg_catalog.float_ops, "
			"OPERATOR %d %s.<%s> (%s, pg_catalog.record), "
			"FUNCTION %d %s(%s, %s), FUNCTION %d %s.%s(pg_catalog.internal)%s",
			object_name(d, KNN_CLASS_SUFFIX), d->type, method, KNN_STRATEGY_DISTANCE, d->schema,
			d->symbol, d->type, d->type, KNN_STRATEGY_WITHIN, d->schema, d->symbol, d->type,
			KNN_PROC_DISTANCE, d->function, d->type, d->type, KNN_PROC_SPACE, d->extension, space,
			d->kind == FORM
				? psprintf(", FUNCTION %d %s()", KNN_PROC_FACTOR, object_name(d, "_factor"))
				: "");
}

/* From the first and the last argument. */
static Definition
begin_definition(FunctionCallInfo fcinfo, Kind kind)
{
	Oid self = fcinfo->flinfo->fn_oid;
	Definition definition = {.name = knn_registered_name(fcinfo), .kind = kind};
	char *unused;
	Oid schema = QualifiedNameGetCreationNamespace(list_make1(makeString("")), &unused);

	if (knn_citus_propagates())
		ereport(
			ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("cannot create distance \"%s\" on the nodes of a Citus cluster",
					definition.name),
			 errdetail(
				 "Citus sends operators and operator classes to other nodes only as parts of an extension."),
			 errhint(
				 "Make this call in an extension's script.  For this node's own tables, set citus.enable_ddl_propagation to off.")));
	definition.schema = quote_identifier(get_namespace_name(schema));
	definition.extension = quote_identifier(get_namespace_name(get_func_namespace(self)));
	definition.library = quote_literal_cstr(library_of(self));
	definition.symbol = checked_symbol(text_to_cstring(PG_GETARG_TEXT_PP(2)));
	SPI_connect();
	return definition;
}

/* Once NAME_distance exists. */
static Datum
finish_definition(const Definition *definition)
{
	const KnnMethod *method;

	create_operators(definition);
	for (int i = 0; (method = knn_method_at(i)) != NULL; i++)
		if (method->serves & definition->kind)
			create_class(definition, method->name);
	SPI_finish();
	PG_RETURN_VOID();
}

static Datum
create_from_function(FunctionCallInfo fcinfo, Kind kind)
{
	Definition d = begin_definition(fcinfo, kind);
	char *signature = text_to_cstring(PG_GETARG_TEXT_PP(1));

	read_function(
		&d, DatumGetObjectId(DirectFunctionCall1(regprocedurein, CStringGetDatum(signature))));
	knn_run("CREATE FUNCTION %s(%s, %s) RETURNS pg_catalog.float8 LANGUAGE sql STRICT %s "
			"RETURN %s.knn_checked_distance(%s($1, $2)::pg_catalog.float8, %s)",
			object_name(&d, "_distance"), d.type, d.type, d.traits, d.extension, d.function,
			kind == SIMILARITY ? "true" : "false");
	return finish_definition(&d);
}

PG_FUNCTION_INFO_V1(knn_create_distance);
Datum
knn_create_distance(PG_FUNCTION_ARGS)
{
	return create_from_function(fcinfo, METRIC);
}

PG_FUNCTION_INFO_V1(knn_create_similarity);
Datum
knn_create_similarity(PG_FUNCTION_ARGS)
{
	return create_from_function(fcinfo, SIMILARITY);
}

/* Exact, whatever extra_float_digits is. */
static char *
factor_text(const KnnFactor *factor)
{
	StringInfoData text;

	initStringInfo(&text);
	for (int i = 0; i < factor->rows * factor->dims; i++)
	{
		char number[DOUBLE_SHORTEST_DECIMAL_LEN];

		CHECK_FOR_INTERRUPTS();
		double_to_shortest_decimal_buf(factor->values[i], number);
		appendStringInfoString(&text, i == 0 ? "{{" : i % factor->dims == 0 ? "},{" : ",");
		appendStringInfoString(&text, number);
	}
	appendStringInfoString(&text, "}}");
	return text.data;
}

PG_FUNCTION_INFO_V1(knn_create_quadratic_form);
Datum
knn_create_quadratic_form(PG_FUNCTION_ARGS)
{
	Definition d = begin_definition(fcinfo, FORM);
	KnnFactor factor = knn_factor_of(PG_GETARG_ARRAYTYPE_P(1));

	d.function = object_name(&d, "_distance");
	d.type = psprintf("%s.knn_vector", d.extension);
	d.traits = psprintf("IMMUTABLE COST %d PARALLEL SAFE",
						10 + factor.rows * factor.dims / PRODUCTS_PER_OPERATOR);
	knn_run("CREATE FUNCTION %s() RETURNS pg_catalog.float8[] LANGUAGE sql IMMUTABLE PARALLEL SAFE "
			"AS $$SELECT '%s'::pg_catalog.float8[]$$",
			object_name(&d, "_factor"), factor_text(&factor));
	knn_run("CREATE FUNCTION %s(%s, %s) RETURNS pg_catalog.float8 LANGUAGE c STRICT %s "
			"AS %s, 'knn_form_distance'",
			d.function, d.type, d.type, d.traits, d.library);
	return finish_definition(&d);
}
