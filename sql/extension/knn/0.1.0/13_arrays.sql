-- The distances with an array for either vector.  The planner rewrites these with a cast.

CREATE FUNCTION knn_array_support(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION knn_l2_distance_array(knn_vector, anyarray) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_array_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <-> (
	LEFTARG = knn_vector, RIGHTARG = anyarray, FUNCTION = knn_l2_distance_array, COMMUTATOR = <->
);
CREATE FUNCTION knn_l2_distance_array(anyarray, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_array_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <-> (
	LEFTARG = anyarray, RIGHTARG = knn_vector, FUNCTION = knn_l2_distance_array, COMMUTATOR = <->
);

CREATE FUNCTION knn_cosine_distance_array(knn_vector, anyarray) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_array_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <=> (
	LEFTARG = knn_vector, RIGHTARG = anyarray, FUNCTION = knn_cosine_distance_array, COMMUTATOR = <=>
);
CREATE FUNCTION knn_cosine_distance_array(anyarray, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_array_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <=> (
	LEFTARG = anyarray, RIGHTARG = knn_vector, FUNCTION = knn_cosine_distance_array, COMMUTATOR = <=>
);

CREATE FUNCTION knn_negative_inner_product_array(knn_vector, anyarray) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_array_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <#> (
	LEFTARG = knn_vector, RIGHTARG = anyarray, FUNCTION = knn_negative_inner_product_array, COMMUTATOR = <#>
);
CREATE FUNCTION knn_negative_inner_product_array(anyarray, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_array_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <#> (
	LEFTARG = anyarray, RIGHTARG = knn_vector, FUNCTION = knn_negative_inner_product_array, COMMUTATOR = <#>
);

CREATE FUNCTION knn_l1_distance_array(knn_vector, anyarray) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_array_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <+> (
	LEFTARG = knn_vector, RIGHTARG = anyarray, FUNCTION = knn_l1_distance_array, COMMUTATOR = <+>
);
CREATE FUNCTION knn_l1_distance_array(anyarray, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_array_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <+> (
	LEFTARG = anyarray, RIGHTARG = knn_vector, FUNCTION = knn_l1_distance_array, COMMUTATOR = <+>
);
