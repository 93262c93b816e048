/*
 * object.h
 *	  The copy of a value that an index compares with, and the comparing.
 *
 * An index that needs only a distance stores objects and looks at none of their bytes.  A
 * vector's object is either its floats or a code of a byte a dimension.
 *
 * Measuring is safe on any bytes, even while they change, and then merely means nothing.
 */
#ifndef KNN_OBJECT_H
#define KNN_OBJECT_H

#include "space/space.h"



/* Stands for step * (shift + code), plus the origin if it is centred.  Stored on disk. */
typedef struct KnnCode
{
	float step;
	float squares; /* the sum of (shift + code)^2 */
	float error;   /* in steps: how far the value is from that */
	int16 shift;
	uint16 centred;
	int8 code[FLEXIBLE_ARRAY_MEMBER];
} KnnCode;

/* How an index makes its objects.  Stored on disk, with the origin. */
typedef struct KnnCoding
{
	uint32 dims;
	uint32 coded;	/* or else objects are floats */
	float centring; /* a code is centred if that leaves its step below this share */
} KnnCoding;

typedef struct KnnCodec
{
	const KnnSpace *space;
	KnnCoding coding;
	const float *origin;
} KnnCodec;

typedef enum KnnPrecision
{
	KNN_PRECISION_AUTO,
	KNN_PRECISION_BYTE,
	KNN_PRECISION_FLOAT,
} KnnPrecision;

/* Suits a codec to `count` points, of which there must be one. */
extern KnnCodec knn_codec_train(const KnnSpace *space, KnnPrecision precision, const float *points,
								int count, int dims);

static inline size_t
knn_object_bytes(KnnCoding coding)
{
	return coding.coded ? INTALIGN(sizeof(KnnCode) + coding.dims) : sizeof(float) * coding.dims;
}

extern void knn_object_make(const KnnCodec *codec, const float *point, void *object);

/* Whether no measurement can tell two objects apart. */
extern bool knn_objects_alike(const KnnCodec *codec, const void *a, const void *b);

/* Whether bounds from an object also hold for the value of an `other` like it; and making it so. */
extern bool knn_object_covers(const KnnCodec *codec, const void *object, const void *other);
extern void knn_object_cover(const KnnCodec *codec, void *object, const void *other);

/* Whether the bytes are an object at all, and whether they are this point's. */
extern bool knn_object_is_valid(const KnnCodec *codec, const void *object);
extern bool knn_object_is_of(const KnnCodec *codec, const void *object, const float *point);

#endif
