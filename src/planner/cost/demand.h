/*
 * demand.h
 *	  What a path asks of its index, from which a method works out the cost of its search.
 */
#ifndef KNN_DEMAND_H
#define KNN_DEMAND_H

#include "planner/match/column.h"

/* For a LIMIT that is a parameter, and for a cursor. */
#define KNN_USUAL_LIMIT 10

typedef struct KnnDemand
{
	PlannerInfo *root;
	const KnnColumn *column; /* that is searched, or NULL if the index is not of the usual kind */
	bool ordered;

	double among;			 /* the rows that conditions on the index's other columns leave */
	double kept_together;	 /* those that conditions on its first column leave, if that is one */
	int filter_columns;		 /* how many of them have a condition */
	Selectivity selectivity; /* of all the index's conditions */
	double radius;			 /* or infinity */
	double rows;			 /* that are read before a LIMIT is met; may be less than one */
} KnnDemand;

/* Of the index's column at `position`. */
extern KnnDemand knn_demand_of(PlannerInfo *root, IndexPath *path, int position);

/* The rows that an exact search cannot rule out, if it takes them in groups of this size. */
extern double knn_rows_reached(const KnnDemand *demand, double group_rows);

/* The mean size of a value. */
extern double knn_value_bytes(const KnnDemand *demand);

/* Of one distance inside the index, which stores this share of each value's bytes. */
extern Cost knn_call_cost(const KnnDemand *demand, double stored_share);

#endif
