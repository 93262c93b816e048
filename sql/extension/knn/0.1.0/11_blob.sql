-- The knn_blob type.  It is stored as a bytea is, so all but the ways in are bytea's functions.

CREATE TYPE knn_blob;

CREATE FUNCTION knn_blob_in(cstring) RETURNS knn_blob
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_out(knn_blob) RETURNS cstring
	AS 'byteaout' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_recv(internal) RETURNS knn_blob
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_send(knn_blob) RETURNS bytea
	AS 'byteasend' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;

-- Hashes and templates hardly compress, so EXTERNAL saves trying.
CREATE TYPE knn_blob (
	INPUT = knn_blob_in,
	OUTPUT = knn_blob_out,
	RECEIVE = knn_blob_recv,
	SEND = knn_blob_send,
	ANALYZE = knn_analyze,
	ALIGNMENT = int4,
	STORAGE = external
);
COMMENT ON TYPE knn_blob IS 'opaque bytes, up to 1 MB';

-- Casts.  As with knn_vector, neither is implicit.

CREATE FUNCTION knn_blob_from_bytea(bytea) RETURNS knn_blob
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (bytea AS knn_blob) WITH FUNCTION knn_blob_from_bytea(bytea) AS ASSIGNMENT;
CREATE CAST (knn_blob AS bytea) WITHOUT FUNCTION AS ASSIGNMENT;

-- Comparison and hashing

CREATE FUNCTION knn_blob_eq(knn_blob, knn_blob) RETURNS boolean
	AS 'byteaeq' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_ne(knn_blob, knn_blob) RETURNS boolean
	AS 'byteane' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_lt(knn_blob, knn_blob) RETURNS boolean
	AS 'bytealt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_le(knn_blob, knn_blob) RETURNS boolean
	AS 'byteale' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_gt(knn_blob, knn_blob) RETURNS boolean
	AS 'byteagt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_ge(knn_blob, knn_blob) RETURNS boolean
	AS 'byteage' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_cmp(knn_blob, knn_blob) RETURNS integer
	AS 'byteacmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_sortsupport(internal) RETURNS void
	AS 'bytea_sortsupport' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_hash(knn_blob) RETURNS integer
	AS 'hashvarlena' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_blob_hash_extended(knn_blob, bigint) RETURNS bigint
	AS 'hashvarlenaextended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR = (
	LEFTARG = knn_blob, RIGHTARG = knn_blob, FUNCTION = knn_blob_eq,
	COMMUTATOR = =, NEGATOR = <>,
	RESTRICT = pg_catalog.eqsel, JOIN = pg_catalog.eqjoinsel, HASHES, MERGES
);
CREATE OPERATOR <> (
	LEFTARG = knn_blob, RIGHTARG = knn_blob, FUNCTION = knn_blob_ne,
	COMMUTATOR = <>, NEGATOR = =,
	RESTRICT = pg_catalog.neqsel, JOIN = pg_catalog.neqjoinsel
);
CREATE OPERATOR < (
	LEFTARG = knn_blob, RIGHTARG = knn_blob, FUNCTION = knn_blob_lt,
	COMMUTATOR = >, NEGATOR = >=,
	RESTRICT = pg_catalog.scalarltsel, JOIN = pg_catalog.scalarltjoinsel
);
CREATE OPERATOR <= (
	LEFTARG = knn_blob, RIGHTARG = knn_blob, FUNCTION = knn_blob_le,
	COMMUTATOR = >=, NEGATOR = >,
	RESTRICT = pg_catalog.scalarlesel, JOIN = pg_catalog.scalarlejoinsel
);
CREATE OPERATOR > (
	LEFTARG = knn_blob, RIGHTARG = knn_blob, FUNCTION = knn_blob_gt,
	COMMUTATOR = <, NEGATOR = <=,
	RESTRICT = pg_catalog.scalargtsel, JOIN = pg_catalog.scalargtjoinsel
);
CREATE OPERATOR >= (
	LEFTARG = knn_blob, RIGHTARG = knn_blob, FUNCTION = knn_blob_ge,
	COMMUTATOR = <=, NEGATOR = <,
	RESTRICT = pg_catalog.scalargesel, JOIN = pg_catalog.scalargejoinsel
);

CREATE OPERATOR CLASS knn_blob_ops DEFAULT FOR TYPE knn_blob USING btree AS
	OPERATOR 1 <,
	OPERATOR 2 <=,
	OPERATOR 3 =,
	OPERATOR 4 >=,
	OPERATOR 5 >,
	FUNCTION 1 knn_blob_cmp(knn_blob, knn_blob),
	FUNCTION 2 knn_blob_sortsupport(internal),
	FUNCTION 4 pg_catalog.btequalimage(oid);

CREATE OPERATOR CLASS knn_blob_ops DEFAULT FOR TYPE knn_blob USING hash AS
	OPERATOR 1 =,
	FUNCTION 1 knn_blob_hash(knn_blob),
	FUNCTION 2 knn_blob_hash_extended(knn_blob, bigint);
