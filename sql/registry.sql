\set VERBOSITY terse
CREATE SCHEMA "Their schema";
SET search_path = "Their schema", public;
CREATE FUNCTION "a ""gap"""(a int, b int) RETURNS int IMMUTABLE RETURN abs(a - b);
CREATE FUNCTION unsteady(a int, b int) RETURNS float8 STABLE RETURN 1;
CREATE FUNCTION mixed(a int, b text) RETURNS float8 IMMUTABLE RETURN 1;
CREATE FUNCTION wordy(a int, b int) RETURNS text IMMUTABLE RETURN 'far';
CREATE FUNCTION several(a int, b int) RETURNS SETOF float8 IMMUTABLE RETURN 1;
CREATE FUNCTION anything(a anyelement, b anyelement) RETURNS float8 IMMUTABLE LANGUAGE sql
	AS 'SELECT 1';

SELECT knn_create_distance('d', 'unsteady(int,int)', '<@>');
SELECT knn_create_distance('d', 'mixed(int,text)', '<@>');
SELECT knn_create_distance('d', 'abs(int)', '<@>');
SELECT knn_create_distance('d', 'wordy(int,int)', '<@>');
SELECT knn_create_distance('d', 'several(int,int)', '<@>');
SELECT knn_create_distance('d', 'anything(anyelement,anyelement)', '<@>');
SELECT knn_create_similarity('d', 'corr(float8,float8)', '<@>');
SELECT knn_create_distance('d', 'absent(int,int)', '<@>');
SELECT knn_create_distance('d', '0', '<@>');
SELECT knn_create_distance('d', 'gcd(int,int)', '<@> (); DROP TABLE t; --');
SELECT knn_create_distance('d', 'gcd(int,int)', '<--');
SELECT knn_create_distance('d', 'gcd(int,int)', '<+');
SELECT knn_create_distance('d', 'gcd(int,int)', '');
SELECT knn_create_distance('', 'gcd(int,int)', '<@>');
SELECT knn_create_distance(repeat('d', 55), 'gcd(int,int)', '<@>');
SELECT knn_create_distance('d', NULL, '<@>');

SELECT knn_create_distance('it''s; "odd"', '"a ""gap"""(int,int)', '<@>');
SELECT knn_create_distance('it''s; "odd"', '"a ""gap"""(int,int)', '<@@>');
SELECT knn_create_similarity('common', 'gcd(int,int)', '<%>');
SELECT 3 <@> 10 AS distance, 12 <%> 18 AS one_less_similarity, 3 <@> NULL AS "null";
SELECT DISTINCT opcname, amvalidate(oid) FROM pg_opclass
WHERE opcnamespace = '"Their schema"'::regnamespace ORDER BY 1;

-- The operator must call the class's own function, also if that is one of PostgreSQL's.
BEGIN;
CREATE OR REPLACE FUNCTION common_distance(int, int) RETURNS float8 IMMUTABLE RETURN lcm($1, $2);
SELECT amvalidate(oid) FROM pg_opclass WHERE opcname = 'common_ops' LIMIT 1;
ROLLBACK;

BEGIN READ ONLY;
SELECT knn_drop_distance('common');
ROLLBACK;

-- Making a distance takes a superuser; using it does not.
CREATE ROLE regress_knn_searcher;
GRANT ALL ON SCHEMA "Their schema" TO regress_knn_searcher;
SET ROLE regress_knn_searcher;
SELECT knn_create_distance('d', 'gcd(int,int)', '<@@>');
SELECT knn_drop_distance('common');
CREATE TABLE numbers AS SELECT n * 7 AS n FROM generate_series(1, 2000) n;
CREATE INDEX numbers_index ON numbers USING knn_graph (n "it's; ""odd""_ops");
EXPLAIN (COSTS OFF) SELECT n FROM numbers ORDER BY n <@> 100 LIMIT 3;
SELECT n FROM numbers ORDER BY n <@> 100 LIMIT 3;
SET enable_bitmapscan = off;
EXPLAIN (COSTS OFF) SELECT n FROM numbers WHERE n <@> 100 <= 9;
SELECT array_agg(n ORDER BY n) FROM numbers WHERE n <@> 100 <= 9;
SELECT array_agg(n ORDER BY n) FROM numbers WHERE n <@> 100 < 9;
RESET ROLE;

-- An index goes on using a function whose call failed earlier in the transaction.
BEGIN;
INSERT INTO numbers VALUES (1);
SAVEPOINT before;
INSERT INTO numbers VALUES (-2147483648);
ROLLBACK TO before;
INSERT INTO numbers VALUES (2);
SELECT n FROM numbers ORDER BY n <@> 0 LIMIT 3;
ROLLBACK;

DROP FUNCTION "a ""gap""";
SELECT knn_drop_distance('it''s; "odd"');
SELECT knn_drop_distance('it''s; "odd"', cascade => true);
-- It drops by statements, which event triggers and other extensions' hooks see.
CREATE FUNCTION public.tell_of_drop() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
	RAISE NOTICE '%', (SELECT min(object_identity) FROM pg_event_trigger_dropped_objects());
END $$;
CREATE EVENT TRIGGER tell_of_drop ON sql_drop WHEN TAG IN ('DROP FUNCTION')
	EXECUTE FUNCTION public.tell_of_drop();
SELECT knn_drop_distance('common');
DROP EVENT TRIGGER tell_of_drop;
DROP FUNCTION public.tell_of_drop;
SELECT knn_drop_distance('common');
SELECT knn_drop_distance('knn_l2');
SELECT knn_drop_distance('int4');

-- Only the user's own objects are left.
SELECT pg_describe_object(classid, objid, objsubid) COLLATE "C" AS object FROM pg_depend
WHERE refobjid = '"Their schema"'::regnamespace ORDER BY 1;

SET client_min_messages = warning;
DROP SCHEMA "Their schema" CASCADE;
DROP ROLE regress_knn_searcher;
