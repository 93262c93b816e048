CREATE FUNCTION knn_explain(query text) RETURNS TABLE (index regclass, used boolean, reason text)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT ROWS 5;
COMMENT ON FUNCTION knn_explain(text) IS 'how a statement uses each knn index on its tables, or why it does not';
