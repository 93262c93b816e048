/*
 * layout.h
 *	  An index's filter columns, and the attributes that stand for a row's values in them.
 *
 * An attribute is a summary of one value in a fixed number of bytes, NULL included.  A row's
 * attributes lie side by side, in the columns' order.  An engine stores them as it likes, by row or
 * by column, and looks inside none.  Any bytes are a valid attribute.
 */
#ifndef KNN_LAYOUT_H
#define KNN_LAYOUT_H

#include "utils/relcache.h"

#define KNN_MOST_ATTRIBUTE_BYTES 32

/* The operators that a filter column's family holds.  space.h has the numbers 1 and 2. */
typedef enum KnnFilterStrategy
{
	KNN_STRATEGY_LESS = 3,
	KNN_STRATEGY_AT_MOST,
	KNN_STRATEGY_EQUAL,
	KNN_STRATEGY_AT_LEAST,
	KNN_STRATEGY_GREATER,
	KNN_STRATEGY_UNEQUAL,
	KNN_STRATEGY_OVERLAPS,
	KNN_STRATEGY_CONTAINS,
} KnnFilterStrategy;

typedef struct KnnFilterColumn
{
	int position;		/* among the index's columns, from 0 */
	int offset;			/* in a row's attributes */
	int bytes;			/* a multiple of 4, and so is the alignment that it needs */
	int summary_offset; /* in a summary of rows */
	const struct KnnAttributeType *type;
	const struct KnnAttributeType *element; /* of an array */
	Oid base_type;
	Oid collation;
} KnnFilterColumn;

typedef struct KnnLayout
{
	int count;		   /* of filter columns; 0 in an index of one column */
	int leading;	   /* how many of them come before the searched one, which has this position */
	int bytes;		   /* of a row's attributes */
	int summary_bytes; /* a multiple of 4 */
	KnnFilterColumn columns[FLEXIBLE_ARRAY_MEMBER];
} KnnLayout;

/*
 * The searched column's position, by the operator classes of all the columns; or -1.  It is the one
 * that cannot be a filter column, or else the last that has a distance.
 */
extern int knn_find_searched(const Oid *families, const Oid *types, int count);

/* It lasts while the index is open.  Raises an error for a column that cannot be one. */
extern const KnnLayout *knn_layout_of(Relation index);

/* Its position, from 0. */
static inline int
knn_searched_column(Relation index)
{
	return knn_layout_of(index)->leading;
}

/* From all the columns that FormIndexDatum() gives, into layout->bytes bytes. */
extern void knn_attributes_from_datums(const KnnLayout *layout, const Datum *values,
									   const bool *isnull, char *attributes);

/*
 * A row's key is a number for its first leading column.  Equal values have equal keys, and those of
 * numbers, dates and times keep their order.  Rows of one group have the same leading attributes.
 */
extern uint64 knn_attributes_key(const KnnLayout *layout, const char *attributes);

/* An order that keeps groups together: by key, and then by the other leading attributes. */
extern int knn_compare_groups(const KnnLayout *layout, const char *a, const char *b);

/* A summary covers the attributes of any number of rows.  One of zeros covers none. */
extern void knn_summary_add(const KnnLayout *layout, char *summary, const char *attributes);
extern void knn_summary_merge(const KnnLayout *layout, char *summary, const char *other);
extern bool knn_summary_covers(const KnnLayout *layout, const char *summary,
							   const char *attributes);

#endif
