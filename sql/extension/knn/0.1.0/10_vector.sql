-- The knn_vector type

CREATE TYPE knn_vector;

CREATE FUNCTION knn_vector_in(cstring, oid, integer) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_out(knn_vector) RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_recv(internal, oid, integer) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_send(knn_vector) RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_typmod_in(cstring[]) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_analyze(internal) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL SAFE;

-- Floats hardly compress, so EXTERNAL saves trying.
CREATE TYPE knn_vector (
	INPUT = knn_vector_in,
	OUTPUT = knn_vector_out,
	RECEIVE = knn_vector_recv,
	SEND = knn_vector_send,
	TYPMOD_IN = knn_vector_typmod_in,
	ANALYZE = knn_analyze,
	ALIGNMENT = int4,
	STORAGE = external
);
COMMENT ON TYPE knn_vector IS 'vector of 1 to 16,000 finite float4 values';

-- Casts
--
-- None between two types is implicit: that would offer the operators below to arrays and JSON, and
-- could change or break queries that have nothing to do with this extension.

CREATE FUNCTION knn_vector_coerce(knn_vector, integer, boolean) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (knn_vector AS knn_vector)
	WITH FUNCTION knn_vector_coerce(knn_vector, integer, boolean) AS IMPLICIT;

CREATE FUNCTION knn_vector_from_array(real[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (real[] AS knn_vector) WITH FUNCTION knn_vector_from_array(real[]) AS ASSIGNMENT;

CREATE FUNCTION knn_vector_from_array(float8[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (float8[] AS knn_vector) WITH FUNCTION knn_vector_from_array(float8[]) AS ASSIGNMENT;

CREATE FUNCTION knn_vector_from_array(smallint[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (smallint[] AS knn_vector) WITH FUNCTION knn_vector_from_array(smallint[]) AS ASSIGNMENT;

CREATE FUNCTION knn_vector_from_array(integer[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (integer[] AS knn_vector) WITH FUNCTION knn_vector_from_array(integer[]) AS ASSIGNMENT;

CREATE FUNCTION knn_vector_from_array(bigint[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (bigint[] AS knn_vector) WITH FUNCTION knn_vector_from_array(bigint[]) AS ASSIGNMENT;

CREATE FUNCTION knn_vector_from_array(numeric[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (numeric[] AS knn_vector) WITH FUNCTION knn_vector_from_array(numeric[]) AS ASSIGNMENT;

CREATE FUNCTION knn_vector_from_json(json) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (json AS knn_vector) WITH FUNCTION knn_vector_from_json(json) AS ASSIGNMENT;

CREATE FUNCTION knn_vector_from_jsonb(jsonb) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (jsonb AS knn_vector) WITH FUNCTION knn_vector_from_jsonb(jsonb) AS ASSIGNMENT;

-- JDBC, among others, gives a string parameter a type, and so needs more than the input function.
CREATE FUNCTION knn_vector_from_string(text) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (text AS knn_vector) WITH FUNCTION knn_vector_from_string(text) AS ASSIGNMENT;
CREATE CAST (varchar AS knn_vector) WITH FUNCTION knn_vector_from_string(text) AS ASSIGNMENT;

CREATE FUNCTION knn_vector_to_array(knn_vector) RETURNS real[]
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (knn_vector AS real[]) WITH FUNCTION knn_vector_to_array(knn_vector) AS ASSIGNMENT;

-- Comparison and hashing

CREATE FUNCTION knn_vector_eq(knn_vector, knn_vector) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_ne(knn_vector, knn_vector) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_lt(knn_vector, knn_vector) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_le(knn_vector, knn_vector) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_gt(knn_vector, knn_vector) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_ge(knn_vector, knn_vector) RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_cmp(knn_vector, knn_vector) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_hash(knn_vector) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_hash_extended(knn_vector, bigint) RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR = (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_eq,
	COMMUTATOR = =, NEGATOR = <>,
	RESTRICT = pg_catalog.eqsel, JOIN = pg_catalog.eqjoinsel, HASHES, MERGES
);
CREATE OPERATOR <> (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_ne,
	COMMUTATOR = <>, NEGATOR = =,
	RESTRICT = pg_catalog.neqsel, JOIN = pg_catalog.neqjoinsel
);
CREATE OPERATOR < (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_lt,
	COMMUTATOR = >, NEGATOR = >=,
	RESTRICT = pg_catalog.scalarltsel, JOIN = pg_catalog.scalarltjoinsel
);
CREATE OPERATOR <= (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_le,
	COMMUTATOR = >=, NEGATOR = >,
	RESTRICT = pg_catalog.scalarlesel, JOIN = pg_catalog.scalarlejoinsel
);
CREATE OPERATOR > (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_gt,
	COMMUTATOR = <, NEGATOR = <=,
	RESTRICT = pg_catalog.scalargtsel, JOIN = pg_catalog.scalargtjoinsel
);
CREATE OPERATOR >= (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_ge,
	COMMUTATOR = <=, NEGATOR = <,
	RESTRICT = pg_catalog.scalargesel, JOIN = pg_catalog.scalargejoinsel
);

CREATE OPERATOR CLASS knn_vector_ops DEFAULT FOR TYPE knn_vector USING btree AS
	OPERATOR 1 <,
	OPERATOR 2 <=,
	OPERATOR 3 =,
	OPERATOR 4 >=,
	OPERATOR 5 >,
	FUNCTION 1 knn_vector_cmp(knn_vector, knn_vector);

CREATE OPERATOR CLASS knn_vector_ops DEFAULT FOR TYPE knn_vector USING hash AS
	OPERATOR 1 =,
	FUNCTION 1 knn_vector_hash(knn_vector),
	FUNCTION 2 knn_vector_hash_extended(knn_vector, bigint);

-- Arithmetic and functions

CREATE FUNCTION knn_vector_add(knn_vector, knn_vector) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_subtract(knn_vector, knn_vector) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_multiply(knn_vector, knn_vector) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_concat(knn_vector, knn_vector) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR + (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_add, COMMUTATOR = +
);
CREATE OPERATOR - (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_subtract
);
CREATE OPERATOR * (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_multiply, COMMUTATOR = *
);
CREATE OPERATOR || (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_vector_concat
);

CREATE FUNCTION knn_dims(knn_vector) RETURNS integer
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_norm(knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_normalize(knn_vector) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_subvector(v knn_vector, start integer, count integer) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_binary_quantize(knn_vector) RETURNS bit
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

-- Aggregates

CREATE FUNCTION knn_vector_accumulate(float8[], knn_vector) RETURNS float8[]
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_combine(float8[], float8[]) RETURNS float8[]
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_sum_final(float8[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_vector_avg_final(float8[]) RETURNS knn_vector
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE AGGREGATE sum(knn_vector) (
	STYPE = float8[], INITCOND = '{0}', SFUNC = knn_vector_accumulate,
	COMBINEFUNC = knn_vector_combine, FINALFUNC = knn_vector_sum_final, PARALLEL = SAFE
);
CREATE AGGREGATE avg(knn_vector) (
	STYPE = float8[], INITCOND = '{0}', SFUNC = knn_vector_accumulate,
	COMBINEFUNC = knn_vector_combine, FINALFUNC = knn_vector_avg_final, PARALLEL = SAFE
);

-- Distances.  A COST is that of narrow values, and the support function adds for the width.

CREATE FUNCTION knn_distance_support(internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION knn_l2_distance(knn_vector, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT knn_distance_support;
CREATE FUNCTION knn_cosine_distance(knn_vector, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT knn_distance_support;
CREATE FUNCTION knn_inner_product(knn_vector, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT knn_distance_support;
CREATE FUNCTION knn_negative_inner_product(knn_vector, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT knn_distance_support;
CREATE FUNCTION knn_l1_distance(knn_vector, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10 SUPPORT knn_distance_support;
CREATE FUNCTION knn_angular_distance(knn_vector, knn_vector) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 30 SUPPORT knn_distance_support;
CREATE FUNCTION knn_minkowski_distance(a knn_vector, b knn_vector, p float8) RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 100 SUPPORT knn_distance_support;

CREATE OPERATOR <-> (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_l2_distance, COMMUTATOR = <->
);
CREATE OPERATOR <=> (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_cosine_distance, COMMUTATOR = <=>
);
CREATE OPERATOR <#> (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_negative_inner_product, COMMUTATOR = <#>
);
CREATE OPERATOR <+> (
	LEFTARG = knn_vector, RIGHTARG = knn_vector, FUNCTION = knn_l1_distance, COMMUTATOR = <+>
);

