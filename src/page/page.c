/*
 * page.c
 *	  Writes whole pages and the metapage.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/xloginsert.h"
#include "miscadmin.h"
#include "utils/rel.h"

#include "stats.h"
#include "page/page.h"

StaticAssertDecl(MAXALIGN(SizeOfPageHeaderData) + sizeof(KnnPageTag) <= KNN_PAYLOAD_START,
				 "the tag overlaps the payload");

void
knn_page_init(Page page, KnnFormat format, KnnPageKind kind, uint64 owner, uint32 sequence)
{
	PageInit(page, BLCKSZ, 0);
	*knn_page_tag(page) =
		(KnnPageTag){format.magic, format.version, kind, owner, sequence, InvalidBlockNumber};
	knn_page_set_used(page, 0);
}

static void
put_image(Buffer buffer, const char *image, bool logged)
{
	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), image, BLCKSZ);
	MarkBufferDirty(buffer);
	if (logged)
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
knn_page_put(Relation index, Buffer buffer, const char *image)
{
	put_image(buffer, image, RelationNeedsWAL(index));
}

void
knn_page_append(Relation index, ForkNumber fork, const char *image)
{
	Buffer buffer = ReadBufferExtended(index, fork, P_NEW, RBM_NORMAL, NULL);

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);

	/* An unlogged index starts again from its init fork after a crash, so that is logged. */
	put_image(buffer, image, fork == INIT_FORKNUM || RelationNeedsWAL(index));
}

void
knn_corrupt(Relation index, BlockNumber block, const char *detail, ...)
{
	char text[256];
	va_list arguments;

	va_start(arguments, detail);
	vsnprintf(text, sizeof(text), detail, arguments);
	va_end(arguments);
	ereport(ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED),
			 errmsg("index \"%s\" is corrupt at block %u", RelationGetRelationName(index), block),
			 errdetail_internal("%s", text), errhint("Please REINDEX it.")));
	pg_unreachable();
}

void
knn_refuse_version(const char *subject, int version, int oldest, int newest)
{
	bool is_newer = version > newest;

	ereport(ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("%s has format version %d, from %s release of knn", subject, version,
					is_newer ? "a later" : "an earlier"),
			 is_newer ? errdetail("The newest version that this release reads is %d.", newest)
					  : errdetail("The oldest version that this release reads is %d.", oldest),
			 errhint("Install the release that made the index, or REINDEX it.")));
	pg_unreachable();
}

void
knn_page_check_room(Relation index, Buffer buffer)
{
	if (((PageHeader) BufferGetPage(buffer))->pd_upper != BLCKSZ)
		knn_corrupt(index, BufferGetBlockNumber(buffer), "The page's header is not valid.");
}

void
knn_meta_create(Relation index, ForkNumber fork, KnnFormat format, const void *payload,
				size_t bytes)
{
	PGAlignedBlock image;

	if (RelationGetNumberOfBlocksInFork(index, fork) != 0)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));
	knn_page_init(image.data, format, KNN_PAGE_META, 0, 0);
	memcpy(knn_page_payload(image.data), payload, bytes);
	knn_page_set_used(image.data, bytes);
	knn_page_append(index, fork, image.data);
}

Buffer
knn_meta_lock(Relation index, KnnFormat format, int mode)
{
	Buffer buffer = ReadBuffer(index, KNN_META_BLOCK);
	const KnnPageTag *tag = knn_page_tag(BufferGetPage(buffer));

	knn_counters.pages_read++;
	LockBuffer(buffer, mode);
	if (tag->magic != format.magic || tag->kind != KNN_PAGE_META)
		knn_corrupt(index, KNN_META_BLOCK, "It is not a metapage of this access method.");
	if (tag->version == 0)
		knn_corrupt(index, KNN_META_BLOCK, "It has no format version.");
	if (tag->version < format.oldest || tag->version > format.version)
		knn_refuse_version(psprintf("index \"%s\"", RelationGetRelationName(index)), tag->version,
						   format.oldest, format.version);
	knn_page_check_room(index, buffer);
	return buffer;
}

int
knn_meta_version(Relation index, KnnFormat format)
{
	Buffer buffer = knn_meta_lock(index, format, BUFFER_LOCK_SHARE);
	int version = knn_page_tag(BufferGetPage(buffer))->version;

	UnlockReleaseBuffer(buffer);
	return version;
}

void
knn_meta_put(Relation index, Buffer buffer, const void *payload, size_t bytes)
{
	GenericXLogState *record = GenericXLogStart(index);
	Page page = GenericXLogRegisterBuffer(record, buffer, 0);

	memcpy(knn_page_payload(page), payload, bytes);
	knn_page_set_used(page, bytes);
	GenericXLogFinish(record);
	UnlockReleaseBuffer(buffer);
}
