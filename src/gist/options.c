/*
 * options.c
 *	  The options function of the GiST classes, which is there to load the library.
 *
 * On a column of another extension's type, nothing else of ours is called before the paths are
 * made, and a connection's first query would be planned without the hooks.  get_relation_info reads
 * each index's options through RelationGetIndexAttOptions, which calls this.  SP-GiST needs none:
 * there, get_relation_info reaches the class's config function through spgcanreturn.
 */
#include "postgres.h"

#include "access/reloptions.h"
#include "fmgr.h"

PG_FUNCTION_INFO_V1(knn_gist_options);
Datum
knn_gist_options(PG_FUNCTION_ARGS)
{
	/* No options: only the header of the struct that would hold them. */
	init_local_reloptions((local_relopts *) PG_GETARG_POINTER(0), VARHDRSZ);
	PG_RETURN_VOID();
}
