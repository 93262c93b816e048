-- knn_scan

CREATE FUNCTION knn_scan_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
CREATE ACCESS METHOD knn_scan TYPE INDEX HANDLER knn_scan_handler;
COMMENT ON ACCESS METHOD knn_scan IS 'exact search by a PCA scan with early abandoning';

CREATE OPERATOR CLASS knn_l2_ops DEFAULT FOR TYPE knn_vector USING knn_scan AS
	OPERATOR 1 <-> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<->> (knn_vector, record),
	FUNCTION 1 knn_l2_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_l2_space(internal);

CREATE OPERATOR CLASS knn_cosine_ops FOR TYPE knn_vector USING knn_scan AS
	OPERATOR 1 <=> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<=>> (knn_vector, record),
	FUNCTION 1 knn_cosine_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_cosine_space(internal);

CREATE OPERATOR CLASS knn_ip_ops FOR TYPE knn_vector USING knn_scan AS
	OPERATOR 1 <#> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<#>> (knn_vector, record),
	FUNCTION 1 knn_negative_inner_product(knn_vector, knn_vector),
	FUNCTION 2 knn_ip_space(internal);

CREATE OPERATOR CLASS knn_l1_ops FOR TYPE knn_vector USING knn_scan AS
	OPERATOR 1 <+> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<+>> (knn_vector, record),
	FUNCTION 1 knn_l1_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_l1_space(internal);

