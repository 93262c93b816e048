/*
 * tuning.c
 *	  Reads and writes the tuning.  Damage to it can change a search's effort, and nothing else.
 */
#include "postgres.h"

#include "page/edit.h"
#include "search/tuning.h"

#define TUNING_START (SizeOfPageHeaderData + sizeof(KnnPageTag))

StaticAssertDecl(TUNING_START + sizeof(KnnTuning) == KNN_PAYLOAD_START,
				 "the stored structures have changed");

/* A calibration stands until this share of its rows has gone. */
#define STALE_SHARE (1.0 / 12)

static inline KnnTuning *
tuning_on(Page page)
{
	return (KnnTuning *) (page + TUNING_START);
}

/* Releases the metapage too. */
static void
put_tuning(Relation index, Buffer buffer, KnnTuning tuning)
{
	KnnEdit edit = knn_edit_begin(index, false);

	*tuning_on(knn_edit_page(edit, buffer)) = tuning;
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

KnnTuning
knn_tuning_read(Relation index, KnnFormat format)
{
	Buffer buffer = knn_meta_lock(index, format, BUFFER_LOCK_SHARE);
	KnnTuning tuning = *tuning_on(BufferGetPage(buffer));

	UnlockReleaseBuffer(buffer);
	return tuning;
}

void
knn_tuning_reset(Relation index, KnnFormat format, KnnSlack slack)
{
	put_tuning(index, knn_meta_lock(index, format, BUFFER_LOCK_EXCLUSIVE),
			   (KnnTuning){.slack = slack});
}

void
knn_tuning_reset_probing(Relation index, KnnFormat format, KnnProbing probing)
{
	put_tuning(index, knn_meta_lock(index, format, BUFFER_LOCK_EXCLUSIVE),
			   (KnnTuning){.probing = probing});
}

bool
knn_tuning_replace_slack(Relation index, KnnFormat format, KnnSlackState state, KnnSlack slack)
{
	Buffer buffer = knn_meta_lock(index, format, BUFFER_LOCK_EXCLUSIVE);
	KnnTuning tuning = *tuning_on(BufferGetPage(buffer));

	if (tuning.slack.state != state)
	{
		UnlockReleaseBuffer(buffer);
		return false;
	}
	put_tuning(index, buffer, (KnnTuning){.removed = tuning.removed, .slack = slack});
	return true;
}

void
knn_tuning_note_removed(Relation index, KnnFormat format, int64 rows)
{
	Buffer buffer;
	KnnTuning tuning;

	if (rows <= 0)
		return;
	buffer = knn_meta_lock(index, format, BUFFER_LOCK_EXCLUSIVE);
	tuning = *tuning_on(BufferGetPage(buffer));
	tuning.removed = (uint32) Min(tuning.removed + rows, PG_UINT32_MAX);
	put_tuning(index, buffer, tuning);
}

bool
knn_tuning_is_stale(KnnTuning tuning, uint64 rows)
{
	return tuning.removed > STALE_SHARE * (double) rows;
}
