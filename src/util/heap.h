/*
 * heap.h
 *	  A binary heap, as a template.  Include it once for each kind of item, after defining:
 *
 *	  KNN_HEAP_TYPE			the name of the heap's type
 *	  KNN_HEAP_PREFIX		how its functions' names begin
 *	  KNN_HEAP_ITEM			the type of an item
 *	  KNN_HEAP_BEFORE(a, b)	whether item a comes out before item b
 *
 * items[0] is the first to come out.  Until an item is pushed, a heap also serves as a plain
 * growing array.  PostgreSQL's binaryheap holds only Datums, and calls a function to compare them.
 */
#define KNN_HEAP_JOIN_(a, b) a##_##b
#define KNN_HEAP_JOIN(a, b) KNN_HEAP_JOIN_(a, b)
#define KNN_HEAP_NAME(name) KNN_HEAP_JOIN(KNN_HEAP_PREFIX, name)

typedef struct KNN_HEAP_TYPE
{
	KNN_HEAP_ITEM *items;
	size_t count;
	size_t capacity;
} KNN_HEAP_TYPE;

/* In the current memory context, where it also grows. */
static inline KNN_HEAP_TYPE
KNN_HEAP_NAME(create)(size_t capacity)
{
	capacity = Max(capacity, 1);
	return (KNN_HEAP_TYPE){palloc_extended(sizeof(KNN_HEAP_ITEM) * capacity, MCXT_ALLOC_HUGE), 0,
						   capacity};
}

static inline void
KNN_HEAP_NAME(append)(KNN_HEAP_TYPE *heap, KNN_HEAP_ITEM item)
{
	if (unlikely(heap->count == heap->capacity))
	{
		heap->items = repalloc_huge(heap->items, 2 * sizeof(KNN_HEAP_ITEM) * heap->capacity);
		heap->capacity *= 2;
	}
	heap->items[heap->count++] = item;
}

/* Puts an item in the hole at `at`, or above it. */
static inline void
KNN_HEAP_NAME(rise)(KNN_HEAP_ITEM *items, size_t at, KNN_HEAP_ITEM item)
{
	for (; at > 0 && KNN_HEAP_BEFORE(item, items[(at - 1) / 2]); at = (at - 1) / 2)
		items[at] = items[(at - 1) / 2];
	items[at] = item;
}

static inline void
KNN_HEAP_NAME(push)(KNN_HEAP_TYPE *heap, KNN_HEAP_ITEM item)
{
	KNN_HEAP_NAME(append)(heap, item);
	KNN_HEAP_NAME(rise)(heap->items, heap->count - 1, item);
}

/*
 * Takes the first item out and puts another in.  The hole sinks to the bottom first, which needs no
 * branch that the processor could mispredict.
 */
static inline KNN_HEAP_ITEM
KNN_HEAP_NAME(replace)(KNN_HEAP_TYPE *heap, KNN_HEAP_ITEM item)
{
	KNN_HEAP_ITEM *items = heap->items;
	KNN_HEAP_ITEM first = items[0];
	size_t count = heap->count;
	size_t at = 0;
	size_t child = 1;

	for (; child + 1 < count; at = child, child = 2 * at + 1)
	{
		child += KNN_HEAP_BEFORE(items[child + 1], items[child]);
		items[at] = items[child];
	}
	if (child < count)
	{
		items[at] = items[child];
		at = child;
	}
	KNN_HEAP_NAME(rise)(items, at, item);
	return first;
}

static inline KNN_HEAP_ITEM
KNN_HEAP_NAME(pop)(KNN_HEAP_TYPE *heap)
{
	return KNN_HEAP_NAME(replace)(heap, heap->items[--heap->count]);
}

#undef KNN_HEAP_TYPE
#undef KNN_HEAP_PREFIX
#undef KNN_HEAP_ITEM
#undef KNN_HEAP_BEFORE
#undef KNN_HEAP_NAME
#undef KNN_HEAP_JOIN
#undef KNN_HEAP_JOIN_
