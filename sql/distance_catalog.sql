-- What the planner is told of the distances, and that they work from any schema.
\pset format unaligned
\pset fieldsep ' | '

SELECT oid::regoperator, oprcode::regprocedure, oprcom = oid AS own_commutator
FROM pg_operator WHERE oprname IN ('<~>', '<~~>') AND oprleft = oprright ORDER BY oid;
SELECT oid::regprocedure, prorettype::regtype, provolatile, proisstrict, proparallel
FROM pg_proc
WHERE proname ~ '^knn_((hamming|edit|quadratic)_distance|factor|transform)$' ORDER BY oid;

BEGIN;
SET LOCAL client_min_messages = warning;
DROP EXTENSION knn CASCADE;
CREATE SCHEMA "Odd schema";
CREATE EXTENSION knn SCHEMA "Odd schema";
SET LOCAL search_path = '';
SELECT '\x03'::bytea::"Odd schema".knn_blob OPERATOR("Odd schema".<~>) '\x00' AS blobs,
	3 OPERATOR("Odd schema".<~>) 0 AS integers, B'11' OPERATOR("Odd schema".<~>) B'00' AS bits,
	'ab' OPERATOR("Odd schema".<~~>) '' AS strings,
	"Odd schema".knn_quadratic_distance('[1]', '[0]', '{{4}}') AS form,
	"Odd schema".knn_transform('[1]', "Odd schema".knn_factor('{{4}}')) AS transformed;
SELECT DISTINCT b FROM unnest('{b,a,b}'::"Odd schema".knn_blob[]) b ORDER BY b;
ROLLBACK;
