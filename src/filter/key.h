/*
 * key.h
 *	  The attribute of a scalar: an unsigned number of 4, 8 or 16 bytes, which is 0 for NULL.
 */
#ifndef KNN_KEY_H
#define KNN_KEY_H

/* Only a key of 16 bytes uses the high word. */
typedef struct KnnKey
{
	uint64 high;
	uint64 low;
} KnnKey;

/* Both ends belong to it. */
typedef struct KnnKeySpan
{
	KnnKey least;
	KnnKey most;
} KnnKeySpan;

#define KNN_NULL_KEY ((KnnKey){0, 0})
#define KNN_LEAST_KEY ((KnnKey){0, 1})

static inline KnnKey
knn_greatest_key(int bytes)
{
	return (KnnKey){bytes == 16 ? PG_UINT64_MAX : 0, bytes == 4 ? PG_UINT32_MAX : PG_UINT64_MAX};
}

static inline bool
knn_key_less(KnnKey a, KnnKey b)
{
	return a.high != b.high ? a.high < b.high : a.low < b.low;
}

static inline bool
knn_key_equal(KnnKey a, KnnKey b)
{
	return a.high == b.high && a.low == b.low;
}

static inline KnnKey
knn_key_after(KnnKey key)
{
	return (KnnKey){key.high + (key.low == PG_UINT64_MAX), key.low + 1};
}

static inline KnnKey
knn_key_before(KnnKey key)
{
	return (KnnKey){key.high - (key.low == 0), key.low - 1};
}

static inline KnnKey
knn_key_read(const char *from, int bytes)
{
	KnnKey key = KNN_NULL_KEY;
	uint32 narrow;

	if (bytes == 4)
	{
		memcpy(&narrow, from, sizeof(narrow));
		key.low = narrow;
	}
	else if (bytes == 8)
		memcpy(&key.low, from, sizeof(key.low));
	else
		memcpy(&key, from, sizeof(key));
	return key;
}

static inline void
knn_key_write(char *to, int bytes, KnnKey key)
{
	uint32 narrow = (uint32) key.low;

	if (bytes == 4)
		memcpy(to, &narrow, sizeof(narrow));
	else if (bytes == 8)
		memcpy(to, &key.low, sizeof(key.low));
	else
		memcpy(to, &key, sizeof(key));
}

/* Stored indexes depend on it.  The constants are those of SplitMix64's last step. */
static inline uint64
knn_key_hash(KnnKey key)
{
	uint64 words[] = {key.high, key.low};
	uint64 hash = 1;

	for (size_t i = 0; i < lengthof(words); i++)
	{
		hash ^= words[i];
		hash = (hash ^ (hash >> 30)) * UINT64CONST(0xbf58476d1ce4e5b9);
		hash = (hash ^ (hash >> 27)) * UINT64CONST(0x94d049bb133111eb);
		hash ^= hash >> 31;
	}
	return hash;
}

#endif
