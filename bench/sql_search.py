"""Queries through SQL, with as little of the client in the time as Python allows."""

import struct
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from psycopg.pq import ExecStatus, Format
from psycopg.pq.abc import PGresult

from bench.errors import BenchError
from bench.metrics import Doubles, Metric, Vectors
from bench.server import Connection, Table, vector_values
from bench.timing import Contender, Searcher
from bench.truth import K

STATEMENT = "search"


def nearest_sql(table: Table, metric: Metric, limit: int | str = K) -> str:
    return f"SELECT id FROM {table.name} ORDER BY v {metric.operator} $1 LIMIT {limit}"


class PreparedSearcher(Searcher):
    """A statement that selects ids. Needs a connection to itself.

    `parameters` are binary, and `literals` is the first query's as SQL. Without `index_name` the
    plan must be a serial scan.
    """

    def __init__(
        self,
        connection: Connection,
        sql: str,
        parameters: Sequence[Sequence[bytes]],
        literals: str,
        index_name: str | None,
    ) -> None:
        self.connection = connection
        self._sql, self._literals, self._index_name = sql, literals, index_name
        name, libpq = STATEMENT.encode(), connection.pgconn
        self._check(libpq.prepare(name, self._sql.encode()), ExecStatus.COMMAND_OK)
        formats = [int(Format.BINARY)] * len(parameters[0])
        self.calls = [
            partial(libpq.exec_prepared, name, values, formats, int(Format.BINARY))
            for values in parameters
        ]
        # Early, to spare the user a long run of the wrong plan.
        self.verify()

    def ids(self, reply: PGresult) -> list[int]:
        self._check(reply, ExecStatus.TUPLES_OK)
        return [int.from_bytes(reply.get_value(row, 0) or b"") for row in range(reply.ntuples)]

    def plan(self) -> dict[str, Any]:
        # EXECUTE shows the statement's own plan, also once the server has made that generic.
        explain = f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) EXECUTE {STATEMENT}({self._literals})"
        return dict(self.connection.execute(explain).fetchall()[0][0][0]["Plan"])

    def verify(self) -> list[str]:
        plan = self.plan()
        if not is_intended(plan, self._index_name):
            raise BenchError(
                f"WRONG PLAN: {self._sql} should use {self._index_name or 'a serial scan'},"
                f" but runs as {outline(plan)}"
            )
        if plan["Shared Read Blocks"]:
            return ["reads pages from outside shared buffers"]
        return []

    def _check(self, reply: PGresult, expected: ExecStatus) -> None:
        if reply.status != expected:
            raise BenchError(f"{self._sql}: {reply.error_message.decode().strip()}")


class SqlSearcher(PreparedSearcher):
    """The nearest `limit` vectors or, given radii, those within them."""

    def __init__(
        self,
        connection: Connection,
        table: Table,
        metric: Metric,
        queries: Vectors,
        radii: Doubles | None = None,
        *,
        indexed: bool,
        limit: int = K,
    ) -> None:
        sql, literals = nearest_sql(table, metric, limit), f"'{queries[0].tolist()}'"
        parameters = [[value] for value in vector_values(queries)]
        if radii is not None:
            sql = f"SELECT id FROM {table.name} WHERE v {metric.operator} $1 < $2"
            literals += f", '{float(radii[0])}'"
            for values, radius in zip(parameters, radii, strict=False):
                values.append(struct.pack(">d", radius))
        super().__init__(
            connection, sql, parameters, literals, table.index_name if indexed else None
        )


def connection_of(contender: Contender) -> Connection:
    assert isinstance(contender.searcher, PreparedSearcher)
    return contender.searcher.connection


def is_intended(plan: dict[str, Any], index_name: str | None) -> bool:
    """Whether it searches that index, below whatever nodes; without a name, a serial scan."""
    nodes = list(plan_nodes(plan))
    if index_name is None:
        scans = any(node["Node Type"] == "Seq Scan" for node in nodes)
        return scans and not any(node["Parallel Aware"] for node in nodes)
    return any(
        node.get("Index Name") == index_name and ("Order By" in node or "Index Cond" in node)
        for node in nodes
    )


def outline(plan: dict[str, Any]) -> str:
    return " > ".join(
        node.get("Custom Plan Provider", node["Node Type"]) for node in plan_nodes(plan)
    )


def plan_nodes(plan: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield plan
    for child in plan.get("Plans", ()):
        yield from plan_nodes(child)
