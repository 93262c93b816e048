-- Hamming distance
--
-- There is no operator on bit, which pgvector has: the two could not share a schema.  Without
-- pgvector, a bit(n) reaches the one on varbit through its implicit cast.

CREATE FUNCTION knn_hamming_distance(knn_blob, knn_blob) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_blob_hamming_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2 SUPPORT knn_distance_support;
CREATE FUNCTION knn_hamming_distance(bigint, bigint) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_int8_hamming_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 1 SUPPORT knn_distance_support;
CREATE FUNCTION knn_hamming_distance(varbit, varbit) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_bit_hamming_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 2 SUPPORT knn_distance_support;

CREATE OPERATOR <~> (
	LEFTARG = knn_blob, RIGHTARG = knn_blob, FUNCTION = knn_hamming_distance, COMMUTATOR = <~>
);
CREATE OPERATOR <~> (
	LEFTARG = bigint, RIGHTARG = bigint, FUNCTION = knn_hamming_distance, COMMUTATOR = <~>
);
CREATE OPERATOR <~> (
	LEFTARG = varbit, RIGHTARG = varbit, FUNCTION = knn_hamming_distance, COMMUTATOR = <~>
);

-- Between two quoted literals, PostgreSQL chooses text or gives up.  pgvector alone takes them as
-- bit strings, and with this it still does.
CREATE FUNCTION knn_literal_hamming_distance(text, text) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
CREATE OPERATOR <~> (
	LEFTARG = text, RIGHTARG = text, FUNCTION = knn_literal_hamming_distance, COMMUTATOR = <~>
);

-- Edit distance

CREATE FUNCTION knn_edit_distance(text, text) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT knn_distance_support;

CREATE OPERATOR <~~> (
	LEFTARG = text, RIGHTARG = text, FUNCTION = knn_edit_distance, COMMUTATOR = <~~>
);

-- Quadratic forms.  The costs are those of about 50 dimensions.

CREATE FUNCTION knn_quadratic_distance(a knn_vector, b knn_vector, matrix float8[]) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;
CREATE FUNCTION knn_factor(matrix float8[]) RETURNS float8[]
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10000;
CREATE FUNCTION knn_transform(v knn_vector, factor float8[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100;

