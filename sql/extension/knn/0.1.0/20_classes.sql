-- What the operator classes of every access method are made of.  The planner writes the
-- "within" operators in place of a comparison with a radius: see src/space/ball.h.

-- The radius for a bound on scale * distance + shift, with room for rounding.
CREATE FUNCTION knn_radius(bound anyelement, scale float8, shift float8, reach float8)
	RETURNS float8 AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION knn_l2_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_l2_within(knn_vector, record) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<->> (LEFTARG = knn_vector, RIGHTARG = record, FUNCTION = knn_l2_within,
	RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel);

CREATE FUNCTION knn_cosine_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_cosine_within(knn_vector, record) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<=>> (LEFTARG = knn_vector, RIGHTARG = record, FUNCTION = knn_cosine_within,
	RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel);

CREATE FUNCTION knn_ip_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_ip_within(knn_vector, record) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<#>> (LEFTARG = knn_vector, RIGHTARG = record, FUNCTION = knn_ip_within,
	RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel);

CREATE FUNCTION knn_l1_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_l1_within(knn_vector, record) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<+>> (LEFTARG = knn_vector, RIGHTARG = record, FUNCTION = knn_l1_within,
	RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel);

-- For distances that an index knows only as a function.

CREATE FUNCTION knn_metric_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION knn_hamming_within(knn_blob, record) RETURNS boolean
	AS 'MODULE_PATHNAME', 'knn_opaque_within' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<~>> (LEFTARG = knn_blob, RIGHTARG = record, FUNCTION = knn_hamming_within,
	RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel);

CREATE FUNCTION knn_hamming_within(bigint, record) RETURNS boolean
	AS 'MODULE_PATHNAME', 'knn_opaque_within' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<~>> (LEFTARG = bigint, RIGHTARG = record, FUNCTION = knn_hamming_within,
	RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel);

CREATE FUNCTION knn_hamming_within(varbit, record) RETURNS boolean
	AS 'MODULE_PATHNAME', 'knn_opaque_within' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<~>> (LEFTARG = varbit, RIGHTARG = record, FUNCTION = knn_hamming_within,
	RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel);

CREATE FUNCTION knn_edit_within(text, record) RETURNS boolean
	AS 'MODULE_PATHNAME', 'knn_opaque_within' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<~~>> (LEFTARG = text, RIGHTARG = record, FUNCTION = knn_edit_within,
	RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel);

