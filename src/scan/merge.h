/*
 * merge.h
 *	  Turns the pending list into a segment, and small or emptied segments into better ones.
 */
#ifndef KNN_SCAN_MERGE_H
#define KNN_SCAN_MERGE_H

#include "scan/format.h"

/* Whether an insert should seal the list, when its statement has added so many rows. */
extern bool scan_seal_is_due(Relation index, const ScanMeta *meta, uint64 statement_rows);

/* Seals the list if it is full, or with `even_if_short` if it is not empty.  Needs the lock. */
extern void scan_seal(Relation index, bool even_if_short);

/* Both need the merge lock.  An insert does one merge of bounded size, and a vacuum all. */
extern void scan_merge_for_insert(Relation index, uint64 statement_rows);
extern void scan_merge_for_vacuum(Relation index);

#endif
