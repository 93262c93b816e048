-- The distances with a string for either vector, as drivers that give every parameter a type send
-- it.  The planner rewrites these with a cast.  A quoted literal or an untyped parameter still
-- takes the type of the other side.

CREATE FUNCTION knn_l2_distance_text(knn_vector, text) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_text_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <-> (
	LEFTARG = knn_vector, RIGHTARG = text, FUNCTION = knn_l2_distance_text, COMMUTATOR = <->
);
CREATE FUNCTION knn_l2_distance_text(text, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_text_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <-> (
	LEFTARG = text, RIGHTARG = knn_vector, FUNCTION = knn_l2_distance_text, COMMUTATOR = <->
);

CREATE FUNCTION knn_cosine_distance_text(knn_vector, text) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_text_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <=> (
	LEFTARG = knn_vector, RIGHTARG = text, FUNCTION = knn_cosine_distance_text, COMMUTATOR = <=>
);
CREATE FUNCTION knn_cosine_distance_text(text, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_text_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <=> (
	LEFTARG = text, RIGHTARG = knn_vector, FUNCTION = knn_cosine_distance_text, COMMUTATOR = <=>
);

CREATE FUNCTION knn_negative_inner_product_text(knn_vector, text) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_text_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <#> (
	LEFTARG = knn_vector, RIGHTARG = text, FUNCTION = knn_negative_inner_product_text, COMMUTATOR = <#>
);
CREATE FUNCTION knn_negative_inner_product_text(text, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_text_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <#> (
	LEFTARG = text, RIGHTARG = knn_vector, FUNCTION = knn_negative_inner_product_text, COMMUTATOR = <#>
);

CREATE FUNCTION knn_l1_distance_text(knn_vector, text) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_text_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <+> (
	LEFTARG = knn_vector, RIGHTARG = text, FUNCTION = knn_l1_distance_text, COMMUTATOR = <+>
);
CREATE FUNCTION knn_l1_distance_text(text, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_text_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE SUPPORT knn_array_support;
CREATE OPERATOR <+> (
	LEFTARG = text, RIGHTARG = knn_vector, FUNCTION = knn_l1_distance_text, COMMUTATOR = <+>
);

-- Two quoted literals are bit strings, as they are for <~>.
CREATE FUNCTION knn_hamming_distance(text, text) RETURNS float8
	AS 'MODULE_PATHNAME', 'knn_literal_hamming_distance'
	LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
