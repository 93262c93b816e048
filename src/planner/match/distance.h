/*
 * distance.h
 *	  What the planner knows of an operator family that has one of our distances.
 */
#ifndef KNN_DISTANCE_H
#define KNN_DISTANCE_H

#include "nodes/pathnodes.h"

/* A function that a query may call in place of the operator. */
typedef struct KnnSpelling
{
	Oid function; /* or InvalidOid */
	bool falls;	  /* the distance is `origin` less its result, rather than the result */
	double origin;
} KnnSpelling;

#define KNN_SPELLINGS 2

/* A function of PostgreSQL's that gives the same distance: see spelling.h. */
typedef enum KnnBuiltin
{
	KNN_BUILTIN_NONE,
	KNN_BUILTIN_LEVENSHTEIN,
	KNN_BUILTIN_BIT_COUNT
} KnnBuiltin;

typedef struct KnnDistance
{
	Oid family;
	Oid type;
	Oid ordering; /* operator */
	Oid within;	  /* operator */

	/* The operator's own function, and one from whose result it computes the distance. */
	KnnSpelling spellings[KNN_SPELLINGS];
	Oid function;	 /* that the index calls */
	bool registered; /* that is a user's */
	KnnBuiltin builtin;

	/* Of the access method. */
	bool native; /* it is ours, so it can put rows without a distance anywhere */
	bool approximate;
	bool may_walk; /* it is approximate, or can be told to be */

	/* As its space declares. */
	bool has_nan;	   /* a distance can be NaN */
	bool has_width;	   /* values of different widths have no distance but an error */
	bool is_squared;   /* it is the square of a metric, or half that */
	bool is_opaque;	   /* an index can only hand values to a function */
	int element_bytes; /* of a vector's dimension, or 0 */
	double least;	   /* that a distance can be */
	double most;
} KnnDistance;

/* NULL unless the column's family has our pair of operators, and it is no filter column.  It lasts
 * for the transaction. */
extern const KnnDistance *knn_distance_of(const IndexOptInfo *index, int position);

/* Whether its search may miss rows, under today's settings and options. */
extern bool knn_may_miss(const IndexOptInfo *index, const KnnDistance *distance);

/* Whether the index is of one of our access methods, and then which column it searches. */
extern bool knn_is_native(const IndexOptInfo *index);
extern int knn_searched_position(const IndexOptInfo *index);

/* The symbol of a C function, which outlasts a change of its name; else the empty string. */
extern const char *knn_symbol_of(Oid function);

/* A C function of the extension, by its name and its first argument, or InvalidOid. */
extern Oid knn_find_function(const char *name, Oid first_type);

#endif
