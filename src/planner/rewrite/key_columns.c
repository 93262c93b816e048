/*
 * key_columns.c
 *	  Numbers sort keys by their place in a path's output.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"

#include "planner/match/sort_key.h"
#include "planner/nodes/plan_keys.h"
#include "planner/rewrite/key_columns.h"

List *
knn_add_key_columns(PathTarget *columns, List *keys)
{
	List *numbered = NIL;
	ListCell *cell;

	foreach (cell, keys)
	{
		const KnnSortKey *key = lfirst(cell);
		int position = 0;

		add_new_column_to_pathtarget(columns, key->expression);
		while (!equal(list_nth(columns->exprs, position), key->expression))
			position++;
		numbered = list_concat(numbered, knn_plan_key(position + 1, key->sort_operator,
													  exprCollation((Node *) key->expression),
													  key->nulls_first));
	}
	return numbered;
}
