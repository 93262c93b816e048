/*
 * registry.c
 *	  Checks a distance's name, and runs statements.
 */
#include "postgres.h"

#include "executor/spi.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "registry/registry.h"

#define LONGEST_NAME ((int) (NAMEDATALEN - sizeof("_distance")))

char *
knn_registered_name(FunctionCallInfo fcinfo)
{
	char *name;

	if (!superuser())
		ereport(ERROR, (errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
						errmsg("must be superuser to create or drop a distance"),
						errdetail("A distance has operator classes.")));
	for (int i = 0; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i))
			ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
							errmsg("argument %d must not be NULL", i + 1)));
	name = text_to_cstring(PG_GETARG_TEXT_PP(0));
	if (name[0] == '\0' || strlen(name) > LONGEST_NAME)
		ereport(ERROR, (errcode(ERRCODE_INVALID_NAME),
						errmsg("the name of a distance must have 1 to %d bytes", LONGEST_NAME)));
	return name;
}

void
knn_run(const char *format, ...)
{
	StringInfoData statement;
	int needed;

	initStringInfo(&statement);
	do
	{
		va_list arguments;

		va_start(arguments, format);
		needed = appendStringInfoVA(&statement, format, arguments);
		va_end(arguments);
		enlargeStringInfo(&statement, needed);
	} while (needed > 0);
	if (SPI_execute(statement.data, false, 0) != SPI_OK_UTILITY)
		elog(ERROR, "could not run %s", statement.data);
}
