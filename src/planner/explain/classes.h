/*
 * classes.h
 *	  The operator classes that have one of our distances, and the calls of those distances.
 */
#ifndef KNN_EXPLAIN_CLASSES_H
#define KNN_EXPLAIN_CLASSES_H

#include "planner/match/distance.h"

typedef struct KnnClass
{
	Oid oid;
	Oid method;
	KnnDistance distance;
} KnnClass;

/* All that the database has. */
extern List *knn_list_classes(void);

/* The class of an index's column, counted from 0, or NULL if that is none of them. */
extern const KnnClass *knn_class_of(List *classes, Oid index, int position);

/* Whether an expression calls the class's operator, or a function that stands for it. */
extern bool knn_class_serves(const KnnClass *class, Node *call);

/* A class that serves a call, of this access method if there is one; or NULL. */
extern const KnnClass *knn_class_for(List *classes, Node *call, Oid method);

/* The two arguments, if it is the call of a distance, ours or another extension's; else NIL. */
extern List *knn_distance_arguments(List *classes, Node *call);

#endif
