/*
 * method.c
 *	  The list of our access methods, and their options.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "utils/rel.h"

#include "index/method.h"
#include "compat.h"

#define MAX_METHODS 16

typedef struct Entry
{
	const KnnMethod *method;
	amoptions_function parse;
	relopt_kind option_kind;
} Entry;

static Entry entries[MAX_METHODS];
static int entry_count;

void
knn_method_register(const KnnMethod *method, amoptions_function parse)
{
	Entry *entry;

	if (entry_count == MAX_METHODS)
		elog(ERROR, "knn has too many access methods");
	entry = &entries[entry_count++];
	*entry = (Entry){method, parse, RELOPT_KIND_LOCAL};
	if (method->options != NULL)
	{
		entry->option_kind = add_reloption_kind();
		method->options->define(entry->option_kind);
	}
}

/* No option is of RELOPT_KIND_LOCAL, so a method that has none refuses each by its name. */
bytea *
knn_method_parse_options(const KnnMethod *method, Datum options, bool validate)
{
	static const KnnOptions none;
	const KnnOptions *declared = method->options != NULL ? method->options : &none;
	const Entry *entry = entries;
	bytea *parsed;

	while (entry->method != method)
		entry++;
	parsed = build_reloptions(options, validate, entry->option_kind, declared->bytes,
							  declared->fields, declared->field_count);
	if (validate && parsed != NULL && declared->validate != NULL)
		declared->validate(parsed);
	return parsed;
}

const KnnMethod *
knn_method_at(int position)
{
	return position < entry_count ? entries[position].method : NULL;
}

/* PostgreSQL tells amoptions nothing of the index, so each method has to have its own. */
const KnnMethod *
knn_method_of_routine(const IndexAmRoutine *routine)
{
	for (int i = 0; i < entry_count; i++)
		if (routine->amoptions == entries[i].parse)
			return entries[i].method;
	return NULL;
}

const KnnMethod *
knn_method_of(Relation index)
{
	return index->rd_indam != NULL ? knn_method_of_routine(index->rd_indam) : NULL;
}

size_t
knn_maintenance_memory(void)
{
	bool own_setting = knn_is_autovacuum_worker() && autovacuum_work_mem != -1;

	/* Newer servers take as little as 64 kB, which does not hold one wide vector. */
	return (size_t) Max(1024, own_setting ? autovacuum_work_mem : maintenance_work_mem) * 1024;
}
