"""A study's data in a table without a search index, and the answers of a sequential scan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from psycopg.pq import ExecStatus, Format

from bench.errors import BenchError
from bench.server import Server, Table
from bench.studies.scoring import nearest_recall, radius_recall
from bench.trial import SERIAL_SCAN
from bench.truth import Answers


@dataclass(frozen=True)
class Values:
    """Each in the binary form of the type."""

    type: str
    rows: Sequence[bytes]
    queries: Sequence[bytes]
    # To be inserted.
    spares: Sequence[bytes] = ()


@dataclass(frozen=True)
class Search:
    """For the nearest `k` rows or, if that is None, for those within `radius`."""

    title: str
    k: int | None = None
    radius: float = 0

    def sql(self, columns: str, table: Table, distance: str) -> str:
        if self.k is None:
            return f"SELECT {columns} FROM {table.name} WHERE {distance} <= {self.radius}"
        return f"SELECT {columns} FROM {table.name} ORDER BY {distance} LIMIT {self.k}"


def nearest(k: int) -> Search:
    return Search(f"nearest {k}", k)


class Reference:
    """`distance` is SQL over the column v and the query $1. No search asks for over `most` rows."""

    def __init__(self, server: Server, values: Values, distance: str, most: int) -> None:
        self.values = values
        self.table = server.define_table(f"(id bigint, v {values.type})")
        server.copy_values(self.table, values.rows, 0)
        server.execute(f"ALTER TABLE {self.table.name} ADD PRIMARY KEY (id)")
        server.execute(f"VACUUM ANALYZE {self.table.name}")
        self._distance, self._most = self.typed(distance), most
        self._connection = server.connect(SERIAL_SCAN | {"enable_bitmapscan": "on", "jit": "off"})
        self._scan = cache(self._scan_for)

    def typed(self, sql: str) -> str:
        return sql.replace("$1", f"$1::{self.values.type}")

    @cached_property
    def first_literal(self) -> str:
        return self._rows(self.typed("SELECT quote_literal($1)"), 0)[0][0]

    def recall(self, search: Search, answers: Answers) -> float:
        if search.k is None:
            return radius_recall([list(each) for each in self._scan(search)], answers)
        true = [list(each.values())[: search.k] for each in self._scan(nearest(self._most))]
        return nearest_recall(true, [self._distances(n, ids) for n, ids in enumerate(answers)])

    def false_hits(self, search: Search, answers: Answers) -> int:
        """How many rows were returned a second time, or from outside the radius."""
        count = sum(len(ids) - len(set(ids)) for ids in answers)
        if search.k is None:
            pairs = zip(answers, self._scan(search), strict=False)
            count += sum(len(set(ids) - set(inside)) for ids, inside in pairs)
        return count

    def _scan_for(self, search: Search) -> list[dict[int, float]]:
        sql = search.sql(f"id, {self._distance}", self.table, self._distance)
        return [
            {int(row): float(distance) for row, distance in self._rows(sql, query)}
            for query in range(len(self.values.queries))
        ]

    def _distances(self, query: int, ids: Sequence[int]) -> list[float]:
        known = self._scan(nearest(self._most))[query]
        distances = [known[row] for row in set(ids) if row in known]
        if others := ", ".join(str(row) for row in set(ids) if row not in known):
            sql = f"SELECT {self._distance} FROM {self.table.name} WHERE id IN ({others})"
            distances += [float(distance) for (distance,) in self._rows(sql, query)]
        return distances

    def _rows(self, sql: str, query: int) -> list[list[str]]:
        reply = self._connection.pgconn.exec_params(
            sql.encode(), [self.values.queries[query]], param_formats=[Format.BINARY]
        )
        if reply.status != ExecStatus.TUPLES_OK:
            raise BenchError(f"{sql[:200]}: {reply.error_message.decode().strip()}")
        return [
            [bytes(reply.get_value(row, column) or b"").decode() for column in range(reply.nfields)]
            for row in range(reply.ntuples)
        ]
