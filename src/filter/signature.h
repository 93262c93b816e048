/*
 * signature.h
 *	  The attribute of an array or a document: a Bloom filter of its contents.
 *
 * If one value contains another, its signature has all the bits of the other's.
 */
#ifndef KNN_SIGNATURE_H
#define KNN_SIGNATURE_H

#include "nodes/pg_list.h"

#include "filter/types.h"

/* The lowest bit of the first word is set unless the value is NULL. */
typedef struct KnnSignature
{
	uint64 words[KNN_MOST_ATTRIBUTE_BYTES / sizeof(uint64)];
} KnnSignature;

#define KNN_EMPTY_SIGNATURE ((KnnSignature){{1}})

static inline KnnSignature
knn_signature_read(const char *from)
{
	KnnSignature signature;

	memcpy(&signature, from, sizeof(signature));
	return signature;
}

static inline bool
knn_signature_is_null(const KnnSignature *signature)
{
	return (signature->words[0] & 1) == 0;
}

static inline bool
knn_signature_has(const KnnSignature *signature, const KnnSignature *part)
{
	uint64 missing = 0;

	for (size_t i = 0; i < lengthof(part->words); i++)
		missing |= part->words[i] & ~signature->words[i];
	return missing == 0;
}

/* Appends a signature for each of an array's elements that is not NULL, until there are `most`. */
extern List *knn_append_element_signatures(List *signatures, const KnnFilterColumn *column,
										   Datum array, int most);

#endif
