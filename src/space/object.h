/*
 * object.h
 *	  The copy of a value that an index compares with, and the comparing.
 *
 * An index that needs only a distance stores objects and looks at none of their bytes.  A
 * vector's object is either its floats or a code of a byte a dimension.  An opaque value's
 * is the value, and only those vary in size.
 *
 * Measuring a vector is safe on any bytes, even while they change, and then merely means nothing.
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

typedef enum KnnObjectKind
{
	KNN_OBJECT_FLOATS,
	KNN_OBJECT_CODE,
	KNN_OBJECT_OPAQUE,
} KnnObjectKind;

/* How an index makes its objects.  Stored on disk, with the origin. */
typedef struct KnnCoding
{
	uint32 dims;
	uint32 kind;
	uint32 bytes;	/* of an object; of most, if they vary */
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
extern KnnCodec knn_codec_train(KnnPrecision precision, const KnnPoint *points, int count);

/* Whether a stored coding is one that the space could have. */
extern bool knn_coding_is_valid(const KnnSpace *space, KnnCoding coding);

/* From an object's first four bytes; 0 if those are not valid. */
extern size_t knn_object_bytes(const KnnCodec *codec, const void *object);

/* Room for an object.  The next two fill it, and return it, since it may have to grow. */
extern void *knn_object_room(const KnnCodec *codec);
extern void *knn_object_make(const KnnCodec *codec, void *room, const KnnPoint *point);
extern void *knn_object_copy(const KnnCodec *codec, void *room, const void *object);

/* Whether no measurement can tell two objects apart. */
extern bool knn_objects_alike(const KnnCodec *codec, const void *a, const void *b);

/* Whether bounds from an object also hold for the value of an `other` like it; and making it so. */
extern bool knn_object_covers(const KnnCodec *codec, const void *object, const void *other);
extern void knn_object_cover(const KnnCodec *codec, void *object, const void *other);

/* Whether the bytes are an object at all, and whether they are this point's. */
extern bool knn_object_is_valid(const KnnCodec *codec, const void *object);
extern bool knn_object_is_of(const KnnCodec *codec, const void *object, const KnnPoint *point);

#endif
