"""A connection's first query is planned as its later ones are, though nothing of knn's is in it."""

import psycopg
import pytest
from support import OPERATORS, column, plan

CLASSES = [
    *(
        (f"{t}_{d}_ops", t, OPERATORS[d], "'[0,1,0]'", 0.3)
        for t in ("vector", "halfvec")
        for d in ("l2", "cosine", "l1")
    ),
    ("bit_hamming_ops", "bit(12)", "<~>", "'000011110000'", 2),
]


@pytest.mark.parametrize("method", ["gist", "spgist"])
@pytest.mark.parametrize(("operator_class", "column_type", "operator", "query", "radius"), CLASSES)
def test_first_query(shared_database, method, operator_class, column_type, operator, query, radius):
    db = shared_database
    source = "i" if operator == "<~>" else "ARRAY[sin(i), cos(3 * i), sin(7 * i)]"
    distance = f"v {operator} {query}"
    nearest = f"FROM first ORDER BY {distance} LIMIT 5"

    def as_first(run, statement):
        options = "-c enable_seqscan=off"
        with (
            psycopg.connect(dbname=db.info.dbname, options=options) as new,
            new.transaction(force_rollback=True),
        ):
            assert column(new, "SELECT name FROM pg_settings WHERE name ~ '^knn'") == []
            return run(new, statement)

    db.execute(
        f"CREATE TABLE first AS SELECT i, {source}::{column_type} AS v"
        " FROM generate_series(1, 3000) i"
    )
    try:
        least = column(db, f"SELECT {distance} {nearest}")
        within = f"SELECT i FROM first WHERE {distance} < {radius} ORDER BY i"
        inside = column(db, within)
        db.execute(f"CREATE INDEX first_v ON first USING {method} (v {operator_class})")

        locking = f"SELECT {distance} {nearest} FOR UPDATE"
        deleting = (
            f"DELETE FROM first WHERE ctid = ANY (ARRAY(SELECT ctid {nearest}))"
            f" RETURNING {distance}"
        )
        for statement, expected in [(locking, least), (deleting, least), (within, inside)]:
            assert "first_v" in as_first(plan, statement)
            assert sorted(as_first(column, statement)) == expected != []
    finally:
        db.execute("DROP TABLE first")
