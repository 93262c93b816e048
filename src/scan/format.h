/*
 * format.h
 *	  What a knn_scan index stores.  README.md shows how the pieces fit.
 */
#ifndef KNN_SCAN_FORMAT_H
#define KNN_SCAN_FORMAT_H

#include "storage/itemptr.h"

#include "filter/filter.h"
#include "kernels/kernels.h"
#include "page/stream.h"

#define SCAN_MAGIC 0x6b6e6e53
#define SCAN_PLAIN_VERSION 1
#define SCAN_FILTER_VERSION 2 /* of an index with filter columns */

#define SCAN_MAX_DIMS 16000
#define SCAN_MAX_LEVELS 8
#define SCAN_MAX_AXES (SCAN_MAX_LEVELS * KNN_LEVEL_MAX_WIDTH)
#define SCAN_MAX_CLUSTER_ROWS 1024
#define SCAN_MAX_CELL_ROWS 8192
#define SCAN_MAX_BRANCHES 4096
#define SCAN_TREE_HEIGHTS 10

/* A job numbers its runs from its own number, a multiple of this. */
#define SCAN_JOB_SPAN 1024

/* The metapage */

typedef struct ScanSegment
{
	KnnRun run;
	KnnRun basis;	  /* none if no cluster is filtered */
	uint64 rows;	  /* the dead included */
	uint64 dead;	  /* as the last vacuum counted them */
	uint32 directory; /* the line where its last chunk starts */
	uint32 clusters;
	uint32 kinds; /* a bit for each KnnValueKind among its clusters */
	uint32 spans; /* with leading columns, the line where its ScanSpans start */
} ScanSegment;

typedef struct ScanPending
{
	KnnChain chain;
	uint64 rows;
} ScanPending;

typedef enum ScanJobKind
{
	SCAN_JOB_SEAL,
	SCAN_JOB_MERGE,
	SCAN_JOB_KINDS
} ScanJobKind;

/* Keeps a job's pages from reuse until it commits, or until the next job of its kind begins. */
typedef struct ScanClaim
{
	uint64 job; /* or 0 */
	uint64 rows;
	KnnRun basis;
} ScanClaim;

typedef struct ScanMetaHeader
{
	uint32 dims; /* 0 until the first vector */
	uint32 segment_count;
	uint64 next_job;
	uint64 insert_merge_rows; /* if not 0, the most that an insert may merge */
	ScanPending pending;	  /* takes the inserts */
	ScanPending sealing;	  /* full, and on its way into a segment */
	KnnRun basis;			  /* for new segments */
	ScanClaim claims[SCAN_JOB_KINDS];
} ScanMetaHeader;

#define SCAN_MAX_SEGMENTS ((KNN_PAYLOAD_BYTES - sizeof(ScanMetaHeader)) / sizeof(ScanSegment))

typedef struct ScanMeta
{
	ScanMetaHeader head;
	ScanSegment segments[SCAN_MAX_SEGMENTS];
} ScanMeta;

/* A pending list: these, each followed by its attributes, and its floats if it is a point. */
typedef struct ScanPendingRow
{
	ItemPointerData tid; /* its offset is 0 once the row is dead */
	uint16 kind;		 /* a KnnValueKind */
} ScanPendingRow;

/* A basis */

typedef enum ScanTransform
{
	SCAN_TRANSFORM_NONE,
	SCAN_TRANSFORM_VARIANCE,
	SCAN_TRANSFORM_PCA,
} ScanTransform;

/* Then the mean, and then either a row of int16 (PCA) or a uint32 dimension for each axis. */
typedef struct ScanBasisHeader
{
	uint32 dims;
	uint16 transform;
	uint16 levels;
	uint16 level_axes[SCAN_MAX_LEVELS]; /* multiples of 8, but for the last */
	uint64 trained_rows;
	float scale;	  /* a power of two that centred points are divided by */
	float error;	  /* of a projection, relative to the centred point's norm */
	float head_share; /* of the variance, that level 0 held in training */
	float axis_unit;  /* a power of two: what 1 in a row stands for */
	uint32 unused[4];
} ScanBasisHeader;

/* A segment.  Its parts start on 64-byte lines, and are found by line number. */

typedef struct ScanCluster
{
	uint32 level_line[SCAN_MAX_LEVELS];
	uint32 rows_line;
	uint16 rows;
	uint8 kind;		/* a KnnValueKind */
	uint8 filtered; /* whether it has a box and levels, and the fields below */
	float slack;	/* the farthest that a row's projection is from where it should be */
	float norm;		/* the largest of the centred rows' */
	float box_tail; /* the largest norm of a row outside the box's dimensions */

	/* With filter columns.  A cell's attributes are stored by column, in its clusters' order. */
	uint32 columns_line;
	uint16 cell_rows;
	uint16 first_row; /* this cluster's, among those */
	uint32 unused;
} ScanCluster;

/* With filter columns, a summary of the cluster's attributes follows, padded to whole lines. */
typedef struct ScanEntry
{
	ScanCluster cluster;
	KnnBox box;
} ScanEntry;

/* The directory is chunks of entries, each with this before it. */
typedef struct ScanChunk
{
	uint32 previous_line;
	uint32 entries;
	uint32 root_line; /* of the centre tree, in a segment's last chunk; or 0 for none */
	uint32 unused[13];
} ScanChunk;

/* Adjacent entries of the directory, and the range of their rows' keys. */
typedef struct ScanSpan
{
	KnnKeyRange keys;
	uint32 line;
	uint32 entries;
	uint32 unused[2];
} ScanSpan;

/* Spans follow this.  Each entry is in one, and both ends of their ranges ascend. */
typedef struct ScanSpans
{
	uint32 count;
	uint32 unused[15];
} ScanSpans;

/* A cluster's level is this, its centre padded with zeros to whole lines, then its groups. */
typedef struct ScanLevelHeader
{
	KnnLevelUnits units;
	uint32 unused[12];
} ScanLevelHeader;

/* A cluster's rows are their heap addresses, then for points an anchor and one of these each. */
typedef struct ScanCode
{
	float step;	 /* negative if the anchor is the origin instead */
	float error; /* bounds the distance from the decoded point to the row's; may be infinite */
	int8 code[FLEXIBLE_ARRAY_MEMBER];
} ScanCode;

/* A node of the centre tree.  Its centre follows as floats, padded to 8 bytes, then its branches.
 */
typedef struct ScanNode
{
	uint32 branches;
	uint32 height; /* 0 for a leaf, whose branches are a cell's clusters of points */
} ScanNode;

/* Then its centre less the node's, as a ScanCode with no anchor, and then a summary. */
typedef struct ScanBranch
{
	union
	{
		ScanCluster cluster; /* in a leaf: as in the directory */
		uint32 line;		 /* of the child */
	};
	KnnKeyRange keys; /* with leading columns */
	uint32 rows;
	float radius; /* the root of the mean square of its rows' distances from the centre */
	float length; /* of the centre */
	float offset; /* the length of its code, as decoded */
} ScanBranch;

StaticAssertDecl(sizeof(ScanMetaHeader) == 168 && sizeof(ScanSegment) == 64 &&
					 sizeof(ScanPendingRow) == 8 && sizeof(ScanBasisHeader) == 64 &&
					 sizeof(ScanEntry) == 256 && sizeof(ScanChunk) == 64 &&
					 sizeof(ScanLevelHeader) == 64 && sizeof(ScanSpan) == 32 &&
					 sizeof(ScanSpans) == 64 && sizeof(ScanNode) == 8 && sizeof(ScanBranch) == 96,
				 "the format has changed");

static inline uint64
scan_line_offset(uint32 line)
{
	return (uint64) line * KNN_LINE_BYTES;
}

static inline size_t
scan_entry_bytes(const KnnLayout *layout)
{
	return sizeof(ScanEntry) + TYPEALIGN(KNN_LINE_BYTES, layout->summary_bytes);
}

static inline const char *
scan_entry_summary(const ScanEntry *entry)
{
	return (const char *) (entry + 1);
}

static inline uint64
scan_column_offset(const ScanCluster *cluster, const KnnFilterColumn *column)
{
	return scan_line_offset(cluster->columns_line) + (uint64) cluster->cell_rows * column->offset +
		   (uint64) cluster->first_row * column->bytes;
}

static inline size_t
scan_level_header_bytes(int width)
{
	return sizeof(ScanLevelHeader) + TYPEALIGN(KNN_LINE_BYTES, sizeof(float) * width);
}

static inline int
scan_group_count(int rows)
{
	return (rows + KNN_GROUP_ROWS - 1) / KNN_GROUP_ROWS;
}

static inline size_t
scan_code_bytes(int dims)
{
	return INTALIGN(offsetof(ScanCode, code) + dims);
}

static inline size_t
scan_branch_bytes(const KnnLayout *layout, int dims)
{
	return TYPEALIGN(sizeof(uint64),
					 sizeof(ScanBranch) + scan_code_bytes(dims) + layout->summary_bytes);
}

static inline const ScanCode *
scan_branch_centre(const ScanBranch *branch)
{
	return (const ScanCode *) (branch + 1);
}

static inline const char *
scan_branch_summary(const ScanBranch *branch, int dims)
{
	return (const char *) (branch + 1) + scan_code_bytes(dims);
}

static inline uint64
scan_tid_offset(const ScanCluster *cluster, int row)
{
	return scan_line_offset(cluster->rows_line) + sizeof(ItemPointerData) * row;
}

static inline uint64
scan_anchor_offset(const ScanCluster *cluster)
{
	return scan_line_offset(cluster->rows_line) + INTALIGN(sizeof(ItemPointerData) * cluster->rows);
}

static inline uint64
scan_code_offset(const ScanCluster *cluster, int dims, int row)
{
	return scan_anchor_offset(cluster) + sizeof(float) * dims + scan_code_bytes(dims) * row;
}

#endif
