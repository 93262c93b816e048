-- Operator classes
--
-- Each is modelled on a class of knn's, and goes to every access method that has that class.  It
-- takes the model's support functions, except for two sorts.  The model's distance gives way to
-- pgvector's.  And where the model has knn_l2_ROLE, it gets a knn_vector_l2_ROLE of its own.

DO $$
DECLARE
	path pg_catalog.text := pg_catalog.current_setting('search_path');
	home pg_catalog.text := pg_catalog.quote_ident(pg_catalog.current_schema());
	pgvector pg_catalog.text;
	made pg_catalog.text[] := '{}';
	class pg_catalog.record;
	model pg_catalog.record;
	support pg_catalog.record;
	members pg_catalog.text;
	member pg_catalog.text;
	symbol pg_catalog.text;
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;
	pgvector := (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'vector');
	FOR class IN
		SELECT c.*, oprcode::regprocedure AS distance
		FROM (
			SELECT type || '_' || name AS name, pgvector || '.' || type AS type, operator,
				name AS model_name
			FROM unnest('{vector,halfvec}'::text[]) type,
				(VALUES ('l2', '<->'), ('cosine', '<=>'), ('ip', '<#>'), ('l1', '<+>')) d (name, operator)
			UNION ALL VALUES ('bit_hamming', 'pg_catalog.bit', '<~>', 'bit_hamming')
		) c, pg_operator
		WHERE oid = format('%s.%s(%3$s,%3$s)', pgvector, operator, type)::regoperator
	LOOP
		EXECUTE format(
			'CREATE FUNCTION %4$s.knn_%1$s_within(%2$s, record) RETURNS boolean
				AS ''MODULE_PATHNAME'', ''knn_opaque_within''
				LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;
			CREATE OPERATOR %4$s.<%3$s> (LEFTARG = %2$s, RIGHTARG = record,
				FUNCTION = %4$s.knn_%1$s_within,
				RESTRICT = pg_catalog.contsel, JOIN = pg_catalog.contjoinsel)',
			class.name, class.type, class.operator, home);

		FOR model IN
			SELECT amname, c.*
			FROM pg_opclass c
			JOIN pg_am am ON am.oid = opcmethod
			JOIN pg_extension ON extname = 'knn' AND extnamespace = opcnamespace
			WHERE opcname = 'knn_' || class.model_name || '_ops'
			ORDER BY c.oid
		LOOP
			members := CASE WHEN model.opckeytype <> 0 THEN ', STORAGE ' || model.opckeytype::regtype END;
			FOR support IN
				SELECT amprocnum, amproc::regprocedure AS function, prosrc, prorettype, proargtypes::oid[]
				FROM pg_amproc JOIN pg_proc p ON p.oid = amproc
				-- Later versions of knn add to the models; this takes what they had in 0.1.0.
				WHERE amprocfamily = model.opcfamily
					AND amprocnum <= CASE model.amname WHEN 'gist' THEN 8 WHEN 'spgist' THEN 6 ELSE 2 END
			LOOP
				member := support.function;
				symbol := replace(support.prosrc, class.model_name, class.name);
				IF support.proargtypes[0] = model.opcintype AND support.proargtypes[1] = model.opcintype THEN
					member := class.distance;
				ELSIF symbol <> support.prosrc OR model.opcintype = ANY (support.proargtypes) THEN
					SELECT format('%s.%I(%s)', home, symbol, string_agg(
						CASE argument WHEN model.opcintype THEN class.type ELSE argument::regtype::text END,
						', ' ORDER BY place))
					INTO member
					FROM unnest(support.proargtypes) WITH ORDINALITY arguments (argument, place);

					-- A function that was there before is not to be trusted, and makes this fail.
					IF member <> ALL (made) THEN
						made := made || member;
						EXECUTE format(
							'CREATE FUNCTION %s RETURNS %s
								AS ''MODULE_PATHNAME'' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE',
							member,
							CASE support.prorettype WHEN model.opcintype THEN class.type
								ELSE support.prorettype::regtype::text END);
					END IF;
				END IF;
				members := format('%s, FUNCTION %s %s', members, support.amprocnum, member);
			END LOOP;

			EXECUTE format(
				'CREATE OPERATOR CLASS %7$s.%1$s_ops %2$s FOR TYPE %3$s USING %5$I AS
					OPERATOR 1 %8$s.%4$s (%3$s, %3$s) FOR ORDER BY pg_catalog.float_ops,
					OPERATOR 2 %7$s.<%4$s> (%3$s, record) %6$s',
				class.name, CASE WHEN model.opcdefault THEN 'DEFAULT' END, class.type,
				class.operator, model.amname, members, home, pgvector);
		END LOOP;
	END LOOP;
	PERFORM set_config('search_path', path, true);
END $$;
