/*
 * citus.c
 *	  Reads Citus's catalogs, and has it run statements on the nodes that hold shards.
 *
 * This relies on pg_dist_partition, pg_dist_shard, pg_dist_shard_placement, pg_dist_node and
 * shard_name(), and on master_run_on_worker(), which run_command_on_shards() is made of.  That one
 * would open a connection for each shard.  t/052_citus.pl fails if any of them changes.
 */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "commands/extension.h"
#include "executor/spi.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/json.h"
#include "utils/rel.h"

#include "index/settings.h"
#include "shard/citus.h"

/*
 * $1 is the table and $2 the index.  Each node is sent one statement, and goes through its shards
 * in turn.  That is $3, a list of its shards, and $4.
 */
#define ASK_NODES                                                                                  \
	"SELECT node_name || ':' || node_port, result, success FROM ("                                 \
	"  SELECT array_agg(nodename) names, array_agg(nodeport) ports, array_agg(command) commands"   \
	"  FROM ("                                                                                     \
	"    SELECT nodename, nodeport, $3 || string_agg(format('(%s, %L::pg_catalog.regclass)',"      \
	"      shardid, shard_name($2, shardid, false)), ', ') || $4 AS command"                       \
	"    FROM pg_dist_shard JOIN pg_dist_shard_placement USING (shardid)"                          \
	"    WHERE logicalrelid = $1 GROUP BY 1, 2) each_node) nodes,"                                 \
	"  master_run_on_worker(names, ports, commands, true)"

/* $1 is an object with each node's answer. */
#define ANSWERS                                                                                    \
	"(SELECT (answer -> 0)::int8 AS shard, node, answer -> 1 AS result"                            \
	" FROM jsonb_each($1::jsonb) nodes (node, answers), jsonb_array_elements(answers) answer) a"

static bool
has_citus(void)
{
	return OidIsValid(get_extension_oid("citus", true));
}

/* The query must qualify every name, and gives a row or none. */
static bool
has_row(const char *query)
{
	bool found;

	SPI_connect();
	if (SPI_execute(query, true, 1) != SPI_OK_SELECT)
		elog(ERROR, "could not run %s", query);
	found = SPI_processed > 0;
	SPI_finish();
	return found;
}

bool
knn_citus_distributes(Oid table)
{
	return has_citus() &&
		   has_row(psprintf("SELECT FROM pg_catalog.pg_dist_partition WHERE "
							"logicalrelid OPERATOR(pg_catalog.=) '%u'::pg_catalog.oid",
							table));
}

bool
knn_citus_propagates(void)
{
	const char *enabled = GetConfigOption("citus.enable_ddl_propagation", true, false);

	/* Citus runs an extension's script on every node.  The coordinator's group is 0. */
	return !creating_extension && enabled != NULL && strcmp(enabled, "on") == 0 && has_citus() &&
		   has_row("SELECT FROM pg_catalog.pg_dist_node WHERE groupid OPERATOR(pg_catalog.<>) 0");
}

/* The nodes are asked over new connections, which would wait for this transaction's own locks. */
static void
refuse_if_locked(Relation table, Relation index)
{
	if (CheckRelationLockedByMe(table, AccessExclusiveLock, false) ||
		CheckRelationLockedByMe(index, AccessExclusiveLock, false))
		ereport(ERROR,
				(errcode(ERRCODE_OBJECT_IN_USE),
				 errmsg("cannot read the shards of index \"%s\"", RelationGetRelationName(index)),
				 errdetail("This transaction has locked the index or its table."),
				 errhint("Commit it first.")));
}

/* A condition that is true, and gives a node's statement this connection's settings. */
static char *
settings_condition(void)
{
	static const char *const names[] = {"knn.exact", "knn.search_width", "knn.target_recall"};
	char *condition = "true";

	for (size_t i = 0; i < lengthof(names); i++)
	{
		const char *value = GetConfigOption(names[i], true, false);

		if (value != NULL)
			condition = psprintf("%s AND pg_catalog.set_config('%s', %s, true) IS NOT NULL",
								 condition, names[i], quote_literal_cstr(value));
	}
	return condition;
}

static void
run_query(const char *query, int count, Oid *types, Datum *values)
{
	if (SPI_execute_with_args(query, count, types, values, NULL, true, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not run %s", query);
}

/* Gives JSON: for each node, an array that has a pair of shard and result for each shard. */
static char *
ask_nodes(Relation index, const char *expression)
{
	Oid types[] = {REGCLASSOID, REGCLASSOID, TEXTOID, TEXTOID};
	Datum values[] = {
		ObjectIdGetDatum(index->rd_index->indrelid),
		ObjectIdGetDatum(RelationGetRelid(index)),
		CStringGetTextDatum(psprintf(
			"SELECT pg_catalog.jsonb_agg(pg_catalog.jsonb_build_array(shard, %s)) FROM (VALUES ",
			expression)),
		CStringGetTextDatum(psprintf(") shards (shard, index) WHERE %s", settings_condition())),
	};
	StringInfoData json;

	run_query(ASK_NODES, lengthof(types), types, values);
	initStringInfo(&json);
	for (uint64 i = 0; i < SPI_processed; i++)
	{
		const char *node = SPI_getvalue(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 1);
		const char *result = SPI_getvalue(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 2);

		/* Citus keeps only the first line of an error. */
		if (strcmp(SPI_getvalue(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 3), "t") != 0)
			ereport(
				ERROR,
				(errcode(ERRCODE_EXTERNAL_ROUTINE_EXCEPTION),
				 errmsg("reading the shards of index \"%s\" failed on node %s",
						RelationGetRelationName(index), node),
				 errdetail_internal("%s", result),
				 errhint(
					 "For the whole error, make the call on that node, with the shard's index.")));
		appendStringInfoString(&json, i > 0 ? "," : "");
		escape_json(&json, node);
		appendStringInfo(&json, ":%s", result);
	}
	return psprintf("{%s}", json.data);
}

NullableDatum
knn_citus_ask_shards(Relation table, Relation index, const char *expression, const char *summary)
{
	Oid type = TEXTOID;
	NullableDatum result;
	Datum answers;
	Form_pg_attribute column;

	refuse_if_locked(table, index);
	SPI_connect();
	answers = CStringGetTextDatum(ask_nodes(index, expression));
	run_query(psprintf("SELECT %s FROM " ANSWERS, summary), 1, &type, &answers);
	column = TupleDescAttr(SPI_tuptable->tupdesc, 0);
	result.value = SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &result.isnull);
	if (!result.isnull)
		result.value = SPI_datumTransfer(result.value, column->attbyval, column->attlen);
	SPI_finish();
	return result;
}

static void
set_locally(const char *name, const char *value)
{
	set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_LOCAL, true, 0, false);
}

/* Citus forwards a setting only as the text of a SET LOCAL, and only in a transaction block. */
void
knn_set_exact_everywhere(void)
{
	Assert(IsSubTransaction());
	knn_define_settings();
	if (has_citus())
	{
		set_locally("citus.propagate_set_commands", "local");
		set_locally("citus.select_opens_transaction_block", "on");
	}
	SPI_connect();
	if (SPI_execute("SET LOCAL knn.exact = on", false, 0) != SPI_OK_UTILITY)
		elog(ERROR, "could not set knn.exact");
	SPI_finish();
}
