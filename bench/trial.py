"""One data set on the server: builds each table and index once, when a part first asks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial

from bench.datasets import Dataset
from bench.indexes import HNSW, METHODS, TARGET_RECALL, Index
from bench.options import Options
from bench.results import SEQSCAN, SetResult
from bench.server import Server, Table, build_settings
from bench.sql_search import SqlSearcher
from bench.timing import SCAN_QUERIES, Contender
from bench.truth import Truth

SERIAL_SCAN = {
    "enable_indexscan": "off",
    "enable_bitmapscan": "off",
    "max_parallel_workers_per_gather": "0",
}
FORCED_INDEX = {"enable_seqscan": "off"}


def planner_settings(index: Index) -> Mapping[str, str]:
    """Ours has to win the planner over by itself; a peer is given help."""
    return {} if index.is_ours else FORCED_INDEX


class Trial:
    """`released` is a server with the released version, which gets a trial of the same data."""

    def __init__(
        self, server: Server, data: Dataset, options: Options, released: Server | None = None
    ) -> None:
        self.server, self.data, self.options = server, data, options
        self.result = SetResult(data.name, len(data.rows), data.dimensions, data.metric.name)
        self._tables: dict[Index, Table] = {}
        self.released = None if released is None else Trial(released, data, options)

        has_pgvector = server.extension_version(HNSW.extension) is not None
        self.has_seqscan = has_pgvector and "seqscan" in options.peers
        self.ours = [METHODS[name] for name in options.methods if name in METHODS]
        self.result.methods = [index.name for index in self.ours]
        self.indexes = list(self.ours)
        if not has_pgvector:
            self.result.notes.append("This server has no pgvector.")
        elif data.dimensions > HNSW.max_dimensions:
            self.result.notes.append(f"{HNSW.name} stops at {HNSW.max_dimensions} dimensions.")
        elif "hnsw" in options.peers:
            self.indexes.append(HNSW)

    @cached_property
    def truth(self) -> Truth:
        print("   computing the true neighbours")
        return Truth(self.data)

    def note(self, text: str) -> None:
        if text not in self.result.notes:
            self.result.notes.append(text)

    def has_target_recall(self) -> bool:
        if not self.server.has_setting(TARGET_RECALL):
            self.note(f"This version has no setting {TARGET_RECALL}.")
            return False
        return True

    def new_table(self, index: Index) -> Table:
        """Loaded, without the index, and shared with no other part."""
        table = self.server.create_table(index.column_type, self.data.dimensions)
        self.server.load(table, self.data.rows)
        return table

    def loaded_table(self, index: Index) -> Table:
        """The table meant for this index, which may not be built yet."""
        if index not in self._tables:
            self._tables[index] = self.new_table(index)
        return self._tables[index]

    def indexed_table(self, index: Index) -> Table:
        table = self.loaded_table(index)
        if index.name not in self.result.build_seconds:
            print(f"   building {index.name}")
            settings = build_settings(self.data.rows)
            duration = self.server.create_index(table, index, self.data.metric, settings)
            self.result.build_seconds[index.name] = duration.seconds
            self.result.size_bytes[index.name] = self.server.index_bytes(table)
            if index.is_ours and index.width is not None:
                self.result.default_width[index.name] = self.server.default_width(table)
        return table

    def index_contender(
        self, workload: str, index: Index, queries: int | None = None, table: Table | None = None
    ) -> Contender:
        """The index with its default settings."""
        table = table or self.indexed_table(index)
        return self._contender(workload, index.name, table, planner_settings(index), queries, index)

    def contender_by_width(
        self, index: Index, table: Table | None = None
    ) -> Callable[[int], Contender]:
        """The nearest rows at any width, over one connection."""
        assert index.width is not None
        return self.contender_by_setting(index, index.width.setting, table)

    def contender_by_setting(
        self, index: Index, setting: str, table: Table | None = None
    ) -> Callable[[float], Contender]:
        table = table or self.indexed_table(index)
        # At a great width the planner may prefer a sequential scan, which has every recall.
        contender = self._contender("query", index.name, table, FORCED_INDEX, None, index)
        searcher = contender.searcher
        assert isinstance(searcher, SqlSearcher)
        return lambda value: replace(
            contender,
            must_be_exact=False,
            prepare=partial(searcher.connection.execute, f"SET {setting} = {value}"),
        )

    def contender_with(
        self,
        name: str,
        index: Index,
        settings: Mapping[str, str],
        queries: int | None = None,
        table: Table | None = None,
    ) -> Contender:
        """The nearest rows, over a connection of its own that has these settings."""
        table, given = table or self.indexed_table(index), {**planner_settings(index), **settings}
        contender = self._contender("query", name, table, given, queries, index)
        return replace(contender, must_be_exact=False) if TARGET_RECALL in settings else contender

    def seqscan_contender(self, workload: str) -> Contender:
        table = self.loaded_table(HNSW)
        return self._contender(workload, SEQSCAN, table, SERIAL_SCAN, SCAN_QUERIES, None)

    def _contender(
        self,
        workload: str,
        name: str,
        table: Table,
        settings: Mapping[str, str],
        queries: int | None,
        index: Index | None,
    ) -> Contender:
        by_radius = workload == "radius"
        searcher = SqlSearcher(
            self.server.connect(settings),
            table,
            self.data.metric,
            self.data.queries[:queries],
            self.truth.radii if by_radius else None,
            indexed=index is not None,
        )
        contender = Contender(
            workload,
            name,
            searcher,
            self.truth.radius_recall if by_radius else self.truth.nearest_recall,
            must_be_exact=index is not None and index.width is None,
            detail="one process" if index is None else "",
        )
        if by_radius and index is not None:
            return replace(contender, false_hits=self.truth.false_hits)
        return contender
