"""The plan that the planner chooses under a filter, against the fastest that it could have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench.datasets import fashion_images
from bench.metrics import Vectors
from bench.server import Table, build_settings, vector_values
from bench.sql_search import PreparedSearcher, connection_of
from bench.studies.arena import NO_JIT, Arena, Entry
from bench.studies.findings import Row
from bench.timing import SCAN_QUERIES, Contender, race
from bench.trial import FORCED_INDEX, SERIAL_SCAN
from bench.truth import Answers, K

POINTS = 100_000
GOAL = 3

# A row's lot is one of so many, and a filter keeps the lowest few.
LOTS = 10_000
FILTERS = (1, 100, 1000, 5000)

# Under the narrowest filter, an ordered scan runs to its end whatever the query.
EXHAUSTING_QUERIES = 2

SCAN, GRAPH, RTREE, *TREES = (
    Entry(method, "knn_l2_ops", "<->")
    for method in (
        *("knn_scan", "knn_graph", "knn_rtree"),
        *("knn_vptree", "knn_mtree", "knn_simtree", "gist", "spgist"),
    )
)
SEQUENTIAL, BTREE = "sequential scan", "b-tree"


@dataclass(frozen=True)
class Case:
    title: str
    rows: Vectors
    queries: Vectors

    @property
    def literal(self) -> str:
        return f"'{self.queries[0].tolist()}'"


def study_plans(arena: Arena) -> None:
    arena.findings.subject = f"the nearest {K} rows among those that a filter keeps"
    queries = min(arena.options.queries, SCAN_QUERIES)
    for dimensions, entries in (4, [SCAN, GRAPH, RTREE, *TREES]), (16, [SCAN, RTREE, *TREES]):
        points = np.random.default_rng(dimensions).random(
            (arena.row_count(POINTS) + queries, dimensions), np.float32
        )
        case = Case(f"{dimensions} dimensions", points[queries:], points[:queries])
        _study(arena, case, arena.available(entries))
    if {SCAN.method, GRAPH.method} & set(arena.options.methods):
        train, test = fashion_images()
        case = Case("fashion", train[: arena.row_count(len(train))], test[:queries])
        _study(arena, case, arena.available([SCAN, GRAPH]))


def _study(arena: Arena, case: Case, entries: Sequence[Entry]) -> None:
    source = arena.server.create_table("knn_vector", case.rows.shape[1])
    arena.server.load(source, case.rows)
    plain = _copy_with_lots(arena, source)
    tables = {entry.name: _copy_with_lots(arena, source) for entry in entries}
    for entry in entries:
        _index(arena, case, tables[entry.name].index_name, tables[entry.name], entry)
    times = {kept: _time_plans(arena, case, kept, plain, tables) for kept in FILTERS}

    offers = {name: {table.index_name: name} for name, table in tables.items()}
    ratios = [
        ratio
        for name, table in tables.items()
        for ratio in _choices(arena, case, table, offers[name], times)
    ]
    if GRAPH in entries and SCAN in entries:
        table = tables[GRAPH.name]
        _index(arena, case, f"{table.name}_second", table, SCAN)
        both = {f"{table.name}_second": SCAN.name} | offers[GRAPH.name]
        ratios += _choices(arena, case, table, both, times)
    arena.findings.judge(
        f"{case.title}: the worst choice's time, against the best plan's",
        max(ratios),
        GOAL,
        at_most=True,
    )
    for table in (source, plain, *tables.values()):
        arena.server.drop_table(table)


def _copy_with_lots(arena: Arena, source: Table) -> Table:
    """Every lot has as many rows, scattered over the table."""
    table = arena.server.define_table(
        f"AS SELECT id, (row_number() OVER (ORDER BY hashint8(id), id) % {LOTS})::int AS lot, v"
        f" FROM {source.name} ORDER BY id"
    )
    arena.server.execute(f"CREATE INDEX {table.name}_lot ON {table.name} (lot)")
    arena.server.execute(f"VACUUM ANALYZE {table.name}")
    return table


def _index(arena: Arena, case: Case, name: str, table: Table, entry: Entry) -> None:
    print(f"   building {entry.name}")
    statement = (
        f"CREATE INDEX {name} ON {table.name} USING {entry.method} (v {entry.operator_class})"
    )
    arena.server.timed(statement, build_settings(case.rows), None)


def _sql(table: Table, kept: int) -> str:
    return f"SELECT id FROM {table.name} WHERE lot < {kept} ORDER BY v <-> $1::knn_vector LIMIT {K}"


def _percent(kept: int) -> str:
    return f"{100 * kept / LOTS:g}%"


def _time_plans(
    arena: Arena, case: Case, kept: int, plain: Table, tables: Mapping[str, Table]
) -> dict[str, float]:
    """Milliseconds, with each plan forced in turn."""
    print(f"   timing: {case.title}, {_percent(kept)}")
    parameters = [[value] for value in vector_values(case.queries)]

    def searcher(
        table: Table, settings: Mapping[str, str], index: str | None, count: int | None = None
    ) -> PreparedSearcher:
        connection = arena.server.connect(NO_JIT | dict(settings))
        return PreparedSearcher(
            connection, _sql(table, kept), parameters[:count], case.literal, index
        )

    sequential = searcher(plain, SERIAL_SCAN, None)
    truth = sequential.answers()

    def recall(answers: Answers) -> float:
        pairs = list(zip(answers, truth, strict=False))
        wanted = sum(len(true) for _, true in pairs)
        return sum(len(set(ids) & set(true)) for ids, true in pairs) / wanted if wanted else 1

    ordered = FORCED_INDEX | {"enable_sort": "off"}
    count = EXHAUSTING_QUERIES if kept == FILTERS[0] else None
    searchers = {
        BTREE: searcher(plain, FORCED_INDEX, f"{plain.name}_lot"),
        **{name: searcher(own, ordered, own.index_name, count) for name, own in tables.items()},
    }
    first = Contender(case.title, SEQUENTIAL, sequential, recall)
    field = [first, *(replace(first, name=name, searcher=s) for name, s in searchers.items())]
    times = {}
    for contender, latency in zip(field, race(field, arena.options.rounds), strict=True):
        times[contender.name] = latency.mean_ms
        cells: Row = {_percent(kept): latency.mean_ms}
        if kept == FILTERS[-1]:
            cells["recall"] = latency.recall
        arena.findings.enter(f"{case.title}: ms, by rows kept", contender.name, cells)
        connection_of(contender).close()
    return times


def _choices(
    arena: Arena,
    case: Case,
    table: Table,
    offered: Mapping[str, str],
    times: Mapping[int, Mapping[str, float]],
) -> list[float]:
    """For each filter, the chosen plan's time over the least. `offered` names plans by index."""
    plans = {**offered, f"{table.name}_lot": BTREE}
    ratios = []
    for kept, ms in times.items():
        sql = _sql(table, kept).replace("$1", case.literal)
        plan = str(arena.server.value(f"EXPLAIN (FORMAT JSON) {sql}"))
        chosen = next((name for index, name in plans.items() if f"'{index}'" in plan), SEQUENTIAL)
        ratios.append(ms[chosen] / min(ms[name] for name in (SEQUENTIAL, *plans.values())))
        arena.findings.enter(
            f"{case.title}: choice, against the best",
            " and ".join(offered.values()),
            {_percent(kept): f"{chosen} {ratios[-1]:.1f}x"},
        )
    return ratios
