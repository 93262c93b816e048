-- Distances that users define: see src/registry/registry.h.

CREATE FUNCTION knn_similarity_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_form_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_checked_distance(result float8, is_similarity boolean) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION knn_create_distance(name text, function text, operator text) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION knn_create_distance(text, text, text)
	IS 'make an operator and operator classes for a metric';

CREATE FUNCTION knn_create_similarity(name text, function text, operator text) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION knn_create_similarity(text, text, text)
	IS 'make an operator and operator classes for a similarity';

CREATE FUNCTION knn_create_quadratic_form(name text, matrix float8[], operator text) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION knn_create_quadratic_form(text, float8[], text)
	IS 'make an operator and operator classes for a matrix';

CREATE FUNCTION knn_drop_distance(name text, cascade boolean DEFAULT false) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C;
COMMENT ON FUNCTION knn_drop_distance(text, boolean)
	IS 'drop the operators and operator classes of a distance';

