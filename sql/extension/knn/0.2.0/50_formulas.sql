-- For the planner: the radius beyond which a condition fails, once its parameters are known.
CREATE FUNCTION knn_radius_of_formula(formula float8[], VARIADIC inputs "any")
	RETURNS float8 AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
