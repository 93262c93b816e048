/*
 * written.h
 *	  The arguments of a statement's calls, as they were before the planner simplified them.
 */
#ifndef KNN_WRITTEN_H
#define KNN_WRITTEN_H

#include "nodes/pathnodes.h"

/* Notes a statement that is about to be planned.  Returns the notes that it hides. */
extern List *knn_note_statement(Query *statement);
extern void knn_restore_notes(List *hidden);

/*
 * The arguments without a column that this statement passes to the function.  NIL for the statement
 * that loads the library, which is not seen in time.
 */
extern List *knn_written_arguments(PlannerInfo *root, Oid function);

#endif
