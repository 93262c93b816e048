/*
 * balance.h
 *	  What an insert rebuilds when its leaf is full.  README.md, "Changing the shape", has the
 * rules.
 */
#ifndef KNN_PIVOT_BALANCE_H
#define KNN_PIVOT_BALANCE_H

#include "pivot/place.h"

/* Whether the insert that took this path should make room.  `done` is its statement's load so far.
 */
extern bool pivot_wants_room(const PivotTree *tree, const PivotPath *path, PivotLoad done);

/* Does that, or warns.  The caller has had the shape lock since the path was true. */
extern void pivot_make_room(PivotTree *tree, const PivotPath *path, PivotLoad done);

/* Lets inserts rebuild as much as usual again, after some have failed. */
extern void pivot_forget_failures(PivotTree *tree);

#endif
