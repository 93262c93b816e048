"""One data set on the kept cluster, where only our index is made anew in each run."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

from bench.datasets import Dataset
from bench.indexes import (
    HNSW,
    KNN_SCAN,
    TARGET_RECALL,
    Index,
    ivfflat,
    with_pgvector_type,
)
from bench.kept import comment_on, kept_index, kept_table, kept_truth, load_vectors
from bench.memory import Build, watched_build
from bench.options import Options
from bench.results import Latency
from bench.server import Server, Table, build_settings
from bench.sql_search import connection_of
from bench.studies.findings import Findings
from bench.timing import Contender, checked_recall, race
from bench.trial import Trial
from bench.truth import Truth
from bench.widths import TARGET_STEPS, narrowest, target_of

SCAN = with_pgvector_type(KNN_SCAN)
ONE_PROCESS = {"max_parallel_workers_per_gather": "0"}

Settings = dict[str, str]


class KeptTrial(Trial):
    def __init__(self, server: Server, data: Dataset, options: Options) -> None:
        super().__init__(server, data, options)
        peers = (HNSW, ivfflat(len(data.rows)))
        self.peers = [index for index in peers if index.method in options.peers]
        self.build_settings = build_settings(data.rows)
        self._builds: dict[Index, Build] = {}
        self._recall_with = cache(self._measure_recall)

    @cached_property
    def truth(self) -> Truth:
        return kept_truth(self.data, self.options.cache)

    def loaded_table(self, index: Index) -> Table:
        if index not in self._tables:
            if index.is_ours:
                name = f"{self.data.name}_{len(self.data.rows)}_{index.method}"
                make = partial(load_vectors, self.server, self.data)
                self._tables[index] = kept_table(self.server, name, self.data, make)
            else:
                self._tables[index] = kept_index(self.server, self.data, index).table
                self.server.prewarm(self._tables[index].index_name, "read")
        return self._tables[index]

    def indexed_table(self, index: Index) -> Table:
        if index.is_ours:
            self.build(index)
        return self.loaded_table(index)

    def build(self, index: Index) -> Build:
        """The index that the parts search, which is built when the first asks."""
        if index not in self._builds:
            self.rebuild(index, {})
        return self._builds[index]

    def rebuild(self, index: Index, settings: Mapping[str, str]) -> Build:
        table = self.loaded_table(index)
        self.server.drop_index(table)
        print(f"   building {index.name} on {len(self.data.rows):,} rows")
        build = watched_build(
            self.server, table, index, self.data.metric, {**self.build_settings, **settings}
        )
        print(f"   that took {build.seconds:.1f} s; processes: {build.processes}")
        self._builds[index] = build
        return build

    def drop_indexes(self) -> None:
        """Ours, which no later run could use."""
        for index in self._builds:
            self.server.drop_index(self._tables[index])

    def settings_for(self, index: Index, recall: float) -> Settings:
        """The least that reach it on the queries, or else the most that there are."""
        if index.is_ours:
            step = self._narrowest(index, recall, lambda step: _at_target(target_of(step)))
            return _at_target(target_of(step))

        # A peer's passes are slow and always end alike, so its table's comment keeps the outcome.
        assert index.width is not None
        table, setting = self.loaded_table(index), index.width.setting
        widths = json.loads(comment_on(self.server, table.name) or "{}")
        key = f"{recall} on {len(self.data.queries)} queries"
        if key not in widths:
            widths[key] = self._narrowest(index, recall, lambda width: {setting: str(width)})
            self.server.execute(f"COMMENT ON TABLE {table.name} IS '{json.dumps(widths)}'")
        return {setting: str(widths[key])}

    def tuned(self, name: str, index: Index, recall: float) -> Contender:
        return self.labelled(name, index, self.settings_for(index, recall))

    def labelled(
        self, name: str, index: Index, settings: Settings, queries: int | None = None
    ) -> Contender:
        """In one process, unless the settings say otherwise."""
        contender = self.contender_with(name, index, ONE_PROCESS | settings, queries)
        return replace(contender, detail=", ".join(f"{a} = {b}" for a, b in settings.items()))

    def _narrowest(self, index: Index, recall: float, at: Callable[[int], Settings]) -> int:
        def recall_at(width: int) -> float:
            return self._recall_with(index, *at(width).popitem())

        limits = TARGET_STEPS if index.is_ours else index.width
        assert limits is not None
        return narrowest(recall_at, limits, recall)

    def _measure_recall(self, index: Index, setting: str, value: str) -> float:
        # At a great width the planner may prefer a sequential scan, which has every recall.
        contender = self.labelled(index.name, index, {"enable_seqscan": "off", setting: value})
        with connection_of(contender):
            recall = checked_recall(contender)
        print(f"   {index.name} has recall {recall:.4f} at {setting} = {value}")
        return recall


def _at_target(target: float) -> Settings:
    return {TARGET_RECALL: str(target)}


def timed(
    trial: Trial, findings: Findings, title: str, contenders: Sequence[Contender]
) -> dict[str, Latency]:
    """Races them, checks their plans again, enters them in a table and closes their connections."""
    print(f"   timing {len(contenders)} contenders in {trial.options.rounds} rounds")
    trial.server.execute("CHECKPOINT")
    latencies = race(contenders, trial.options.rounds)
    for contender, latency in zip(contenders, latencies, strict=True):
        findings.enter_latency(title, contender.name, latency)
        for note in contender.searcher.verify():
            findings.note(f"{contender.name} {note}.")
        connection_of(contender).close()
    return {contender.name: each for contender, each in zip(contenders, latencies, strict=True)}
