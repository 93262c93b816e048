/*
 * types.h
 *	  The types that a filter column can have, and how their values become attributes.
 */
#ifndef KNN_FILTER_TYPES_H
#define KNN_FILTER_TYPES_H

#include "filter/key.h"
#include "filter/layout.h"

/*
 * Where a condition's argument falls among a column's keys.  Keys below `first` stand for lesser
 * values only, and keys above `last` for greater ones only.  If the place is exact, the keys from
 * `first` to `last` stand for equal values only; if no value is equal, `first` comes after `last`.
 */
typedef struct KnnPlace
{
	KnnKey first;
	KnnKey last;
	bool exact;
} KnnPlace;

typedef struct KnnArgument
{
	Datum value;
	Oid type;	  /* as the operator declares it */
	bool ordered; /* if not, a place need only tell equal values from the others */
} KnnArgument;

struct KnnSignature;

typedef struct KnnAttributeType
{
	Oid oid;
	int bytes;

	/* For a scalar.  Equal values have equal keys, and none has the key of NULL. */
	KnnKey (*key)(Datum value, Oid collation);
	KnnPlace (*place)(const KnnFilterColumn *column, const KnnArgument *argument);

	/* For a container: an array or a document.  Sets the bits that stand for its contents. */
	void (*sign)(const KnnFilterColumn *column, Datum value, struct KnnSignature *signature);
} KnnAttributeType;

static inline bool
knn_is_container(const KnnFilterColumn *column)
{
	return column->type->sign != NULL;
}

/* Whether a comparison holds for a value that is less than its argument, equal, or greater. */
static inline bool
knn_strategy_takes(int strategy, int order)
{
	if (order == 0)
		return strategy >= KNN_STRATEGY_AT_MOST && strategy <= KNN_STRATEGY_AT_LEAST;
	return order < 0 ? strategy < KNN_STRATEGY_EQUAL || strategy == KNN_STRATEGY_UNEQUAL
					 : strategy > KNN_STRATEGY_EQUAL;
}

/* numbers.c */
extern const KnnAttributeType knn_bool_attribute, knn_int2_attribute, knn_int4_attribute,
	knn_int8_attribute, knn_float4_attribute, knn_float8_attribute, knn_numeric_attribute,
	knn_enum_attribute;

/*
 * The key of a signed integer of this size, and the place of an argument that is greater than the
 * integers below `first` and less than those above `last`.
 */
extern KnnKey knn_integer_key(int64 value, int bytes);
extern KnnPlace knn_integer_place(int64 first, int64 last, bool exact, int bytes);

/* times.c */
extern const KnnAttributeType knn_date_attribute, knn_timestamp_attribute,
	knn_timestamptz_attribute;

/* strings.c */
extern const KnnAttributeType knn_text_attribute, knn_uuid_attribute;

/* A condition on the order of texts, under a collation whose order is not that of the keys. */
typedef struct KnnComparison KnnComparison;

/* NULL if the condition is no such thing, or the keys cannot decide it either way. */
extern KnnComparison *knn_comparison_create(const KnnFilterColumn *column, int strategy,
											const KnnArgument *argument);
extern bool knn_comparison_fails(const KnnComparison *comparison, KnnKey key);

/* signature.c */
extern const KnnAttributeType knn_array_attribute, knn_jsonb_attribute;

#endif
