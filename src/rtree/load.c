/*
 * load.c
 *	  Halves the rows across the dimension in which they vary most, until each part is a leaf.
 *
 * A part that is too large for memory is halved from one file into two, at a sample's median.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "index/method.h"
#include "rtree/load.h"
#include "rtree/pack.h"
#include "util/sample.h"

/* Half as many rows again then split each leaf at most once, so the index less than doubles. */
#define LEAF_FILL_PERCENT 80

/* Rows that a dimension is chosen by.  The least memory holds the larger number. */
#define VARIANCE_SAMPLE 256
#define MEDIAN_SAMPLE 1024

#define ROWS_PER_INTERRUPT 4096

typedef struct Keyed
{
	float key;
	uint32 row;
} Keyed;

typedef struct Loader
{
	Rtree *tree;
	RtreePacker packer;
	pg_prng_state random;
	size_t row_bytes;
	int64 room; /* for rows in memory */
	char *rows;
	Keyed *items;
} Loader;

static inline const float *
point_of(const void *row)
{
	return (const float *) ((const RtreeRow *) row + 1);
}

static inline char *
row_of(const Loader *loader, Keyed item)
{
	return loader->rows + item.row * loader->row_bytes;
}

static inline void
allow_interrupts(int64 row)
{
	if (row % ROWS_PER_INTERRUPT == 0)
		CHECK_FOR_INTERRUPTS();
}

/* The one in which a sample of the rows varies most. */
static int
widest_dimension(Loader *loader, const Keyed *items, int64 count)
{
	int dims = loader->tree->dims;
	int64 samples = Min(count, VARIANCE_SAMPLE);
	const float *origin = point_of(row_of(loader, items[0]));
	double sums[RTREE_MAX_DIMS] = {0};
	double squares[RTREE_MAX_DIMS] = {0};
	int best = 0;

	for (int64 i = 0; i < samples; i++)
	{
		const float *point =
			point_of(row_of(loader, items[knn_stratum_place(&loader->random, i, samples, count)]));

		for (int dim = 0; dim < dims; dim++)
		{
			double offset = (double) point[dim] - origin[dim];

			sums[dim] += offset;
			squares[dim] += offset * offset;
		}
	}
	for (int dim = 0; dim < dims; dim++)
	{
		squares[dim] -= sums[dim] * sums[dim] / (double) samples;
		best = squares[dim] > squares[best] ? dim : best;
	}
	return best;
}

/* Hoare's selection: no key before `place` ends up greater than any from there on. */
static void
select_place(Loader *loader, Keyed *items, int64 count, int64 place)
{
	int64 low = 0;
	int64 high = count - 1;

	while (low < high)
	{
		float pivot = items[pg_prng_uint64_range(&loader->random, low, high)].key;
		int64 i = low;
		int64 j = high;

		for (int64 swaps = 0; i <= j; swaps++)
		{
			allow_interrupts(swaps);
			while (items[i].key < pivot)
				i++;
			while (items[j].key > pivot)
				j--;
			if (i <= j)
			{
				Keyed item = items[i];

				items[i++] = items[j];
				items[j--] = item;
			}
		}
		if (j < place)
			low = i;
		if (place < i)
			high = j;
	}
}

/* Returns the dimension of the cut. */
static int
cut_items(Loader *loader, Keyed *items, int64 count, int64 place)
{
	int dim = widest_dimension(loader, items, count);

	for (int64 i = 0; i < count; i++)
	{
		allow_interrupts(i);
		items[i].key = point_of(row_of(loader, items[i]))[dim];
	}
	select_place(loader, items, count, place);
	return dim;
}

static RtreeNode *
load_items(Loader *loader, Keyed *items, int64 count, int64 leaves)
{
	int64 place = count * (leaves / 2) / leaves;
	RtreeNode *node;

	if (leaves > 1)
	{
		cut_items(loader, items, count, place);
		node = load_items(loader, items, place, leaves / 2);
		return rtree_pack_join(
			&loader->packer, node,
			load_items(loader, items + place, count - place, leaves - leaves / 2));
	}
	node = palloc(sizeof(RtreeNode));
	rtree_init_node(loader->tree, 0, node);
	for (int64 i = 0; i < count; i++)
		rtree_append(node, row_of(loader, items[i]));
	return rtree_pack_leaf(&loader->packer, node);
}

void
rtree_spool_add(const Rtree *tree, RtreeSpool *spool, const void *row)
{
	if (spool->file == NULL)
		spool->file = knn_spool_open();
	knn_spool_write(spool->file, row, tree->layouts[0].entry_bytes);
	spool->count++;
}

static void
seek_row(const Loader *loader, const RtreeSpool *spool, uint64 row)
{
	knn_spool_seek(spool->file, (int64) (row * loader->row_bytes));
}

static void
read_row(const Loader *loader, const RtreeSpool *spool, void *row)
{
	CHECK_FOR_INTERRUPTS();
	knn_spool_read(spool->file, row, loader->row_bytes);
}

/* Brings so many of a spool's rows into memory: all, or a sample. */
static void
fetch_rows(Loader *loader, const RtreeSpool *spool, int64 count)
{
	seek_row(loader, spool, 0);
	for (int64 i = 0; i < count; i++)
	{
		if (count < spool->count)
			seek_row(loader, spool, knn_stratum_place(&loader->random, i, count, spool->count));
		loader->items[i].row = (uint32) i;
		read_row(loader, spool, row_of(loader, loader->items[i]));
	}
}

/* Rows on the median go to the smaller half, so neither is left empty. */
static void
halve_spool(Loader *loader, const RtreeSpool *spool, RtreeSpool *halves)
{
	RtreeEntry row;
	float median;
	int dim;

	fetch_rows(loader, spool, MEDIAN_SAMPLE);
	dim = cut_items(loader, loader->items, MEDIAN_SAMPLE, MEDIAN_SAMPLE / 2);
	median = loader->items[MEDIAN_SAMPLE / 2].key;
	seek_row(loader, spool, 0);
	for (int64 i = 0; i < spool->count; i++)
	{
		float key;

		read_row(loader, spool, &row);
		key = point_of(&row)[dim];
		rtree_spool_add(loader->tree,
						&halves[key == median ? halves[1].count < halves[0].count : key > median],
						&row);
	}
}

static RtreeNode *
load_spool(Loader *loader, RtreeSpool *spool)
{
	int64 fill = loader->tree->layouts[0].capacity * LEAF_FILL_PERCENT / 100;
	RtreeSpool halves[2] = {0};
	RtreeNode *left;

	check_stack_depth();
	if (spool->count <= loader->room)
	{
		fetch_rows(loader, spool, spool->count);
		knn_spool_close(spool->file);
		return load_items(loader, loader->items, spool->count, (spool->count - 1) / fill + 1);
	}
	halve_spool(loader, spool, halves);
	knn_spool_close(spool->file);
	left = load_spool(loader, &halves[0]);
	return rtree_pack_join(&loader->packer, left, load_spool(loader, &halves[1]));
}

void
rtree_load(Rtree *tree, RtreeSpool *spool)
{
	Loader loader = {.tree = tree, .packer.tree = tree, .row_bytes = tree->layouts[0].entry_bytes};

	/* The rest is for file buffers and bundles.  Rows times leaves must fit in 63 bits. */
	loader.room = (int64) (knn_maintenance_memory() * 3 / 4 / (loader.row_bytes + sizeof(Keyed)));
	loader.room = Min(Min(loader.room, PG_INT32_MAX), spool->count);
	loader.rows = palloc_extended(loader.row_bytes * loader.room, MCXT_ALLOC_HUGE);
	loader.items = palloc_extended(sizeof(Keyed) * loader.room, MCXT_ALLOC_HUGE);
	pg_prng_seed(&loader.random, RTREE_MAGIC);
	rtree_pack_finish(&loader.packer, load_spool(&loader, spool));
	pfree(loader.rows);
	pfree(loader.items);
}
