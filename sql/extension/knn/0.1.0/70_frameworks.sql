-- The classes for GiST and SP-GiST.  None is a default, since their types have others there.

CREATE TYPE knn_sphere;
CREATE FUNCTION knn_sphere_in(cstring) RETURNS knn_sphere
	AS 'MODULE_PATHNAME', 'knn_sphere_io' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_sphere_out(knn_sphere) RETURNS cstring
	AS 'MODULE_PATHNAME', 'knn_sphere_io' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE TYPE knn_sphere (INPUT = knn_sphere_in, OUTPUT = knn_sphere_out,
	INTERNALLENGTH = VARIABLE, ALIGNMENT = double, STORAGE = plain);
COMMENT ON TYPE knn_sphere IS 'a key in a GiST or SP-GiST index';

CREATE FUNCTION knn_sphere_same(knn_sphere, knn_sphere, internal) RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION knn_spgist_config(internal, internal) RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

DO $$
DECLARE
	path pg_catalog.text := pg_catalog.current_setting('search_path');
	home pg_catalog.text := pg_catalog.quote_ident(pg_catalog.current_schema());
	class pg_catalog.record;
	support pg_catalog.record;
	members pg_catalog.text;
	method pg_catalog.text;
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;
	FOR class IN
		SELECT * FROM (VALUES
			('l2', home || '.knn_vector', '<->'),
			('cosine', home || '.knn_vector', '<=>'),
			('l1', home || '.knn_vector', '<+>'),
			('hamming', home || '.knn_blob', '<~>'),
			('int8_hamming', 'bigint', '<~>'),
			('bit_hamming', 'varbit', '<~>'),
			('edit', 'text', '<~~>')
		) classes (name, type, operator)
	LOOP
		FOREACH method IN ARRAY '{gist,spgist}'::text[] LOOP
			members := format(CASE method
				WHEN 'gist' THEN 'STORAGE %1$s.knn_sphere,
					FUNCTION 7 %1$s.knn_sphere_same(%1$s.knn_sphere, %1$s.knn_sphere, internal)'
				ELSE 'FUNCTION 1 %1$s.knn_spgist_config(internal, internal)' END, home);
			FOR support IN
				SELECT number, format(result, class.type, home) AS result,
					format('%s.knn_%s_%s_' || signature, home, class.name, method, class.type) AS signature
				FROM (VALUES
					('gist', 1, 'consistent(internal, %s, smallint, oid, internal)', 'boolean'),
					('gist', 2, 'union(internal, internal)', '%2$s.knn_sphere'),
					('gist', 3, 'compress(internal)', 'internal'),
					('gist', 5, 'penalty(internal, internal, internal)', 'internal'),
					('gist', 6, 'picksplit(internal, internal)', 'internal'),
					('gist', 8, 'distance(internal, %s, smallint, oid, internal)', 'float8'),
					('spgist', 2, 'choose(internal, internal)', 'void'),
					('spgist', 3, 'picksplit(internal, internal)', 'void'),
					('spgist', 4, 'inner(internal, internal)', 'void'),
					('spgist', 5, 'leaf(internal, internal)', 'boolean'),
					('spgist', 6, 'compress(%s)', '%s')
				) functions (framework, number, signature, result)
				WHERE framework = method
			LOOP
				EXECUTE format(
					'CREATE FUNCTION %s RETURNS %s AS ''MODULE_PATHNAME'' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE',
					support.signature, support.result);
				members := format('%s, FUNCTION %s %s', members, support.number, support.signature);
			END LOOP;
			EXECUTE format(
				'CREATE OPERATOR CLASS %6$s.knn_%1$s_ops FOR TYPE %2$s USING %4$s AS
					OPERATOR 1 %6$s.%3$s (%2$s, %2$s) FOR ORDER BY pg_catalog.float_ops,
					OPERATOR 2 %6$s.<%3$s> (%2$s, record), %5$s',
				class.name, class.type, class.operator, method, members, home);
		END LOOP;
	END LOOP;
	PERFORM set_config('search_path', path, true);
END $$;
