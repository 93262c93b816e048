"""A search with a WHERE clause: the plans that it can be held to, and pgvector's best width."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bench.conditions import Condition
from bench.datasets import Dataset
from bench.errors import BenchError
from bench.indexes import HNSW
from bench.results import FILTER_RECALL, Point
from bench.server import Server, Table, vector_values
from bench.sql_search import PreparedSearcher, outline, plan_nodes
from bench.timing import Contender
from bench.truth import K
from bench.widths import fastest

Plan = dict[str, Any]


class WrongPlanError(BenchError):
    pass


def _scans(plan: Plan, table: Table) -> list[Plan]:
    return [node for node in plan_nodes(plan) if node.get("Index Name") == table.index_name]


def searches_first(plan: Plan, table: Table, _: str) -> bool:
    return any("Order By" in node for node in _scans(plan, table))


def decides_inside(plan: Plan, table: Table, column: str) -> bool:
    """Whether the vector index tests the column. For few rows it may leave the order to a sort."""
    if not column:
        return searches_first(plan, table, column)
    return any(column in node.get("Index Cond", "") for node in _scans(plan, table))


def filters_first(plan: Plan, table: Table, column: str) -> bool:
    """Whether the column's own index gives the rows to a sort, with no search."""
    nodes = list(plan_nodes(plan))
    indexes = {node["Index Name"] for node in nodes if "Index Name" in node}
    return indexes == {f"{table.name}_{column}"} and any(x["Node Type"] == "Sort" for x in nodes)


@dataclass(frozen=True)
class Way:
    # Of a plan, its table and the restricted column.
    is_intended: Callable[[Plan, Table, str], bool]
    settings: Mapping[str, str] = field(default_factory=dict)
    # Added to the distance in ORDER BY.
    addend: str = ""


ANY_PLAN = Way(lambda *_: True)
BY_COLUMN = Way(decides_inside)
FORCE_SEARCH = Way(
    searches_first, {"enable_sort": "off", "enable_bitmapscan": "off", "enable_seqscan": "off"}
)
FORCE_FILTER = Way(filters_first, {"enable_indexscan": "off", "enable_seqscan": "off"})
# The sum hides the order from HNSW, and leaves the planner both ways to read a b-tree.
PEER_FILTER = Way(filters_first, {"enable_seqscan": "off"}, " + 0")


def iterative_scan(condition: Condition) -> Way:
    """It may visit as many rows as pass, after which a sort of those would have been quicker."""
    settings = {
        "hnsw.iterative_scan": "relaxed_order",
        "hnsw.max_scan_tuples": str(max(20_000, *map(len, condition.passing))),
        "hnsw.scan_mem_multiplier": "1000",
    }
    return replace(FORCE_SEARCH, settings={**FORCE_SEARCH.settings, **settings})


class FilteredSearcher(PreparedSearcher):
    def __init__(
        self, server: Server, table: Table, data: Dataset, condition: Condition, way: Way
    ) -> None:
        self._table, self._column, self._way = table, condition.column, way
        self.has_default_settings = not way.settings
        where = f" WHERE {condition.sql}" if condition.sql else ""
        order = f"(v {data.metric.operator} $1){way.addend}"
        sql = f"SELECT id FROM {table.name}{where} ORDER BY {order} LIMIT {K}"
        parameters = [[value] for value in vector_values(data.queries)]
        literals = f"'{data.queries[0].tolist()}'"
        if condition.values:
            literals += ", '{}'".format(str(condition.values[0]).replace("'", "''"))
            for own, value in zip(parameters, condition.values, strict=True):
                own.append(value.encode() if isinstance(value, str) else value.to_bytes(4))
        super().__init__(server.connect(way.settings), sql, parameters, literals, None)

    def verify(self) -> list[str]:
        plan = self.plan()
        if not self._way.is_intended(plan, self._table, self._column):
            raise WrongPlanError(f"WRONG PLAN: {self._sql} runs as {outline(plan)}")
        self.outline = outline(plan)
        return ["reads pages from outside shared buffers"] if plan["Shared Read Blocks"] else []


def at_best_width(contender: Contender, rival_ms: float) -> tuple[Contender, float] | None:
    """HNSW at its fastest width and its milliseconds there, if it comes near the rival."""
    limits, searcher = HNSW.width, contender.searcher
    assert limits is not None
    assert isinstance(searcher, PreparedSearcher)

    def at(width: int) -> Contender:
        setting = f"{limits.setting} = {width}"
        prepare = partial(searcher.connection.execute, f"SET {setting}")
        return replace(contender, prepare=prepare, detail=setting)

    best = fastest(lambda width, ms: _pass_within(at(width), ms), limits, FILTER_RECALL, rival_ms)
    return None if best is None else (at(best[0]), best[1])


def _pass_within(contender: Contender, mean_ms: float) -> Point | None:
    contender.prepare()
    searcher, replies = contender.searcher, []
    start = time.perf_counter()
    for call in searcher.calls:
        replies.append(call())
        if (seconds := time.perf_counter() - start) > len(searcher.calls) * mean_ms / 1000:
            return None
    recall = contender.recall([searcher.ids(reply) for reply in replies])
    return Point(recall, len(replies) / seconds)
