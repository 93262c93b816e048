/*
 * edit.h
 *	  Changes locked pages in one WAL record, or in none for a build that logs all at its end.
 */
#ifndef KNN_EDIT_H
#define KNN_EDIT_H

#include "access/generic_xlog.h"
#include "utils/rel.h"

#include "page/page.h"

typedef struct KnnEdit
{
	GenericXLogState *record; /* NULL if nothing is logged */
} KnnEdit;

static inline KnnEdit
knn_edit_begin(Relation index, bool building)
{
	return (KnnEdit){building || !RelationNeedsWAL(index) ? NULL : GenericXLogStart(index)};
}

/* The page to write to.  Raise no error from here to the end: it may be the buffer's own. */
static inline Page
knn_edit_page(KnnEdit edit, Buffer buffer)
{
	Page page = BufferGetPage(buffer);

	if (edit.record != NULL)
		return GenericXLogRegisterBuffer(edit.record, buffer,
										 PageIsNew(page) ? GENERIC_XLOG_FULL_IMAGE : 0);
	MarkBufferDirty(buffer);
	return page;
}

static inline void
knn_edit_finish(KnnEdit edit)
{
	if (edit.record != NULL)
		GenericXLogFinish(edit.record);
}

#endif
