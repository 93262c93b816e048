/*
 * merge.h
 *	  Turns the pending list into a segment, and small or emptied segments into better ones.
 */
#ifndef KNN_SCAN_MERGE_H
#define KNN_SCAN_MERGE_H

#include "scan/format.h"

/* Whether an insert should seal the list, when its statement has added so many rows. */
extern bool scan_seal_is_due(Relation index, const ScanMeta *meta, uint64 statement_rows);

/*
 * Seals the list if it is full, or with `even_if_short` if it is not empty, and returns whether it
 * did.  Needs the lock.
 */
extern bool scan_seal(Relation index, bool even_if_short);

/* The most rows that an insert seals or merges itself, if a background worker can do the rest. */
extern uint64 scan_quick_rows(int dims);

/* Whether the merge that is due should be left to a background worker.  Needs the merge lock. */
extern bool scan_merge_is_slow(Relation index);

/* These need the merge lock.  An insert does one merge of bounded size, and a vacuum all. */
extern void scan_merge_for_insert(Relation index, uint64 statement_rows);
extern void scan_merge_for_vacuum(Relation index);

/*
 * Each needs its lock, does one job if that is due, and returns whether it did.  With no merge
 * left, the second calibrates the index if that is due.
 */
extern bool scan_seal_in_background(Relation index);
extern bool scan_merge_in_background(Relation index);

#endif
