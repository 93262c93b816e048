"""The objects of knn_pgvector, and how they get on with pgvector's."""

import subprocess

import psycopg
import pytest
from support import OPERATORS, code_blocks, column, methods_with, plan, value


def test_every_method_has_the_classes_that_it_has_for_our_types(db):
    models = {f"{t}_{d}_ops": f"knn_{d}_ops" for t in ("vector", "halfvec") for d in OPERATORS}
    for name, model in (models | {"bit_hamming_ops": "knn_bit_hamming_ops"}).items():
        assert methods_with(db, name) == methods_with(db, model) != [], name
    assert column(db, "SELECT opcname FROM pg_opclass WHERE NOT amvalidate(oid)") == []


@pytest.mark.parametrize(
    ("column_type", "operator_class"),
    [("vector(3)", "vector_l2_ops"), ("halfvec", "halfvec_l2_ops"), ("bit(3)", "bit_hamming_ops")],
)
def test_default_classes(db, column_type, operator_class):
    db.execute(f"CREATE TABLE t (v {column_type}); CREATE INDEX t_v ON t USING knn_graph (v)")
    assert operator_class == value(
        db,
        "SELECT opcname FROM pg_index JOIN pg_opclass c ON c.oid = indclass[0]"
        " WHERE indexrelid = 't_v'::regclass",
    )


@pytest.mark.parametrize("column_type", ["vector", "halfvec"])
def test_casts(db, column_type):
    db.execute(f"CREATE TABLE t (theirs {column_type}(3), ours knn_vector(3))")
    db.execute(f"INSERT INTO t VALUES ('1 2.5 -3'::knn_vector, '[4,0.5,6]'::{column_type})")
    assert db.execute("TABLE t").fetchall() == [("[1,2.5,-3]", "[4,0.5,6]")]
    db.execute(f"ALTER TABLE t ALTER theirs TYPE knn_vector(3), ALTER ours TYPE {column_type}(3)")
    assert db.execute("TABLE t").fetchall() == [("[1,2.5,-3]", "[4,0.5,6]")]
    wide = "array_fill(0.25, '{16000}')"
    assert value(db, f"SELECT {wide}::knn_vector::{column_type}::knn_vector = {wide}::knn_vector")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("SELECT '[1,2]'::vector::knn_vector(3)", "2 dimensions does not fit"),
        ("SELECT '[1,2]'::halfvec::knn_vector(3)", "2 dimensions does not fit"),
        ("SELECT '[1,2]'::knn_vector::vector(3)", "expected 3 dimensions"),
        ("SELECT '[1e5]'::knn_vector::halfvec", "out of range"),
        ("SELECT '[1]'::knn_vector <-> '[1]'::vector", "operator does not exist"),
        ("INSERT INTO t VALUES ('[1,2,3]')", "different vector dimensions 2 and 3"),
        ("SELECT FROM t ORDER BY v <-> '[1]' LIMIT 1", "different halfvec dimensions 2 and 1"),
        (r"INSERT INTO t VALUES ('\x01010000 0000'::bytea::halfvec)", "does not match"),
        (r"INSERT INTO t VALUES (''::bytea::halfvec)", "does not match"),
        (r"INSERT INTO t VALUES ('\x02000000 0000 007c'::bytea::halfvec)", "not finite"),
        (r"SELECT '\x01000000 0000c07f'::bytea::vector::knn_vector", "element 1 is NaN"),
        ("SELECT '12' <~> '10'", "not a valid binary digit"),
    ],
)
def test_bad_input(db, statement, message):
    db.execute(
        "CREATE TABLE t (v halfvec); INSERT INTO t VALUES ('[1,2]');"
        "CREATE INDEX ON t USING knn_scan (v); SET LOCAL enable_seqscan = off;"
        "CREATE CAST (bytea AS halfvec) WITHOUT FUNCTION;"
        "CREATE CAST (bytea AS vector) WITHOUT FUNCTION"
    )
    with pytest.raises(psycopg.Error, match=message), db.transaction():
        db.execute(statement)


def test_wider_than_pgvector_indexes(db):
    db.execute(
        "CREATE TABLE t AS SELECT i, array_fill(i, '{16000}')::vector(16000) AS v"
        " FROM generate_series(1, 20) i;"
        "CREATE INDEX ON t USING knn_scan (v); SET LOCAL enable_seqscan = off"
    )
    query = "SELECT i FROM t ORDER BY v <-> array_fill(7.2, '{16000}')::vector LIMIT 3"
    assert "t_v_idx" in plan(db, query)
    assert column(db, query) == [7, 8, 6]


def test_queries_for_pgvector_keep_their_meaning(new_database):
    db = new_database(
        "CREATE EXTENSION vector",
        "CREATE TABLE t AS SELECT '[1,2]'::vector v, '[3,4]'::halfvec h,"
        " B'101' b, B'110'::varbit f",
        "CREATE INDEX ON t USING hnsw ((v::vector(2)) vector_l2_ops)",
        "SET enable_seqscan = off",
    )
    expressions = (
        "v <-> '[0,1]', '[0,1]' <=> v, v <#> h, h <+> '[0,1]', v + '[1,1]', v || v, v = '[1,2]',"
        " v <-> ARRAY[1, 2]::vector, (SELECT avg(v) FROM t), l2_distance(v, '[0,0]'),"
        " b <~> '011', '011' <~> b, f <~> b, f <~> '011', '111' <~> '100', 'x0f' <~> 'xff',"
        " b <%%> '011', binary_quantize(v) <~> '00', %s <~> %s, b <~> %s"
    )

    def observe():
        cursor = db.execute(f"SELECT {expressions} FROM t", ["1010", "0110", "000"])
        return (
            cursor.fetchall(),
            [each.type_code for each in cursor.description],
            plan(db, "SELECT FROM t ORDER BY v::vector(2) <-> '[1,1]' LIMIT 1"),
        )

    alone = observe()
    for statement in ("CREATE EXTENSION knn", "CREATE EXTENSION knn_pgvector"):
        db.execute(statement)
        assert observe() == alone, statement
    db.execute("DROP EXTENSION knn CASCADE")
    assert observe() == alone


def test_an_index_on_bits_outlives_the_arrival_of_pgvector(new_database):
    db = new_database(
        "CREATE EXTENSION knn",
        "CREATE TABLE t AS SELECT i, i::bit(8) AS b FROM generate_series(0, 255) i",
        "CREATE INDEX t_b ON t USING knn_vptree (b)",
        "SET enable_seqscan = off",
        "CREATE EXTENSION vector",
    )
    for clause in ("ORDER BY b <~> '00000101' LIMIT 1", "WHERE b <~> '00000101' < 1"):
        assert "t_b" in plan(db, f"SELECT i FROM t {clause}")
        assert column(db, f"SELECT i FROM t {clause}") == [5]


def test_other_schemas_and_a_restore(new_database):
    db = new_database(
        'CREATE SCHEMA "Their schema"; CREATE SCHEMA ours',
        "CREATE SCHEMA bridge; CREATE SCHEMA moved",
        'CREATE EXTENSION vector SCHEMA "Their schema"',
        "CREATE EXTENSION knn SCHEMA ours",
        "CREATE EXTENSION knn_pgvector SCHEMA bridge",
        'CREATE TABLE t AS SELECT i, ARRAY[i, 50]::"Their schema".vector AS v, i::bit(8) AS b'
        " FROM generate_series(1, 200) i",
        "CREATE INDEX t_v ON t USING knn_scan (v bridge.vector_cosine_ops)",
        'CREATE INDEX t_h ON t USING knn_graph ((v::"Their schema".halfvec(2)))',
        "CREATE INDEX t_b ON t USING knn_vptree (b)",
        "ALTER EXTENSION vector SET SCHEMA moved",
    )
    copy = new_database()
    dump = subprocess.run(["pg_dump", db.info.dbname], check=True, capture_output=True).stdout
    restore = ["psql", "-Xq", "-v", "ON_ERROR_STOP=1", copy.info.dbname]
    subprocess.run(restore, input=dump, check=True, stdout=subprocess.DEVNULL)

    for each in (db, copy):
        each.execute("SET search_path = ''; SET enable_seqscan = off")
        for index, clause in [
            ("t_v", "ORDER BY 1 - (v OPERATOR(moved.<=>) '[7,50]') DESC LIMIT 1"),
            ("t_v", "WHERE v OPERATOR(moved.<=>) '[7,50]' < 1e-5"),
            ("t_h", "ORDER BY v::moved.halfvec(2) OPERATOR(moved.<->) '[7,50]' LIMIT 1"),
            ("t_b", "WHERE b OPERATOR(moved.<~>) '00000111' < 1"),
        ]:
            assert index in plan(each, f"SELECT i FROM public.t {clause}")
            assert column(each, f"SELECT i FROM public.t {clause}") == [7]
        assert (
            value(each, "SELECT '1 2'::ours.knn_vector::moved.halfvec::ours.knn_vector") == "[1,2]"
        )


def test_the_page_on_pgvector(new_database):
    db = new_database()
    for block in code_blocks("pgvector.md", "sql"):
        db.execute(block)
    assert value(db, "SELECT count(*) FROM pg_extension WHERE extname = 'knn_pgvector'") == 1


def test_queries_on_strings_keep_their_meaning(new_database):
    db = new_database(
        "CREATE EXTENSION vector; CREATE EXTENSION pg_trgm; CREATE EXTENSION cube",
        "CREATE EXTENSION citext; CREATE EXTENSION btree_gist",
        "CREATE TABLE t AS SELECT 'word'::text t, 'ward'::varchar v, 'wore'::char(5) p,"
        " 'Work'::citext i, 'worm'::name n, '(1,2)'::cube c, '[1,2]'::vector e, 'a'::tsquery q",
    )
    expressions = (
        "t <-> 'wood', 'wood' <-> v, v <-> 'wood', p <-> 'wood', i <-> 'wood', 'wood' <-> n,"
        " t <-> v, 'wood' <-> 'word', v <-> NULL, c <-> '(0,0)', '(0,0)' <=> c, c <#> '(0,0)',"
        " e <+> '[0,0]', q <-> 'b', 3 <-> '5', v <-> %s, %s <-> %s"
    )

    def observe():
        return db.execute(f"SELECT {expressions} FROM t", ["wood", "wood", "word"]).fetchall()

    alone = observe()
    db.execute("CREATE EXTENSION knn_pgvector CASCADE")
    assert observe() == alone
