/*
 * crew.h
 *	  The processes of a parallel build: the leader and its workers, which all run the same steps.
 *
 * An error in one process ends them all, and removes their files.
 */
#ifndef KNN_CREW_H
#define KNN_CREW_H

#include "storage/dsm.h"
#include "storage/fileset.h"
#include "storage/shm_toc.h"

#include "index/method.h"

typedef struct KnnCrew
{
	KnnBuild *build;
	int member; /* 0 for the leader */
	int size;	/* a worker knows it from the first meeting on */
	void *shared;
	FileSet *files;

	struct ParallelContext *context; /* the leader's */
	struct CrewState *state;
	shm_toc *contents;
	Snapshot snapshot;
	uint32 meetings;
} KnnCrew;

/* How many workers PostgreSQL would give the build, if the table's TOAST counted as its size. */
extern int knn_crew_plan(const KnnBuild *build);

/* Enters parallel mode, with `shared_bytes` of zeros.  `function` is what the workers will run. */
extern KnnCrew *knn_crew_create(KnnBuild *build, int workers, const char *function,
								size_t shared_bytes);

/* False if no worker was to be had.  In either case, knn_crew_end() must follow. */
extern bool knn_crew_launch(KnnCrew *crew);
extern void knn_crew_end(KnnCrew *crew);

/* The first and last calls of a worker's function. */
extern KnnCrew *knn_crew_join(dsm_segment *segment, shm_toc *contents);
extern void knn_crew_leave(KnnCrew *crew);

/* Hands this process's share of the table's rows to the builder's `add`. */
extern void knn_crew_read_table(KnnCrew *crew);

/* Waits until all have come, and then until the leader has run `alone`, which may be NULL. */
extern void knn_crew_meet(KnnCrew *crew, void (*alone)(void *argument), void *argument);

/* Adds to the rows that the progress report shows.  Each meeting sets them to 0. */
extern void knn_crew_count_rows(KnnCrew *crew, uint64 rows);

#endif
