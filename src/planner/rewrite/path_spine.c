/*
 * path_spine.c
 *	  Walks down a path to the ordered searches from which it has its order.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/extensible.h"

#include "planner/match/stream.h"
#include "planner/rewrite/path_spine.h"
#include "planner/rewrite/rerank_path.h"
#include "planner/rewrite/search_path.h"

static Path **
search_of_seed(CustomPath *seed)
{
	const ProjectionPath *projection = linitial_node(ProjectionPath, seed->custom_paths);

	return &castNode(NestPath, projection->subpath)->jpath.innerjoinpath;
}

Path **
knn_ordered_input(Path *path)
{
	switch (nodeTag(path))
	{
		case T_ProjectionPath:
			return &((ProjectionPath *) path)->subpath;
		case T_ProjectSetPath:
			return &((ProjectSetPath *) path)->subpath;
		case T_IncrementalSortPath:
			return &((IncrementalSortPath *) path)->spath.subpath;
		case T_WindowAggPath:
			return &((WindowAggPath *) path)->subpath;
		case T_UpperUniquePath:
			return &((UpperUniquePath *) path)->subpath;
		case T_GroupPath:
			return &((GroupPath *) path)->subpath;
		case T_AggPath:
			return ((AggPath *) path)->aggstrategy == AGG_SORTED ? &((AggPath *) path)->subpath
																 : NULL;
		case T_NestPath:
			return &((NestPath *) path)->jpath.outerjoinpath;
		case T_SubqueryScanPath:
			return &((SubqueryScanPath *) path)->subpath;
		case T_CustomPath:
			if (strncmp(((CustomPath *) path)->methods->CustomName, "knn ", 4) != 0 ||
				knn_has_own_limit((CustomPath *) path))
				return NULL;
			if (strcmp(((CustomPath *) path)->methods->CustomName, "knn seed") == 0)
				return search_of_seed((CustomPath *) path);
			return (Path **) &linitial(((CustomPath *) path)->custom_paths);
		default:
			return NULL;
	}
}

static bool
keeps_groups_whole(const PlannerInfo *root)
{
	const KnnStream *stream = root != NULL ? knn_stream_of(root) : NULL;

	return stream != NULL && (stream->grouping.kind == KNN_STAGE_FIRST_ROWS || stream->by_key);
}

static bool
is_reranking(const Path *path)
{
	return IsA(path, CustomPath) && ((CustomPath *) path)->methods == &knn_rerank_path_methods;
}

static void
find_searches(const PlannerInfo *root, Path *path, KnnSearches *searches)
{
	const KnnDistance *distance = NULL;
	List *members = NIL;
	Path **input;
	ListCell *cell;

	for (; !is_reranking(path) && (input = knn_ordered_input(path)) != NULL; path = *input)
		if (IsA(path, SubqueryScanPath))
			root = path->parent->subroot;
		else if (IsA(path, AggPath) || IsA(path, GroupPath))
			searches->splits_groups |= !keeps_groups_whole(root);
	if (is_reranking(path))
		members = ((CustomPath *) path)->custom_paths;
	else if (IsA(path, MergeAppendPath))
		members = ((MergeAppendPath *) path)->subpaths;
	else if (IsA(path, AppendPath))
		members = ((AppendPath *) path)->subpaths;
	else if (IsA(path, IndexPath) && ((IndexPath *) path)->indexorderbys != NIL)
		distance = knn_distance_of(((IndexPath *) path)->indexinfo,
								   linitial_int(((IndexPath *) path)->indexorderbycols));
	foreach (cell, members)
	{
		check_stack_depth();
		find_searches(root, lfirst(cell), searches);
	}
	if (distance == NULL)
		return;
	searches->any = true;
	searches->native |= distance->native;
	searches->approximate |= knn_may_miss(((IndexPath *) path)->indexinfo, distance);
}

KnnSearches
knn_searches_of(const PlannerInfo *root, Path *path)
{
	KnnSearches searches = {0};

	find_searches(root, path, &searches);
	return searches;
}

bool
knn_rests_on_search(Path *path)
{
	return knn_searches_of(NULL, path).any;
}
