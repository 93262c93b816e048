"""Builds a study's indexes, each on a table of its own, and measures them."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bench.datasets import AbsentError
from bench.options import Options
from bench.report import MB
from bench.server import Server, Table, build_settings_for
from bench.sql_search import PreparedSearcher, connection_of
from bench.studies.findings import Findings, Row
from bench.studies.reference import Reference, Search
from bench.timing import SCAN_QUERIES, Contender, checked_recall, race
from bench.trial import FORCED_INDEX, SERIAL_SCAN

APPROXIMATE = ("knn_graph", "knn_simtree")
NEW_ROWS = 10_000
BATCH = 500
INSERT_SECONDS = 3
NO_JIT = {"jit": "off"}


@dataclass(frozen=True)
class Entry:
    """An index. In `key` and `stored`, {} stands for a value of the study's type."""

    method: str
    operator_class: str
    operator: str
    options: str = ""
    label: str = ""
    # What is indexed, and what the table holds.
    key: str = "{}"
    stored: str = "{}"
    is_peer: bool = False

    @property
    def name(self) -> str:
        return self.label or ", ".join(filter(None, [self.method, self.options]))

    @property
    def distance(self) -> str:
        query = self.key.format(self.stored.format("$1"))
        # A subquery converts the query once, rather than for each row that is returned.
        query = query if query == "$1" else f"(SELECT {query})"
        return f"{self.key.format('v')} {self.operator} {query}"


@dataclass(frozen=True)
class Built:
    entry: Entry
    reference: Reference
    table: Table
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Work:
    """Means per query."""

    recall: float
    # None if the distance is not ours, and nothing counts its calls.
    calls: float | None
    pages: float
    rows_out: float

    def cells(self, rows: int) -> Row:
        return {
            "recall": self.recall,
            "calls": self.calls,
            "% of rows": None if self.calls is None else 100 * self.calls / rows,
            "pages": self.pages,
            "rows out": self.rows_out,
        }


@dataclass(frozen=True)
class Outcome:
    """Of one search, by the contenders' names."""

    ms: Mapping[str, float]
    work: Mapping[str, Work]

    def speed(self, name: str, peer: str) -> float | None:
        return self.ms[peer] / self.ms[name] if {name, peer} <= set(self.ms) else None


class Arena:
    def __init__(self, server: Server, options: Options, findings: Findings) -> None:
        self.server, self.options, self.findings = server, options, findings

    def row_count(self, whole: int) -> int:
        if self.options.rows is None or self.options.rows >= whole:
            return whole
        self.findings.note("ROWS cut the data short; the goals are for all of it.")
        return self.options.rows

    def has_extension(self, name: str) -> bool:
        self.server.create_extension_if_available(name)
        if self.server.extension_version(name) is None:
            self.findings.note(f"This server has no {name}.")
            return False
        return True

    def available(self, entries: Sequence[Entry]) -> list[Entry]:
        """Those that are chosen and installed. Skips the study if none of ours is."""
        kept = []
        for entry in entries:
            if not entry.is_peer and entry.method not in self.options.methods:
                continue
            if self.server.value(
                "SELECT true FROM pg_opclass JOIN pg_am am ON am.oid = opcmethod"
                f" WHERE amname = '{entry.method}' AND opcname = '{entry.operator_class}'"
            ):
                kept.append(entry)
            else:
                self.findings.note(f"{entry.method} with {entry.operator_class} is not installed.")
        if all(entry.is_peer for entry in kept):
            raise AbsentError("none of its indexes is both chosen and installed")
        return kept

    def build(self, entry: Entry, reference: Reference) -> Built:
        print(f"   building {entry.name}")
        server, rows = self.server, reference.values.rows
        table = server.define_table(
            f"AS SELECT id, {entry.stored.format('v')} AS v FROM {reference.table.name} ORDER BY id"
        )
        server.execute(f"VACUUM ANALYZE {table.name}")
        statement = (
            f"CREATE INDEX {table.index_name} ON {table.name} USING {entry.method}"
            f" (({entry.key.format('v')}) {entry.operator_class})"
            + (f" WITH ({entry.options})" if entry.options else "")
        )
        duration = server.timed(statement, build_settings_for(len(rows), sum(map(len, rows))), None)
        return Built(entry, reference, table, duration.seconds, server.index_bytes(table) / MB)

    def index_contender(
        self, built: Built, search: Search, queries: int | None = None
    ) -> Contender:
        entry, table = built.entry, built.table
        sql = search.sql("id", table, entry.distance)
        contender = self._contender(entry.name, built.reference, search, sql, table, queries)
        if not entry.is_peer and not self._is_chosen_unprompted(built, sql):
            self.findings.note(f"Unprompted, the planner passes {entry.name} over: {search.title}.")
        return replace(contender, must_be_exact=entry.method not in APPROXIMATE)

    def scan_contender(
        self, name: str, reference: Reference, search: Search, distance: str
    ) -> Contender:
        sql = search.sql("id", reference.table, distance)
        return self._contender(name, reference, search, sql, None, SCAN_QUERIES)

    def _contender(
        self,
        name: str,
        reference: Reference,
        search: Search,
        sql: str,
        indexed: Table | None,
        queries: int | None,
    ) -> Contender:
        searcher = PreparedSearcher(
            self.server.connect(NO_JIT | (FORCED_INDEX if indexed else SERIAL_SCAN)),
            reference.typed(sql),
            [[query] for query in reference.values.queries[:queries]],
            reference.first_literal,
            indexed.index_name if indexed else None,
        )
        return Contender(
            search.title,
            name,
            searcher,
            partial(reference.recall, search),
            must_be_exact=True,
            false_hits=partial(reference.false_hits, search),
        )

    def _is_chosen_unprompted(self, built: Built, sql: str) -> bool:
        reference = built.reference
        explain = "EXPLAIN (FORMAT JSON) " + reference.typed(sql)
        plan = self.server.value(explain.replace("$1", reference.first_literal))
        return f"'{built.table.index_name}'" in str(plan)

    def compare(
        self,
        search: Search,
        indexes: Sequence[Built],
        others: Sequence[Contender] = (),
        *,
        peer_queries: int | None = None,
    ) -> Outcome:
        """Times the indexes and the others in one race, and enters them in the search's table."""
        print(f"   timing: {search.title}")
        contenders = [
            self.index_contender(built, search, peer_queries if built.entry.is_peer else None)
            for built in indexes
        ]
        field = [*contenders, *others]
        ms, work = {}, {}
        self.server.execute("CHECKPOINT")
        for contender, latency in zip(field, race(field, self.options.rounds), strict=True):
            ms[contender.name] = latency.mean_ms
            cells: Row = {"mean ms": latency.mean_ms, "queries": latency.queries}
            self.findings.enter(search.title, contender.name, cells | {"recall": latency.recall})
            for note in contender.searcher.verify():
                self.findings.note(f"{contender.name} {note}.")
        for built, contender in zip(indexes, contenders, strict=True):
            work[contender.name] = count_work(built, contender)
            cells = work[contender.name].cells(len(built.reference.values.rows))
            self.findings.enter(search.title, contender.name, cells)
        for contender in field:
            connection_of(contender).close()
        return Outcome(ms, work)

    def report_upkeep(self, indexes: Sequence[Built], title: str = "index") -> dict[str, float]:
        """Enters build time, size and insert rate, and returns the last. It changes the tables."""
        values = indexes[0].reference.values
        source = self.server.define_table(f"(id bigint PRIMARY KEY, v {values.type})")
        self.server.copy_values(source, values.spares, 0)
        self.server.execute(f"VACUUM ANALYZE {source.name}")
        rates = {}
        for built in indexes:
            name = built.entry.name
            done, seconds = self._insert(built, source)
            rates[name] = done / seconds
            cells: Row = {"build s": built.seconds, "size MB": built.megabytes}
            self.findings.enter(title, name, cells | {"inserts/s": rates[name], "inserted": done})
        return rates

    def _insert(self, built: Built, source: Table) -> tuple[int, float]:
        values = built.reference.values
        self.server.execute("CHECKPOINT")
        done, seconds, start = 0, 0.0, time.perf_counter()
        while done < len(values.spares) and seconds < INSERT_SECONDS:
            self.server.execute(
                f"INSERT INTO {built.table.name}"
                f" SELECT id + {len(values.rows)}, {built.entry.stored.format('v')}"
                f" FROM {source.name} WHERE id >= {done} AND id < {done + BATCH}"
            )
            done = min(done + BATCH, len(values.spares))
            seconds = time.perf_counter() - start
        return done, seconds


def count_work(built: Built, contender: Contender) -> Work:
    """In one more pass over the queries."""
    connection, index = connection_of(contender), f"'{built.table.index_name}'::regclass"
    # Our own methods may pin a buffer in a way that the server's statistics leave out.
    is_own = built.entry.method.startswith("knn_")
    pages = "pages_read" if is_own else f"pg_stat_get_xact_blocks_fetched({index})"
    counters = (
        f"SELECT distance_calls, {pages}, pg_stat_get_xact_tuples_returned({index})"
        " FROM knn_stats()"
    )
    # The server hands these statistics on, and zeroes them, only between transactions.
    with connection.transaction():
        before = connection.execute(counters).fetchall()[0]
        recall = checked_recall(contender)
        after = connection.execute(counters).fetchall()[0]
    queries = len(contender.searcher.calls)
    calls, read, rows_out = ((b - a) / queries for a, b in zip(before, after, strict=True))
    return Work(recall, None if built.entry.is_peer else calls, read, rows_out)
