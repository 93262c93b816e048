/*
 * page.h
 *	  The frame of every page, and the metapage.
 *
 * After PostgreSQL's header comes a tag, and from byte 64 the payload, which ends at pd_lower.
 * The tag names the page's owner.  Owners' numbers are never used twice, so whoever follows a
 * link can tell whether the page is still the one that the link meant, on a standby too.
 */
#ifndef KNN_PAGE_H
#define KNN_PAGE_H

#include "storage/bufmgr.h"
#include "utils/relcache.h"

#define KNN_META_BLOCK 0
#define KNN_PAYLOAD_START 64
#define KNN_PAYLOAD_BYTES (BLCKSZ - KNN_PAYLOAD_START)

typedef enum KnnPageKind
{
	KNN_PAGE_META = 1,
	KNN_PAGE_RUN,
	KNN_PAGE_RUN_MAP,
	KNN_PAGE_CHAIN,
	KNN_PAGE_NULL_LIST,
	KNN_PAGE_SLOTS,
	KNN_PAGE_FREE,
	KNN_PAGE_INNER,
	KNN_PAGE_LEAF,
	KNN_PAGE_PIECE,
	KNN_PAGE_NODE,
	KNN_PAGE_CODES,
	KNN_PAGE_SHEET,
	KNN_PAGE_DIRECTORY,
} KnnPageKind;

typedef struct KnnPageTag
{
	uint32 magic;	/* one for each access method */
	uint16 version; /* of that method's format */
	uint16 kind;
	uint64 owner;
	uint32 sequence; /* among the owner's pages of this kind */
	BlockNumber next;
} KnnPageTag;

/*
 * The versions of a method's format that this release reads, from `oldest` to `version`.  A new
 * index gets `version`.  An index's version is that of its metapage, which knn_meta_put keeps.
 */
typedef struct KnnFormat
{
	uint32 magic;
	uint16 version;
	uint16 oldest;
} KnnFormat;

static inline KnnPageTag *
knn_page_tag(Page page)
{
	return (KnnPageTag *) PageGetContents(page);
}

static inline char *
knn_page_payload(Page page)
{
	return page + KNN_PAYLOAD_START;
}

/* Negative on a page that was never written. */
static inline int
knn_page_used(Page page)
{
	return Min(((PageHeader) page)->pd_lower, BLCKSZ) - KNN_PAYLOAD_START;
}

static inline void
knn_page_set_used(Page page, size_t bytes)
{
	Assert(bytes <= KNN_PAYLOAD_BYTES);
	((PageHeader) page)->pd_lower = KNN_PAYLOAD_START + bytes;
}

static inline bool
knn_page_is(Page page, KnnPageKind kind, uint64 owner, uint32 sequence)
{
	const KnnPageTag *tag = knn_page_tag(page);

	return tag->owner == owner && tag->sequence == sequence && tag->kind == kind;
}

extern void knn_page_init(Page page, KnnFormat format, KnnPageKind kind, uint64 owner,
						  uint32 sequence);

/* Replaces a locked buffer's page with `image`, logs it whole, and releases the buffer. */
extern void knn_page_put(Relation index, Buffer buffer, const char *image);

/* Adds `image` at the end of a fork that nobody else can reach yet. */
extern void knn_page_append(Relation index, ForkNumber fork, const char *image);

/* Raises index_corrupted. */
extern void knn_corrupt(Relation index, BlockNumber block, const char *detail, ...)
	pg_attribute_printf(3, 4) __attribute__((noreturn));

/* Call this before a page grows: generic WAL crashes if pd_lower passes a damaged pd_upper. */
extern void knn_page_check_room(Relation index, Buffer buffer);

/* Writes the first page of an empty fork. */
extern void knn_meta_create(Relation index, ForkNumber fork, KnnFormat format, const void *payload,
							size_t bytes);

/* Locks the metapage, and checks that it has a version of this format that we read. */
extern Buffer knn_meta_lock(Relation index, KnnFormat format, int mode);

/* The version that the index has, checked likewise. */
extern int knn_meta_version(Relation index, KnnFormat format);

/* Raises feature_not_supported, for a version outside the range.  `subject` is what has it. */
extern void knn_refuse_version(const char *subject, int version, int oldest, int newest)
	__attribute__((noreturn));

/* Replaces the payload of the exclusively locked metapage, and releases it. */
extern void knn_meta_put(Relation index, Buffer buffer, const void *payload, size_t bytes);

#endif
