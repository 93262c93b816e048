-- What the operator classes of every access method are made of.  The planner writes the
-- "within" operators in place of a comparison with a radius: see src/space/ball.h.

CREATE FUNCTION knn_l2_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_l2_within(knn_vector, record) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<->> (LEFTARG = knn_vector, RIGHTARG = record, FUNCTION = knn_l2_within,
	RESTRICT = contsel, JOIN = contjoinsel);

CREATE FUNCTION knn_cosine_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_cosine_within(knn_vector, record) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<=>> (LEFTARG = knn_vector, RIGHTARG = record, FUNCTION = knn_cosine_within,
	RESTRICT = contsel, JOIN = contjoinsel);

CREATE FUNCTION knn_ip_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_ip_within(knn_vector, record) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<#>> (LEFTARG = knn_vector, RIGHTARG = record, FUNCTION = knn_ip_within,
	RESTRICT = contsel, JOIN = contjoinsel);

CREATE FUNCTION knn_l1_space(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_l1_within(knn_vector, record) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <<+>> (LEFTARG = knn_vector, RIGHTARG = record, FUNCTION = knn_l1_within,
	RESTRICT = contsel, JOIN = contjoinsel);

