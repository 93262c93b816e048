/*
 * signature.c
 *	  Hashes the elements of an array, or the scalars of a document with their paths.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/jsonb.h"

#include "filter/signature.h"

/* With 10 items, one absent item in 700 then seems present; with 50 items, one in 11. */
#define BITS_PER_ITEM 3

static void
add_item(KnnSignature *signature, KnnKey item)
{
	uint64 hash = knn_key_hash(item);

	for (int i = 0; i < BITS_PER_ITEM; i++, hash >>= 16)
	{
		uint64 bit = 1 + (hash & 0xFFFF) % (sizeof(KnnSignature) * BITS_PER_BYTE - 1);

		signature->words[bit / 64] |= UINT64CONST(1) << (bit % 64);
	}
}

/* Skips NULLs, which neither && nor @> ever finds.  False at the end. */
static bool
add_next_element(KnnSignature *signature, const KnnFilterColumn *column, ArrayIterator elements)
{
	Datum element;
	bool isnull = true;

	CHECK_FOR_INTERRUPTS();
	while (isnull)
		if (!array_iterate(elements, &element, &isnull))
			return false;
	add_item(signature, column->element->key(element, column->collation));
	return true;
}

static void
sign_array(const KnnFilterColumn *column, Datum value, KnnSignature *signature)
{
	ArrayIterator elements = array_create_iterator(DatumGetArrayTypeP(value), 0, NULL);

	while (add_next_element(signature, column, elements))
		continue;
	array_free_iterator(elements);
}

List *
knn_append_element_signatures(List *signatures, const KnnFilterColumn *column, Datum array,
							  int most)
{
	ArrayIterator elements = array_create_iterator(DatumGetArrayTypeP(array), 0, NULL);

	while (list_length(signatures) < most)
	{
		KnnSignature *signature = palloc(sizeof(KnnSignature));

		*signature = KNN_EMPTY_SIGNATURE;
		if (!add_next_element(signature, column, elements))
			break;
		signatures = lappend(signatures, signature);
	}
	array_free_iterator(elements);
	return signatures;
}

/* Equal numbers, such as 1 and 1.0, hash alike. */
static KnnKey
step_along(uint64 path, const JsonbValue *scalar)
{
	KnnKey step = {path, 0};

	JsonbHashScalarValueExtended(scalar, &step.low, 0);
	return step;
}

/*
 * A path is the keys that lead to a scalar.  Arrays add nothing to it, since an array contains its
 * elements in any order, and at the top even a bare scalar.  Empty containers add no item.
 */
static void
sign_container(JsonbContainer *container, uint64 path, KnnSignature *signature)
{
	JsonbIterator *iterator = JsonbIteratorInit(container);
	JsonbIteratorToken token;
	JsonbValue value;
	uint64 inner = path;

	check_stack_depth();
	while ((token = JsonbIteratorNext(&iterator, &value, true)) != WJB_DONE)
	{
		CHECK_FOR_INTERRUPTS();
		if (token == WJB_KEY)
			inner = knn_key_hash(step_along(path, &value));
		else if (token != WJB_VALUE && token != WJB_ELEM)
			continue;
		else if (value.type == jbvBinary)
			sign_container(value.val.binary.data, inner, signature);
		else
			add_item(signature, step_along(inner, &value));
	}
}

static void
sign_jsonb(const KnnFilterColumn *column, Datum value, KnnSignature *signature)
{
	sign_container(&DatumGetJsonbP(value)->root, 0, signature);
}

const KnnAttributeType knn_array_attribute = {ANYARRAYOID, sizeof(KnnSignature), NULL, NULL,
											  sign_array};
const KnnAttributeType knn_jsonb_attribute = {JSONBOID, sizeof(KnnSignature), NULL, NULL,
											  sign_jsonb};
