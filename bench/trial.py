"""One data set on the server: builds each table and index once, when a part first asks."""

from functools import cached_property

from bench.datasets import Dataset
from bench.indexes import HNSW, KNN_SCAN, Index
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


class Trial:
    def __init__(self, server: Server, data: Dataset, options: Options) -> None:
        self.server, self.data, self.options = server, data, options
        self.result = SetResult(data.name, len(data.rows), data.dimensions, data.metric.name)
        self._tables: dict[Index, Table] = {}

        has_pgvector = server.extension_version(HNSW.extension) is not None
        self.has_seqscan = has_pgvector and "seqscan" in options.peers
        self.indexes = [KNN_SCAN]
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

    def loaded_table(self, index: Index) -> Table:
        """The table meant for this index, which may not be built yet."""
        if index not in self._tables:
            table = self.server.create_table(index.column_type, self.data.dimensions)
            self.server.load(table, self.data.rows)
            self._tables[index] = table
        return self._tables[index]

    def indexed_table(self, index: Index) -> Table:
        table = self.loaded_table(index)
        if index.name not in self.result.build_seconds:
            print(f"   building {index.name}")
            settings = build_settings(self.data.rows)
            seconds = self.server.create_index(table, index, self.data.metric, settings)
            self.result.build_seconds[index.name] = seconds
            self.result.size_bytes[index.name] = self.server.index_bytes(table)
        return table

    def index_contender(
        self, workload: str, index: Index, queries: int | None = None, table: Table | None = None
    ) -> Contender:
        # Ours has to win the planner over by itself; a peer is given help.
        settings = {} if index.is_ours else {"enable_seqscan": "off"}
        table = table or self.indexed_table(index)
        return self._contender(workload, index.name, table, settings, queries, index)

    def seqscan_contender(self, workload: str) -> Contender:
        table = self.loaded_table(HNSW)
        return self._contender(workload, SEQSCAN, table, SERIAL_SCAN, SCAN_QUERIES, None)

    def _contender(
        self,
        workload: str,
        name: str,
        table: Table,
        settings: dict[str, str],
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
        return Contender(
            workload,
            name,
            searcher,
            self.truth.radius_recall if by_radius else self.truth.nearest_recall,
            must_be_exact=index is not None and index.width is None,
            detail="one process" if index is None else "",
        )
