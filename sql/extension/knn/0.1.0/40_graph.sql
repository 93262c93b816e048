-- knn_graph

CREATE FUNCTION knn_graph_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
CREATE ACCESS METHOD knn_graph TYPE INDEX HANDLER knn_graph_handler;
COMMENT ON ACCESS METHOD knn_graph IS 'approximate search on a proximity graph';

CREATE OPERATOR CLASS knn_l2_ops DEFAULT FOR TYPE knn_vector USING knn_graph AS
	OPERATOR 1 <-> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<->> (knn_vector, record),
	FUNCTION 1 knn_l2_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_l2_space(internal);

CREATE OPERATOR CLASS knn_cosine_ops FOR TYPE knn_vector USING knn_graph AS
	OPERATOR 1 <=> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<=>> (knn_vector, record),
	FUNCTION 1 knn_cosine_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_cosine_space(internal);

CREATE OPERATOR CLASS knn_ip_ops FOR TYPE knn_vector USING knn_graph AS
	OPERATOR 1 <#> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<#>> (knn_vector, record),
	FUNCTION 1 knn_negative_inner_product(knn_vector, knn_vector),
	FUNCTION 2 knn_ip_space(internal);

CREATE OPERATOR CLASS knn_l1_ops FOR TYPE knn_vector USING knn_graph AS
	OPERATOR 1 <+> (knn_vector, knn_vector) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<+>> (knn_vector, record),
	FUNCTION 1 knn_l1_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_l1_space(internal);

CREATE OPERATOR CLASS knn_hamming_ops DEFAULT FOR TYPE knn_blob USING knn_graph AS
	OPERATOR 1 <~> (knn_blob, knn_blob) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<~>> (knn_blob, record),
	FUNCTION 1 knn_hamming_distance(knn_blob, knn_blob),
	FUNCTION 2 knn_hamming_space(internal);

CREATE OPERATOR CLASS knn_int8_hamming_ops DEFAULT FOR TYPE bigint USING knn_graph AS
	OPERATOR 1 <~> (bigint, bigint) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<~>> (bigint, record),
	FUNCTION 1 knn_hamming_distance(bigint, bigint),
	FUNCTION 2 knn_int8_hamming_space(internal);

CREATE OPERATOR CLASS knn_bit_hamming_ops DEFAULT FOR TYPE varbit USING knn_graph AS
	OPERATOR 1 <~> (varbit, varbit) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<~>> (varbit, record),
	FUNCTION 1 knn_hamming_distance(varbit, varbit),
	FUNCTION 2 knn_bit_hamming_space(internal);

CREATE OPERATOR CLASS knn_edit_ops DEFAULT FOR TYPE text USING knn_graph AS
	OPERATOR 1 <~~> (text, text) FOR ORDER BY pg_catalog.float_ops,
	OPERATOR 2 <<~~>> (text, record),
	FUNCTION 1 knn_edit_distance(text, text),
	FUNCTION 2 knn_edit_space(internal);

