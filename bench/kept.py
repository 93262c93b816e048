"""What takes too long to make for every run: large tables, the peers' indexes, and the truth."""

import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.datasets import Dataset
from bench.embedding import keep
from bench.errors import BenchError
from bench.indexes import Index
from bench.server import Server, Table, build_settings, vector_values
from bench.truth import Truth, find_candidates

# A table's comment, once it is whole.
COMPLETE = "complete"
FINGERPRINT_ROWS = 100


@dataclass(frozen=True)
class Kept:
    table: Table
    # Of the run that built it.
    build_seconds: float


def kept_index(server: Server, data: Dataset, index: Index) -> Kept:
    """Loads and builds it, unless an earlier run did with as many cores."""
    table = Table(f"{data.name}_{len(data.rows)}_{index.method}_{len(os.sched_getaffinity(0))}")
    # The comment is written last, so a build that was cut short has none.
    seconds = comment_on(server, table.index_name)
    if seconds is None:
        print(f"   building {index.name}, which later runs will find")
        _drop_leftover(server, table)
        load_vectors(server, data, table)
        duration = server.create_index(table, index, data.metric, build_settings(data.rows))
        seconds = str(duration.seconds)
        server.execute(f"COMMENT ON INDEX {table.index_name} IS '{seconds}'")
    _check_rows(server, table, data)
    return Kept(table, float(seconds))


def kept_table(server: Server, name: str, data: Dataset, make: Callable[[Table], None]) -> Table:
    """Calls `make`, unless an earlier run did. Its column v must have pgvector's type."""
    table = Table(name)
    if comment_on(server, name) != COMPLETE:
        print(f"   making the table {name}, which later runs will find")
        _drop_leftover(server, table)
        make(table)
        server.execute(f"COMMENT ON TABLE {name} IS '{COMPLETE}'")
    _check_rows(server, table, data)
    return table


def load_vectors(server: Server, data: Dataset, table: Table) -> None:
    server.execute(f"CREATE TABLE {table.name} (id bigint, v vector({data.dimensions}))")
    server.load(table, data.rows)


@contextmanager
def borrowed(server: Server, table: Table, rows: int) -> Iterator[None]:
    """For adding rows to a kept table, which then loses them and its index.

    If the block fails, the next run loads the table afresh.
    """
    server.execute(f"COMMENT ON TABLE {table.name} IS NULL")
    yield
    server.drop_index(table)
    server.execute(f"DELETE FROM {table.name} WHERE id >= {rows}")
    server.execute(f"VACUUM {table.name}")
    server.execute(f"COMMENT ON TABLE {table.name} IS '{COMPLETE}'")


def comment_on(server: Server, relation: str) -> str | None:
    comment = server.value(f"SELECT obj_description(to_regclass('{relation}'), 'pg_class')")
    return None if comment is None else str(comment)


def kept_truth(data: Dataset, folder: Path) -> Truth:
    """A file serves every run whose queries are the first of its own."""
    path, count = folder / f"truth-{fingerprint(data)}.npz", len(data.queries)
    if path.exists():
        with np.load(path) as archive:
            if np.array_equal(archive["queries"][:count], data.queries):
                return Truth(data, archive["candidates"][:count])
    print("   computing the true neighbours, which later runs will find")
    candidates = find_candidates(data)
    keep({"queries": data.queries, "candidates": candidates}, path)
    return Truth(data, candidates)


def checksum(array: NDArray[Any]) -> str:
    return f"{zlib.crc32(array.tobytes()):08x}"


def fingerprint(data: Dataset) -> str:
    sample = data.rows[:: max(1, len(data.rows) // FINGERPRINT_ROWS)]
    return f"{data.name}-{len(data.rows)}-{checksum(sample)}"


def _drop_leftover(server: Server, table: Table) -> None:
    if server.value(f"SELECT to_regclass('{table.name}')"):
        server.execute(f"DROP TABLE {table.name}")


def _check_rows(server: Server, table: Table, data: Dataset) -> None:
    """A set that was embedded again may have as many rows, but other ones."""
    where = f"FROM {table.name} WHERE ctid < '(1,0)' ORDER BY ctid LIMIT 1"
    row = server.value(f"SELECT id {where}")
    if server.value(f"SELECT vector_send(v) {where}") != vector_values(data.rows[row : row + 1])[0]:
        folder = server.value("SHOW data_directory")
        raise BenchError(f"{data.name} has changed since {table.name} was kept; delete {folder}")
