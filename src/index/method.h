/*
 * method.h
 *	  What an access method tells the code that all of them share.
 */
#ifndef KNN_METHOD_H
#define KNN_METHOD_H

#include "access/amapi.h"
#include "page/page.h"

struct KnnCheck;
struct KnnInfo;
struct KnnSearcher;

typedef struct KnnMethod
{
	KnnFormat format;
	ambuild_function build; /* also how the method is recognised */

	const struct KnnSearcher *searcher;

	/* Defines its options, when the library is loaded. */
	void (*define)(void);

	/* Raises an error for damage.  Returns false to be called again, if pages were reused. */
	bool (*check)(Relation index, struct KnnCheck *check);
	bool (*describe)(Relation index, struct KnnInfo *info);
} KnnMethod;

extern void knn_method_register(const KnnMethod *method);

/* The method of an open index, or NULL if it is not one of ours. */
extern const KnnMethod *knn_method_of(Relation index);

/* A handler's result, filled in with what all methods have in common. */
extern IndexAmRoutine *knn_method_routine(const KnnMethod *method);

/* The last step of aminsert, once searches can find the entry.  No page may be locked. */
extern void knn_entry_added(Relation index);

extern bool knn_validate(Oid opclass);

/* The bytes that a build, or an insert's or a vacuum's reorganisation, may use. */
extern size_t knn_maintenance_memory(void);

#endif
