/*
 * spool.c
 *	  PostgreSQL's BufFile, with its failures as errors.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "storage/buffile.h"

#include "util/spool.h"

KnnSpool *
knn_spool_open(void)
{
	PrepareTempTablespaces();
	return BufFileCreateTemp(false);
}

void
knn_spool_close(KnnSpool *spool)
{
	BufFileClose(spool);
}

void
knn_spool_write(KnnSpool *spool, const void *data, size_t bytes)
{
	BufFileWrite(spool, unconstify(void *, data), bytes);
}

/* A BufFile is several files, and only the seek by blocks finds the right one by itself. */
void
knn_spool_seek(KnnSpool *spool, int64 offset)
{
	if (BufFileSeekBlock(spool, offset / BLCKSZ) != 0 ||
		BufFileSeek(spool, 0, offset % BLCKSZ, SEEK_CUR) != 0)
		ereport(ERROR, (errcode_for_file_access(), errmsg("could not seek in temporary file")));
}

void
knn_spool_read(KnnSpool *spool, void *into, size_t bytes)
{
	if (BufFileRead(spool, into, bytes) != bytes)
		ereport(ERROR, (errcode(ERRCODE_IO_ERROR), errmsg("unexpected end of temporary file")));
}
