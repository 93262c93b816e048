/*
 * spool.h
 *	  A spool: a temporary file that is written once, and then read any number of times.
 */
#ifndef KNN_SPOOL_H
#define KNN_SPOOL_H

typedef struct BufFile KnnSpool;

/* In temp_tablespaces, with a buffer in the current memory context.  An error removes it. */
extern KnnSpool *knn_spool_open(void);
extern void knn_spool_close(KnnSpool *spool);

extern void knn_spool_write(KnnSpool *spool, const void *data, size_t bytes);
extern void knn_spool_seek(KnnSpool *spool, int64 offset);

/* Raises an error if the bytes are not there. */
extern void knn_spool_read(KnnSpool *spool, void *into, size_t bytes);

#endif
