/*
 * column.h
 *	  The index columns that can search by one of our distances, under any access method.
 */
#ifndef KNN_COLUMN_H
#define KNN_COLUMN_H

#include "planner/match/distance.h"

typedef struct KnnColumn
{
	IndexOptInfo *index;
	int position;
	Expr *key; /* as a value of the distance's type */
	Oid collation;
	const KnnDistance *distance;
} KnnColumn;

/* NULL unless the column's operator family has our pair of operators. */
extern KnnColumn *knn_column_of(IndexOptInfo *index, int position);

/* Those of all of a table's indexes. */
extern List *knn_columns_of(RelOptInfo *rel);

/* Whether the distance or the index's expression could tell a user of the values that it is given.
 */
extern bool knn_column_can_leak(const KnnColumn *column);

/* Whether a valid constraint keeps NULL out of the table's column with that number. */
extern bool knn_is_declared_not_null(const RelOptInfo *rel, Oid table, int number);

extern bool knn_column_has_nulls(PlannerInfo *root, const KnnColumn *column);

/* The size of each value, if the column declares a vector's width; or 0. */
extern double knn_declared_bytes(const KnnColumn *column);

/* Whether it is sure that no row has another width than the query. */
extern bool knn_column_takes_width_of(const KnnColumn *column, Expr *query);

#endif
