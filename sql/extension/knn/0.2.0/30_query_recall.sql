CREATE FUNCTION knn_query_recall(query text) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION knn_query_recall(text) IS 'the share of a query''s exact rows that it returns';
