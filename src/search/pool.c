/*
 * pool.c
 *	  Finds a statement's pool, and makes room in it.
 *
 * The executor begins all of a statement's scans in one memory context, which so names the
 * statement.  What a search gives up thus depends on no other statement, and an approximate query
 * gives the same series of rows each time.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"

#include "search/pool.h"

/* However small work_mem is, the few scans of a join do not take turns at one holding. */
#define LEAST_SHELF_BYTES ((size_t) 128 * 1024)

typedef struct Entry
{
	KnnPool pool;
	MemoryContext context;

	/* An error leaves scans unended, and may leave their context.  No new scan must meet them. */
	SubTransactionId subtransaction;

	dlist_node link;
	MemoryContextCallback on_reset;
} Entry;

static dlist_head entries = DLIST_STATIC_INIT(entries);

static void
forget_entry(void *entry)
{
	dlist_delete(&((Entry *) entry)->link);
}

static void
init_shelf(KnnShelf *shelf, int parts)
{
	dlist_init(&shelf->holdings);
	shelf->most_bytes = Max((size_t) work_mem * 1024 / parts, LEAST_SHELF_BYTES);
}

KnnPool *
knn_pool_of_statement(void)
{
	SubTransactionId subtransaction = GetCurrentSubTransactionId();
	dlist_iter place;
	Entry *entry;

	dlist_foreach(place, &entries)
	{
		entry = dlist_container(Entry, link, place.cur);
		if (entry->context == CurrentMemoryContext && entry->subtransaction == subtransaction)
			return &entry->pool;
	}
	entry = palloc(sizeof(Entry));
	*entry = (Entry){.context = CurrentMemoryContext,
					 .subtransaction = subtransaction,
					 .on_reset = {.func = forget_entry, .arg = entry}};
	init_shelf(&entry->pool.walks, 2);
	init_shelf(&entry->pool.readers, 4);
	dlist_push_head(&entries, &entry->link);
	MemoryContextRegisterResetCallback(CurrentMemoryContext, &entry->on_reset);
	return &entry->pool;
}

bool
knn_pool_is_crowded(const KnnPool *pool)
{
	return pool->batch_bytes > (size_t) work_mem * 1024 / 4;
}

void
knn_holding_withdraw(KnnHolding *holding)
{
	if (holding->bytes == 0)
		return;
	dlist_delete(&holding->link);
	holding->shelf->bytes -= holding->bytes;
	holding->bytes = 0;
}

void
knn_holding_shelve(KnnHolding *holding, size_t bytes)
{
	KnnShelf *shelf = holding->shelf;

	Assert(holding->bytes == 0 && bytes > 0);
	while (shelf->bytes > 0 && shelf->bytes + bytes > shelf->most_bytes)
	{
		KnnHolding *oldest = dlist_head_element(KnnHolding, link, &shelf->holdings);

		knn_holding_withdraw(oldest);
		oldest->give_up(oldest->owner);
	}
	dlist_push_tail(&shelf->holdings, &holding->link);
	shelf->bytes += bytes;
	holding->bytes = bytes;
}
