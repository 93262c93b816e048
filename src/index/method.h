/*
 * method.h
 *	  What an engine declares and implements, to be an access method.
 *
 * am/ has the callbacks that PostgreSQL calls, once for all methods.  They call these.
 */
#ifndef KNN_METHOD_H
#define KNN_METHOD_H

#include "access/amapi.h"
#include "access/reloptions.h"

#include "index/estimate.h"
#include "index/index.h"
#include "page/page.h"

struct IndexInfo;
struct KnnCheck;
struct KnnInfo;
struct KnnSearcher;

/* The options of WITH (...), which become a struct in the index's rd_options. */
typedef struct KnnOptions
{
	void (*define)(relopt_kind kind);
	const relopt_parse_elt *fields;
	int field_count;
	size_t bytes;

	/* May be NULL.  Raises an error for what the options' own ranges do not rule out. */
	void (*validate)(const void *options);
} KnnOptions;

/* One of those fields. */
#define KNN_OPTION(options, name, type)                                                            \
	{                                                                                              \
		.optname = #name, .opttype = (type), .offset = offsetof(options, name)                     \
	}

/* The subphases of CREATE INDEX.  PostgreSQL has taken 1, and an engine numbers its own. */
typedef enum KnnPhase
{
	KNN_PHASE_READ = 2,
	KNN_PHASE_LOG,
	KNN_PHASE_OWN,
} KnnPhase;

typedef struct KnnBuild
{
	KnnIndex index;
	Relation heap;
	struct IndexInfo *info;
	bool concurrent;
	double heap_rows;		   /* once the table has been read */
	int64 rows;				   /* added so far */
	MemoryContext row_context; /* emptied after each row */
	void *state;			   /* the engine's */
} KnnBuild;

/* Its functions run in a memory context that ends with the build. */
typedef struct KnnBuilder
{
	/* May be NULL.  Does the whole build with an index/crew.h, or returns false. */
	bool (*in_parallel)(KnnBuild *build);

	/* The index has been created.  Returns the state. */
	void *(*begin)(const KnnBuild *build);
	void (*add)(const KnnBuild *build, const KnnRow *row);
	void (*finish)(const KnnBuild *build);

	bool skips_wal;			   /* so that all pages must be logged at the end */
	const char *const *phases; /* the names from KNN_PHASE_OWN on, and then NULL */
} KnnBuilder;

/* Hands a row to the builder's `add`, and counts it. */
extern void knn_build_add_row(KnnBuild *build, ItemPointer tid, const Datum *values,
							  const bool *isnull);

typedef struct KnnInserter
{
	/*
	 * Runs in a memory context that is emptied after the row, and returns with no page locked.
	 * `state` is allocated for the statement, and starts as zeros.
	 */
	void (*insert)(const KnnIndex *index, const KnnRow *row, void *state);
	size_t state_bytes;
	size_t row_bytes; /* of that context, to keep from one row to the next; or 0 for the usual */
} KnnInserter;

typedef struct KnnVacuum
{
	KnnIndex index;
	IndexBulkDeleteResult *result; /* to add to */
	bool has_removed;			   /* this VACUUM has called `remove` before */

	/* Only for `remove`. */
	IndexBulkDeleteCallback is_dead;
	void *argument;
} KnnVacuum;

typedef struct KnnMethod
{
	const char *name; /* in SQL */
	KnnFormat format;
	int serves;				   /* a set of KnnSpaceKind */
	bool approximate;		   /* its walks have a width, and may miss rows by default */
	bool filters;			   /* it takes filter columns */
	const KnnOptions *options; /* or NULL */

	/* Writes an empty index into a fork. */
	void (*create)(Relation index, ForkNumber fork);
	const KnnBuilder *builder;
	const KnnInserter *inserter;

	/* The two steps of a vacuum.  Each has a memory context of its own, and page/ring.h's ring. */
	void (*remove)(const KnnVacuum *vacuum);
	void (*clean_up)(const KnnVacuum *vacuum);

	const struct KnnSearcher *searcher;
	KnnEstimator estimator;

	/* Raises an error for damage.  Returns false to be called again, if pages were reused. */
	bool (*check)(Relation index, struct KnnCheck *check);
	bool (*describe)(Relation index, struct KnnInfo *info);
} KnnMethod;

/* Defines its options.  `parse` is its amoptions, which calls the next function. */
extern void knn_method_register(const KnnMethod *method, amoptions_function parse);
extern bytea *knn_method_parse_options(const KnnMethod *method, Datum options, bool validate);

/* The methods in turn, and then NULL. */
extern const KnnMethod *knn_method_at(int position);

/* The method of an open index, or of a handler's result; NULL if it is not one of ours. */
extern const KnnMethod *knn_method_of(Relation index);
extern const KnnMethod *knn_method_of_routine(const IndexAmRoutine *routine);

/* The bytes that a build, or an insert's or a vacuum's reorganisation, may use. */
extern size_t knn_maintenance_memory(void);

#endif
