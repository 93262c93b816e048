/*
 * citus.h
 *	  What knn asks of Citus.  It is all asked in SQL, so the library needs no part of Citus.
 */
#ifndef KNN_CITUS_H
#define KNN_CITUS_H

#include "utils/relcache.h"

/* Whether Citus keeps the table's rows in shards, and leaves this relation and its indexes empty.
 */
extern bool knn_citus_distributes(Oid table);

/* Whether Citus would send a function that is created now to other nodes. */
extern bool knn_citus_propagates(void);

/*
 * Evaluates `expression` for each copy of each shard of an index, on the shard's node, and returns
 * what `summary` makes of the results.  The first is SQL over `index`, a regclass, and qualifies
 * its names.  The second aggregates rows of `shard`, `node` and `result`, a jsonb.  The caller has
 * set a safe search path.
 */
extern NullableDatum knn_citus_ask_shards(Relation table, Relation index, const char *expression,
										  const char *summary);

/* Turns knn.exact on, here and on any shards, until the current subtransaction is rolled back. */
extern void knn_set_exact_everywhere(void);

#endif
