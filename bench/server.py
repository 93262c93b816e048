"""Connections, tables and indexes on the benchmark's cluster."""

import itertools
import os
import struct
import subprocess
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psycopg

from bench.errors import BenchError
from bench.indexes import Index
from bench.metrics import Ids, Metric, Vectors
from bench.results import Duration

Connection = psycopg.Connection[tuple[Any, ...]]

COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"
COPY_ROWS = 4096

# Generous for HNSW's edges and bookkeeping, so that its graph is built in memory.
BUILD_BYTES_PER_ROW = 2048
MIN_BUILD_MB = 256

# Seconds by which the server's timer may run ahead of ours.
TIMER_SLACK = 0.1


def _vector_layout(dimensions: int) -> np.dtype[np.void]:
    """The binary form that knn_vector shares with pgvector."""
    return np.dtype([("dimensions", ">i2"), ("zero", ">i2"), ("values", ">f4", (dimensions,))])


def encode_vectors(vectors: Vectors) -> np.ndarray[Any, np.dtype[np.void]]:
    encoded = np.zeros(len(vectors), _vector_layout(vectors.shape[1]))
    encoded["dimensions"] = vectors.shape[1]
    encoded["values"] = vectors
    return encoded


def vector_values(vectors: Vectors) -> list[bytes]:
    encoded = encode_vectors(vectors)
    return [encoded[i : i + 1].tobytes() for i in range(len(vectors))]


def _encode_copy_rows(vectors: Vectors, ids: Ids) -> bytes:
    layout = _vector_layout(vectors.shape[1])
    fields = [("fields", ">i2"), ("id_size", ">i4"), ("id", ">i8"), ("v_size", ">i4")]
    rows = np.zeros(len(vectors), np.dtype([*fields, ("v", layout)]))
    rows["fields"], rows["id_size"], rows["v_size"] = 2, 8, layout.itemsize
    rows["id"] = ids
    rows["v"] = encode_vectors(vectors)
    return rows.tobytes()


def build_settings(rows: Vectors) -> dict[str, str]:
    return build_settings_for(len(rows), rows.nbytes)


def build_settings_for(rows: int, value_bytes: int) -> dict[str, str]:
    """The same for every index."""
    megabytes = (value_bytes + rows * BUILD_BYTES_PER_ROW) >> 20
    return {
        "maintenance_work_mem": f"{max(megabytes, MIN_BUILD_MB)}MB",
        "max_parallel_maintenance_workers": str(len(os.sched_getaffinity(0)) - 1),
        # Wide vectors are toasted, which leaves a heap that looks too small to share out.
        "min_parallel_table_scan_size": "0",
    }


@dataclass(frozen=True)
class Table:
    """Has the columns id and v, and at most one index on v, so the planner has no other."""

    name: str

    @property
    def index_name(self) -> str:
        return f"{self.name}_v"

    def create_index_sql(self, index: Index, metric: Metric) -> str:
        return f"CREATE INDEX {self.index_name} ON {self.name} {index.definition(metric)}"


class Server:
    """On leaving a with block, closes its connections and drops its tables."""

    def __init__(self, socket: str) -> None:
        self._socket = socket
        self._connections: list[Connection] = []
        self._tables: list[Table] = []
        self._numbers = itertools.count()
        self._own = self.connect({})

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            for table in self._tables:
                self.execute(f"DROP TABLE {table.name}")
        for connection in self._connections:
            connection.close()

    def connect(self, settings: Mapping[str, str]) -> Connection:
        connection = psycopg.connect(
            host=self._socket,
            user="postgres",
            dbname="postgres",
            options=" ".join(f"-c {name}={value}" for name, value in settings.items()),
            autocommit=True,
        )
        connection.add_notice_handler(lambda notice: print(f"   server: {notice.message_primary}"))
        self._connections.append(connection)
        return connection

    def restart(self, settings: Mapping[str, str]) -> None:
        """With these settings over those of its files. Every connection so far is closed."""
        folder = Path(self.value("SHOW data_directory"))
        for connection in self._connections:
            connection.close()
        options = " ".join(f"-c {name}={value}" for name, value in settings.items())
        log, owner = Path(self._socket, "server.log"), folder.stat()
        is_root = os.geteuid() == 0
        outcome = subprocess.run(
            ["pg_ctl", "restart", "-s", "-t", "600", "-D", folder, "-l", log, "-o", options],
            cwd="/",
            user=owner.st_uid if is_root else None,
            group=owner.st_gid if is_root else None,
            extra_groups=[] if is_root else None,
            check=False,
        )
        if outcome.returncode:
            ending = "\n".join(log.read_text().splitlines()[-5:])
            raise BenchError(f"the server did not restart with {options}:\n{ending}")
        self._own = self.connect({})

    def prewarm(self, relation: str, mode: str) -> None:
        """The mode `read` stops at the operating system's cache, and `buffer` does not."""
        self.create_extension_if_available("pg_prewarm")
        if self.extension_version("pg_prewarm") is not None:
            self.execute(f"SELECT pg_prewarm('{relation}', '{mode}')")

    def execute(self, statement: str) -> None:
        self._own.execute(statement)

    def value(self, query: str) -> Any:
        row = self._own.execute(query).fetchone()
        return None if row is None else row[0]

    def extension_version(self, name: str) -> str | None:
        version = self.value(f"SELECT extversion FROM pg_extension WHERE extname = '{name}'")
        return None if version is None else str(version)

    def create_extension_if_available(self, name: str) -> None:
        if self.value(
            f"SELECT installed_version IS NULL FROM pg_available_extensions WHERE name = '{name}'"
        ):
            self.execute(f"CREATE EXTENSION {name}")

    def has_setting(self, name: str) -> bool:
        self.execute("LOAD 'knn'")
        return bool(self.value(f"SELECT true FROM pg_settings WHERE name = '{name}'"))

    def create_table(self, column_type: str, dimensions: int) -> Table:
        return self.define_table(f"(id bigint, v {column_type}({dimensions}))")

    def define_table(self, definition: str) -> Table:
        table = Table(f"t{next(self._numbers)}")
        self.execute(f"CREATE TABLE {table.name} {definition}")
        self._tables.append(table)
        return table

    def drop_table(self, table: Table) -> None:
        self.execute(f"DROP TABLE {table.name}")
        self._tables.remove(table)

    def load(self, table: Table, vectors: Vectors, first_id: int = 0) -> None:
        """Copies the rows in, numbered by position, then vacuums and analyzes."""
        self.copy(table, vectors, np.arange(first_id, first_id + len(vectors)))
        self.execute(f"VACUUM ANALYZE {table.name}")

    def copy(self, table: Table, vectors: Vectors, ids: Ids) -> None:
        parts = (slice(start, start + COPY_ROWS) for start in range(0, len(vectors), COPY_ROWS))
        self._copy_rows(table, (_encode_copy_rows(vectors[part], ids[part]) for part in parts))

    def copy_values(self, table: Table, values: Iterable[bytes], first_id: int) -> None:
        """The values are in their type's binary form."""
        head = struct.Struct(">hiqi")
        rows = (head.pack(2, 8, n, len(value)) + value for n, value in enumerate(values, first_id))
        self._copy_rows(table, [b"".join(rows)])

    def _copy_rows(self, table: Table, blocks: Iterable[bytes]) -> None:
        with self._own.cursor().copy(f"COPY {table.name} FROM STDIN (FORMAT binary)") as copy:
            for block in itertools.chain([COPY_HEADER], blocks, [COPY_TRAILER]):
                copy.write(block)

    def delete(self, table: Table, ids: Ids) -> None:
        self._own.execute(
            f"DELETE FROM {table.name} WHERE id IN (SELECT unnest(%s::bigint[]))", [ids.tolist()]
        )

    def create_index(
        self,
        table: Table,
        index: Index,
        metric: Metric,
        settings: Mapping[str, str],
        patience: float | None = None,
    ) -> Duration:
        self.read_through(table, metric)
        return self.timed(table.create_index_sql(index, metric), settings, patience)

    def read_through(self, table: Table, metric: Metric) -> None:
        """A load leaves the table in the operating system's cache only, with writes outstanding."""
        self.execute(f"SELECT sum(v {metric.operator} v) FROM {table.name}")

    def drop_index(self, table: Table) -> None:
        if self.value(f"SELECT to_regclass('{table.index_name}')"):
            self.execute(f"DROP INDEX {table.index_name}")

    def vacuum(
        self, table: Table, settings: Mapping[str, str], patience: float | None = None
    ) -> Duration:
        return self.timed(f"VACUUM (INDEX_CLEANUP ON) {table.name}", settings, patience)

    def timed(
        self, statement: str, settings: Mapping[str, str], patience: float | None
    ) -> Duration:
        """Runs it after a checkpoint, for at most `patience` seconds."""
        self.execute("CHECKPOINT")
        timeout = {"statement_timeout": str(round(1000 * (patience or 0)))}
        with self.connect({**settings, **timeout}) as connection:
            start = time.perf_counter()
            try:
                connection.execute(statement)
            except psycopg.errors.QueryCanceled:
                if patience is None or time.perf_counter() - start < patience - TIMER_SLACK:
                    raise
                return Duration(patience, cut_short=True)
            return Duration(time.perf_counter() - start)

    def table_bytes(self, table: Table) -> int:
        return int(self.value(f"SELECT pg_table_size('{table.name}')"))

    def index_bytes(self, table: Table) -> int:
        return int(self.value(f"SELECT pg_table_size('{table.index_name}')"))

    def default_width(self, table: Table) -> int:
        """The width that the build of one of our approximate indexes chose."""
        return int(self.value(f"SELECT knn_index_info('{table.index_name}')->'search_width'"))
