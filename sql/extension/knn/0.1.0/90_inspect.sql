-- Looking inside

CREATE FUNCTION knn_check(index regclass, heapallindexed boolean DEFAULT false) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION knn_check(regclass, boolean) IS 'raise an error if an index is corrupt';

CREATE FUNCTION knn_index_info(index regclass) RETURNS jsonb
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION knn_index_info(regclass) IS 'the format, rows and pages of an index';

CREATE FUNCTION knn_recall(index regclass, k int DEFAULT 10, queries int DEFAULT 100) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION knn_recall(regclass, int, int)
	IS 'the share of the true nearest rows that an index finds';

CREATE FUNCTION knn_stats(OUT searches bigint, OUT distance_calls bigint, OUT pages_read bigint,
	OUT rows_returned bigint, OUT restarts bigint)
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION knn_stats() IS 'the counters of this connection';

CREATE FUNCTION knn_stats_reset() RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION knn_stats_reset() IS 'zero the counters of this connection';
