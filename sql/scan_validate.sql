CREATE VIEW scan_classes AS
SELECT class.oid, opcname FROM pg_opclass class JOIN pg_am method ON method.oid = opcmethod
WHERE amname = 'knn_scan';

SELECT opcname, amvalidate(oid) FROM scan_classes
WHERE opcname IN ('knn_l2_ops', 'knn_cosine_ops', 'knn_ip_ops', 'knn_l1_ops') ORDER BY opcname;

BEGIN;
CREATE OPERATOR CLASS incomplete FOR TYPE knn_vector USING knn_scan AS
	FUNCTION 1 knn_l2_distance(knn_vector, knn_vector);
SELECT amvalidate(oid) FROM scan_classes WHERE opcname = 'incomplete';

CREATE OPERATOR CLASS two_distances FOR TYPE knn_vector USING knn_scan AS
	OPERATOR 1 <+> (knn_vector, knn_vector) FOR ORDER BY float_ops,
	OPERATOR 2 <<->> (knn_vector, record),
	FUNCTION 1 knn_l2_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_l2_space(internal);
SELECT amvalidate(oid) FROM scan_classes WHERE opcname = 'two_distances';

CREATE OPERATOR CLASS wrong_function FOR TYPE knn_vector USING knn_scan AS
	OPERATOR 1 <-> (knn_vector, knn_vector) FOR ORDER BY float_ops,
	OPERATOR 2 <<->> (knn_vector, record),
	FUNCTION 1 knn_l2_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_norm(knn_vector);
SELECT amvalidate(oid) FROM scan_classes WHERE opcname = 'wrong_function';

CREATE OPERATOR CLASS wrong_order FOR TYPE knn_vector USING knn_scan AS
	OPERATOR 1 <-> (knn_vector, knn_vector) FOR ORDER BY integer_ops,
	OPERATOR 2 <<->> (knn_vector, record),
	FUNCTION 1 knn_l2_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_l2_space(internal);
SELECT amvalidate(oid) FROM scan_classes WHERE opcname = 'wrong_order';
ROLLBACK;

DROP VIEW scan_classes;

-- A class that names a space which its method does not serve makes no index.
CREATE TABLE unserved (v knn_vector(2));
CREATE OPERATOR CLASS unserved_ops FOR TYPE knn_vector USING knn_rtree AS
	FUNCTION 1 knn_cosine_distance(knn_vector, knn_vector),
	FUNCTION 2 knn_cosine_space(internal);
CREATE INDEX ON unserved USING knn_rtree (v unserved_ops);
DROP OPERATOR FAMILY unserved_ops USING knn_rtree;
DROP TABLE unserved;
