"""One statement on a table with our index, against the same statement on a table without it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from psycopg.pq.abc import PGresult

from bench.errors import BenchError
from bench.figures import Figure
from bench.rewrites.statements import Statement
from bench.server import Connection, Server, Table
from bench.sql_search import PreparedSearcher, outline
from bench.studies.findings import Findings
from bench.timing import Contender, race

# The other side reads its whole table, whatever the query.
SLOW_QUERIES = 4
OUR_QUERIES = 50
LEAST_SPEED = 15

Rows = list[tuple[bytes | None, ...]]


@dataclass(frozen=True)
class Arguments:
    """For each query its parameters in binary, and the first query's as SQL."""

    values: Sequence[Sequence[bytes]]
    literals: str


class StatementSearcher(PreparedSearcher):
    """With any plan, since the planner's choice is part of the measure."""

    def __init__(
        self,
        connection: Connection,
        statement: Statement,
        table: Table,
        arguments: Arguments,
        queries: int | None = None,
    ) -> None:
        self._statement, self._table = statement, table
        sql = statement.sql.format(t=table.name)
        super().__init__(connection, sql, arguments.values[:queries], arguments.literals, None)

    def verify(self) -> list[str]:
        return []

    def flaw(self) -> str:
        used = f'"{self._table.index_name}"' in json.dumps(self.plan())
        return "" if used else "the index is not used"

    def first_rows(self, queries: int) -> list[Rows]:
        return [self._rows(call()) for call in self.calls[:queries]]

    def _rows(self, reply: PGresult) -> Rows:
        rows: Rows = [
            tuple(reply.get_value(row, column) for column in range(reply.nfields))
            for row in range(len(self.ids(reply)))
        ]
        return rows if self._statement.is_ordered else sorted(rows, key=repr)


def same_rows(ours: Rows, right: Rows) -> bool:
    """The last column orders them. Tied rows come in any order, and a LIMIT cuts them anywhere."""

    def before_last_tie(rows: Rows) -> list[list[tuple[bytes | None, ...]]]:
        return [sorted(tied, key=repr) for _, tied in groupby(rows, lambda row: row[-1])][:-1]

    return (
        [row[-1] for row in ours] == [row[-1] for row in right]
        and len(set(ours)) == len(ours)
        and before_last_tie(ours) == before_last_tie(right)
    )


class Duels:
    """A wrong answer ends the run only at `finish`, so that it does not cost the other figures."""

    def __init__(self, server: Server, findings: Findings, rounds: int) -> None:
        self._server, self._findings, self._rounds = server, findings, rounds
        self._wrong: list[str] = []

    def run(self, statement: Statement, arguments: Arguments, ours: Table, other: Table) -> None:
        connect, kind = self._server.connect, statement.kind
        # An ordered scan of HNSW would miss rows. A key's b-tree can still give a bitmap.
        exact = StatementSearcher(
            connect({"enable_indexscan": "off"}), statement, other, arguments, SLOW_QUERIES
        )
        slow = StatementSearcher(connect({}), statement, other, arguments, SLOW_QUERIES)
        fast = StatementSearcher(connect({}), statement, ours, arguments, OUR_QUERIES)
        if fast.flaw():
            fast.calls = fast.calls[:SLOW_QUERIES]
        right = exact.first_rows(SLOW_QUERIES)
        is_right = all(map(same_rows, fast.first_rows(SLOW_QUERIES), right))
        sides = [Contender(kind, kind, each, lambda _: 1) for each in (fast, slow)]
        our_ms, other_ms = (latency.mean_ms for latency in race(sides, self._rounds))

        # Again, since the server may have made the plan generic meanwhile.
        flaw = fast.flaw()
        if not (is_right and all(map(same_rows, fast.first_rows(SLOW_QUERIES), right))):
            flaw = "WRONG ANSWERS"
            self._wrong.append(kind)
        plans = {"our plan": outline(fast.plan()), "the other plan": outline(slow.plan())}
        self._findings.enter("statement", kind, {"our ms": our_ms, "other ms": other_ms, **plans})
        self._findings.judge(f"{kind}: speed", Figure(other_ms / our_ms, flaw=flaw), LEAST_SPEED)
        print(f"   {kind}: {our_ms:.2f} ms against {other_ms:.1f} {flaw}".rstrip())
        for searcher in (exact, slow, fast):
            searcher.connection.close()

    def finish(self) -> None:
        if self._wrong:
            raise BenchError(f"WRONG ANSWERS, unlike a sequential scan's: {'; '.join(self._wrong)}")
