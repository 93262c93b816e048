"""The part that spells the edit and Hamming distances with PostgreSQL's own functions."""

import struct
from collections.abc import Sequence

from bench.options import Options
from bench.rewrites.duel import OUR_QUERIES, Arguments, Duels
from bench.rewrites.statements import Statement
from bench.server import Server, build_settings_for
from bench.studies.findings import Findings
from bench.studies.reference import Values
from bench.studies.strings import (
    HASH_BITS,
    HASH_RADIUS,
    HASHES,
    hash_values,
    read_words,
    word_values,
)
from bench.truth import K

METHOD = "knn_vptree"


def _within(kind: str, condition: str) -> Statement:
    return Statement(kind, f"SELECT id FROM {{t}} WHERE {condition}", is_ordered=False)


ON_WORDS = (
    _within("levenshtein <= 2", "levenshtein(v, $1::text) <= 2"),
    _within("levenshtein_less_equal <= 2", "levenshtein_less_equal(v, $1::text, 2) <= 2"),
    Statement(
        "ORDER BY levenshtein",
        f"SELECT id, levenshtein(v, $1::text) AS d FROM {{t}} ORDER BY d LIMIT {K}",
    ),
)
ON_HASHES = (
    _within(f"bit_count <= {HASH_RADIUS}", f"bit_count(v # $1::bit({HASH_BITS})) <= {HASH_RADIUS}"),
)


def measure_spellings(server: Server, options: Options, findings: Findings) -> None:
    duels, words = Duels(server, findings, options.rounds), read_words()
    word_rows, hash_rows = (min(whole, options.rows or whole) for whole in (len(words), HASHES))
    findings.subject = f"{word_rows:,} words and {hash_rows:,} hashes, with {METHOD} and without"

    server.create_extension_if_available("fuzzystrmatch")
    if server.extension_version("fuzzystrmatch") is None:
        findings.note("This server has no fuzzystrmatch.")
    else:
        values = word_values(words, word_rows, OUR_QUERIES)
        _measure(server, duels, values, values.queries[0].decode().replace("'", "''"), ON_WORDS)

    hashes = hash_values(hash_rows, OUR_QUERIES)
    rows, queries = (
        [struct.pack(">i", HASH_BITS) + each for each in part]
        for part in (hashes.rows, hashes.queries)
    )
    values = Values(f"bit({HASH_BITS})", rows, queries)
    _measure(server, duels, values, f"x{hashes.queries[0].hex()}", ON_HASHES)
    duels.finish()


def _measure(
    server: Server, duels: Duels, values: Values, first: str, statements: Sequence[Statement]
) -> None:
    """`first` is the first query as the text of a literal."""
    ours, other = (server.define_table(f"(id bigint, v {values.type})") for _ in range(2))
    for table in (ours, other):
        server.copy_values(table, values.rows, 0)
        server.execute(f"VACUUM ANALYZE {table.name}")
    print(f"   building {METHOD} on {values.type}")
    create = f"CREATE INDEX {ours.index_name} ON {ours.name} USING {METHOD} (v)"
    server.timed(create, build_settings_for(len(values.rows), sum(map(len, values.rows))), None)
    arguments = Arguments([[query] for query in values.queries], f"'{first}'")
    for statement in statements:
        duels.run(statement, arguments, ours, other)
