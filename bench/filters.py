"""The part that searches among the rows that a WHERE clause keeps."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import psycopg

from bench import conditions, filtered_search, results
from bench.conditions import Condition, FilteredTruth, equal_to
from bench.embedding import keep
from bench.filtered_search import ANY_PLAN, FilteredSearcher, Way, WrongPlanError
from bench.indexes import HNSW, Index, with_pgvector_type
from bench.kept import checksum, fingerprint, kept_table
from bench.metrics import Ids
from bench.options import FILTER_SETS, SETS
from bench.report import latency_table
from bench.results import PLAIN, Latency, variant
from bench.server import COPY_ROWS, Table, build_settings, vector_values
from bench.texts import packages_of_set
from bench.timing import Contender, race
from bench.trial import Trial

MOST_ROWS = 1_000_000
MOST_QUERIES = 100
KEPT_SETS = ("glove", "tokens")
# A plan that takes so many times as long as its rival on the first few queries gets no more.
HOPELESS = 4
FIRST_QUERIES = 10


def measure_filters(trial: Trial) -> None:
    if trial.data.name in SETS and trial.data.name not in FILTER_SETS:
        trial.note(f"The part filters runs on {', '.join(FILTER_SETS)} and DATA.")
    else:
        FilterTrial(trial).measure()


class FilterTrial:
    """Each method has a table with a plain index and b-trees, and one for its filter columns."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.server, self.result = trial, trial.server, trial.result
        whole = trial.data
        self.data = replace(
            whole, rows=whole.rows[:MOST_ROWS], queries=whole.queries[:MOST_QUERIES]
        )
        self.result.filtered_rows = len(self.data.rows)
        if len(whole.rows) > MOST_ROWS:
            trial.note(f"The part filters takes the first {MOST_ROWS:,} rows.")
        print("   computing the distances")
        self.distances = conditions.all_distances(self.data)
        self.all_rows = np.arange(len(self.data.rows))
        self.integers = self._integer_columns()
        # By name: the type and the values.
        self.columns: dict[str, tuple[str, Sequence[Any]]] = {
            name: ("int4", values.tolist()) for name, values in self.integers.items()
        }
        self.by_integers = conditions.integer_conditions(self.integers, self.distances)
        self.by_labels = self._add_package_columns() if whole.name == "packages" else []

        # Only the large sets are worth keeping, and only pgvector's type outlasts our extension.
        self.keeps = whole.name in KEPT_SETS and self.server.extension_version("vector") is not None
        if self.keeps:
            self.server.create_extension_if_available("knn_pgvector")
        self.ours = [with_pgvector_type(index) if self.keeps else index for index in trial.ours]
        self.plain: dict[Index, Table] = {}
        self.keyed: dict[Index, Table] = {}

    def measure(self) -> None:
        heats = self.trial.options.heats
        if HNSW in self.trial.indexes and set(heats) != {"skewed"}:
            self.plain[HNSW] = self.peer_table()
        for index in self.ours:
            self.plain[index], self.keyed[index] = self.our_tables(index)
            if set(heats) != {"labels"}:
                self._build(self.plain[index], index, PLAIN)

        *by_three, by_tenant = self.by_integers
        if "columns" in heats:
            built = self._build_keyed(results.THREE_COLUMNS, "{}, thousandth, hundredth, region")
            for condition in by_three:
                self._against_peer(condition, built, with_plans=True)

        if "tenants" in heats:
            built = self._build_keyed("50 tenants", "tenant, {}")
            self._against_peer(by_tenant, built, with_plans=True)
            self._against_plain(results.UNRESTRICTED, built)
            self._against_own_table(results.SAME_TENANT, "tenant", 0, built)

        if "skewed" in heats:
            tenants = self.integers["skewed"].max()
            built = self._build_keyed(f"{tenants:,} skewed tenants", "skewed, {}")
            self._against_plain(results.UNRESTRICTED_SKEWED, built)
            for rank, name in results.SKEWED_TENANTS.items():
                self._against_own_table(name, "skewed", rank, built)

        if "labels" in heats and self.by_labels:
            built = self._build_keyed("section and tags", "{}, section, tags")
            for condition in self.by_labels:
                self._against_peer(condition, built, with_plans=False)
        for index, table in (*self.plain.items(), *self.keyed.items()):
            if not self.keeps:
                self.server.drop_table(table)
            elif index.is_ours:
                self.server.drop_index(table)

    def peer_table(self) -> Table:
        def fill(table: Table) -> None:
            self._add_btrees(table, self.by_integers + self.by_labels)
            print(f"   building {HNSW.name}")
            self.server.create_index(table, HNSW, self.data.metric, build_settings(self.data.rows))

        table = self._whole_table(HNSW, "peer", fill)
        # The search for its best width gives a slow pass up, so none may wait for the disk.
        for relation in (table.name, table.index_name):
            self.server.prewarm(relation, "buffer")
        return table

    def our_tables(self, index: Index) -> tuple[Table, Table]:
        """One with b-trees, and one without."""
        with_btrees = partial(self._add_btrees, asked=self.by_integers)
        plain = self._whole_table(index, "plain", with_btrees)
        return plain, self._whole_table(index, "keyed", lambda _: None)

    def _integer_columns(self) -> dict[str, Ids]:
        """Kept in a file, since rounding may move a row to another region than the kept tables'."""
        if self.data.name not in KEPT_SETS:
            return conditions.integer_columns(self.data)
        path = self.trial.options.cache / f"columns-{fingerprint(self.data)}.npz"
        if not path.exists():
            keep(conditions.integer_columns(self.data), path)
        with np.load(path) as archive:
            return dict(archive)

    def _whole_table(self, index: Index, role: str, finish: Callable[[Table], None]) -> Table:
        def make(table: Table) -> None:
            self.server.execute(f"CREATE TABLE {table.name} {self._definition(index)}")
            self._copy(table, self.all_rows)
            finish(table)

        if self.keeps:
            columns = checksum(np.array(list(self.integers.values())))
            name = f"{self.data.name}_{len(self.data.rows)}_{columns}_{index.method}_{role}"
            return kept_table(self.server, name, self.data, make)
        table = self._load(index, self.all_rows)
        finish(table)
        return table

    def _add_package_columns(self) -> list[Condition]:
        cache = self.trial.options.cache / "packages.npz"
        if (packages := packages_of_set(cache)) is None:
            self.trial.note(f"apt's lists have changed: for sections and tags, delete {cache}.")
            return []
        rows, queries = packages[0][: len(self.data.rows)], packages[1][: len(self.data.queries)]
        self.columns["section"] = "text", [row.section for row in rows]
        self.columns["tags"] = "text[]", [row.tags for row in rows]
        return conditions.package_conditions(rows, queries)

    def _definition(self, index: Index) -> str:
        vector = f"{index.column_type}({self.data.dimensions})"
        others = ", ".join(f"{name} {kind}" for name, (kind, _) in self.columns.items())
        return f"(id bigint, {others}, v {vector})"

    def _load(self, index: Index, ids: Ids) -> Table:
        table = self.server.define_table(self._definition(index))
        self._copy(table, ids)
        return table

    def _copy(self, table: Table, ids: Ids) -> None:
        kinds, columns = zip(*self.columns.values(), strict=True)
        with (
            self.server.connect({}) as connection,
            connection.cursor().copy(f"COPY {table.name} FROM STDIN (FORMAT binary)") as stream,
        ):
            # As bytea, a vector's binary form goes through unchanged.
            stream.set_types(["int8", *kinds, "bytea"])
            for block in np.split(ids, range(COPY_ROWS, len(ids), COPY_ROWS)):
                for n, value in zip(
                    block.tolist(), vector_values(self.data.rows[block]), strict=True
                ):
                    stream.write_row([n, *(column[n] for column in columns), value])
        self.server.execute(f"VACUUM ANALYZE {table.name}")

    def _add_btrees(self, table: Table, asked: Sequence[Condition]) -> None:
        for column in dict.fromkeys(condition.column for condition in asked):
            method = "gin" if column == "tags" else "btree"
            self.server.execute(
                f"CREATE INDEX {table.name}_{column} ON {table.name} USING {method} ({column})"
            )

    def _build(self, table: Table, index: Index, detail: str) -> None:
        name, settings = variant(index.name, detail), build_settings(self.data.rows)
        print(f"   building {name}")
        duration = self.server.create_index(table, index, self.data.metric, settings)
        self.result.build_seconds[name] = duration.seconds
        self.result.size_bytes[name] = self.server.index_bytes(table)
        print(f"   that took {duration.seconds:.1f} s")

    def _build_keyed(self, detail: str, columns: str) -> list[Index]:
        """Replaces each method's index with filter columns. Returns the methods that could."""
        built = []
        for index, table in self.keyed.items():
            self.server.drop_index(table)
            try:
                self._build(table, replace(index, columns=columns), detail)
                built.append(index)
            except (psycopg.errors.FeatureNotSupported, psycopg.errors.UndefinedObject) as error:
                reason = error.diag.message_primary
                self.trial.note(f"{variant(index.name, detail)} is not measured: {reason}.")
        return built

    def _against_peer(self, condition: Condition, built: list[Index], *, with_plans: bool) -> None:
        heat = Heat(self, condition)
        heat.enter_keyed(built)
        if HNSW in self.plain:
            heat.enter_peer(self.plain[HNSW])
        if with_plans:
            for index in self.ours:
                heat.enter_plans(index, self.plain[index])
        heat.run()

    def _against_plain(self, name: str, built: list[Index]) -> None:
        heat = Heat(self, Condition(name, "", "", [self.all_rows] * len(self.data.queries)))
        heat.enter_keyed(built)
        for index in built:
            heat.enter_by_default(variant(index.name, PLAIN), index, self.plain[index])
        heat.run()

    def _against_own_table(self, name: str, column: str, tenant: int, built: list[Index]) -> None:
        condition = equal_to(name, column, self.integers[column], [tenant] * len(self.data.queries))
        ids = condition.passing[0]
        if len(ids) == 0:
            return
        heat, tables = Heat(self, condition), [self._load(index, ids) for index in built]
        heat.enter_keyed(built)
        for index, table in zip(built, tables, strict=True):
            self.server.create_index(table, index, self.data.metric, build_settings(self.data.rows))
            unfiltered = replace(condition, column="", sql="", values=())
            name = variant(index.name, results.OWN_TABLE)
            heat.entered.append(heat.contender(name, index, table, ANY_PLAN, unfiltered))
        heat.run()
        for table in tables:
            self.server.drop_table(table)


class Heat:
    """The contenders under one condition, which take turns with each other."""

    def __init__(self, part: FilterTrial, condition: Condition) -> None:
        kept = np.mean([len(ids) for ids in condition.passing])
        print(f"   timing {condition.name}: {kept:,.0f} rows pass")
        self._part, self._condition = part, condition
        self._truth = FilteredTruth(part.distances, condition)
        self._searchers: dict[str, FilteredSearcher] = {}
        self._hopeless: dict[str, Latency] = {}
        self.entered: list[Contender] = []
        part.server.execute("CHECKPOINT")

    def contender(
        self, name: str, index: Index, table: Table, way: Way, asked: Condition | None = None
    ) -> Contender:
        part, truth = self._part, self._truth
        searcher = FilteredSearcher(part.server, table, part.data, asked or self._condition, way)
        self._searchers[name] = searcher
        return Contender(
            self._condition.name,
            name,
            searcher,
            truth.recall,
            must_be_exact=index.width is None,
            false_hits=truth.false_hits,
        )

    def enter_by_default(self, name: str, index: Index, table: Table) -> None:
        """With default settings, which must lead the planner to the index."""
        try:
            self.entered.append(self.contender(name, index, table, filtered_search.BY_COLUMN))
        except WrongPlanError as error:
            self._leave_out(name, error)

    def enter_keyed(self, indexes: Sequence[Index]) -> None:
        for index in indexes:
            self.enter_by_default(index.name, index, self._part.keyed[index])

    def enter_plans(self, index: Index, table: Table) -> None:
        ways = {
            results.CHOSEN: ANY_PLAN,
            results.INDEX_FIRST: filtered_search.FORCE_SEARCH,
            results.FILTER_FIRST: filtered_search.FORCE_FILTER,
        }
        chosen, *forced = (
            self.contender(variant(index.name, name), index, table, way)
            for name, way in ways.items()
        )
        self.entered.append(chosen)
        first = [_first_queries(each) for each in forced]
        for contender, latency in zip(forced, first, strict=True):
            self._enter_unless_hopeless(contender, latency, min(each.mean_ms for each in first))

    def enter_peer(self, table: Table) -> None:
        sort = self.contender(results.PEER_SORT, HNSW, table, filtered_search.PEER_FILTER)
        scan = self.contender(
            HNSW.name, HNSW, table, filtered_search.iterative_scan(self._condition)
        )
        latency = _first_queries(sort)
        best_ms = latency.mean_ms
        if best := filtered_search.at_best_width(scan, best_ms):
            scan, best_ms = best
            self.entered.append(scan)
        self._enter_unless_hopeless(sort, latency, best_ms)

    def run(self) -> None:
        raced = race(self.entered, self._part.trial.options.rounds)
        latencies = {x.name: latency for x, latency in zip(self.entered, raced, strict=True)}
        self._record(latencies | self._hopeless)
        for searcher in self._searchers.values():
            searcher.connection.close()

    def _record(self, latencies: Mapping[str, Latency]) -> None:
        """Checks the plans again, since the server may have made them generic meanwhile."""
        recorded = self._part.result.latency.setdefault(self._condition.name, {})
        for name, searcher in self._searchers.items():
            if name not in latencies:
                continue
            try:
                doubts = searcher.verify()
            except WrongPlanError as error:
                if not searcher.has_default_settings:
                    raise
                self._leave_out(name, error)
                continue
            for doubt in doubts:
                self._part.trial.note(f"{name} {doubt}, under the filter {self._condition.name}.")
            detail = latencies[name].detail or searcher.outline
            recorded[name] = replace(latencies[name], detail=detail)
        print(latency_table(self._condition.name, recorded))

    def _enter_unless_hopeless(self, contender: Contender, first: Latency, rival_ms: float) -> None:
        if first.mean_ms > HOPELESS * rival_ms:
            self._hopeless[contender.name] = first
        else:
            self.entered.append(contender)

    def _leave_out(self, name: str, error: WrongPlanError) -> None:
        self._part.trial.note(f"{name} is not measured for {self._condition.name}. {error}")


def _first_queries(contender: Contender) -> Latency:
    searcher = copy.copy(contender.searcher)
    searcher.calls = searcher.calls[:FIRST_QUERIES]
    return race([replace(contender, searcher=searcher)], 1)[0]
