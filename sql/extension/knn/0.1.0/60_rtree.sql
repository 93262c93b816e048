-- knn_rtree

CREATE FUNCTION knn_rtree_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
CREATE ACCESS METHOD knn_rtree TYPE INDEX HANDLER knn_rtree_handler;
COMMENT ON ACCESS METHOD knn_rtree IS 'exact search in few dimensions by an R*-tree with spatial bits';

CREATE OPERATOR CLASS knn_l2_ops DEFAULT FOR TYPE knn_vector USING knn_rtree AS
	OPERATOR 1 <-> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<->> (knn_vector, record),
	FUNCTION 1 knn_l2_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_l2_space(internal);

CREATE OPERATOR CLASS knn_l1_ops FOR TYPE knn_vector USING knn_rtree AS
	OPERATOR 1 <+> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<+>> (knn_vector, record),
	FUNCTION 1 knn_l1_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_l1_space(internal);

