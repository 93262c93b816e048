"""The part that asks for so many rows that an index can only be in the way."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bench.datasets import Dataset
from bench.errors import BenchError
from bench.indexes import KNN_SCAN
from bench.metrics import Doubles
from bench.results import CONSTANT, LARGE_LIMIT, NO_INDEX, PARAMETER, variant
from bench.server import Table, vector_values
from bench.sql_search import PreparedSearcher, nearest_sql, outline
from bench.timing import Contender, race
from bench.trial import Trial
from bench.truth import NORM_TIE, RELATIVE_TIE, Answers

# Each takes as long as a sequential scan.
QUERIES = 2


class LargeSearcher(PreparedSearcher):
    """With default settings and any plan, since the planner's choice is part of the measure."""

    def __init__(self, trial: Trial, table: Table, way: str) -> None:
        queries, metric = trial.data.queries[:QUERIES], trial.data.metric
        sql, literals = nearest_sql(table, metric, LARGE_LIMIT), f"'{queries[0].tolist()}'"
        parameters, settings = [[value] for value in vector_values(queries)], {}
        if way == PARAMETER:
            sql, literals = nearest_sql(table, metric, "$2"), f"{literals}, {LARGE_LIMIT}"
            parameters = [[*values, LARGE_LIMIT.to_bytes(8)] for values in parameters]
            settings = {"plan_cache_mode": "force_generic_plan"}
        super().__init__(trial.server.connect(settings), sql, parameters, literals, None)

    def verify(self) -> list[str]:
        return []


def measure_large(trial: Trial) -> None:
    tables = {index.name: trial.indexed_table(index) for index in trial.ours}
    tables[NO_INDEX] = trial.new_table(KNN_SCAN)
    recall = partial(large_recall, _all_distances(trial.data), LARGE_LIMIT)
    searchers = {
        variant(name, way): LargeSearcher(trial, table, way)
        for way in (CONSTANT, PARAMETER)
        for name, table in tables.items()
    }
    print(f"   timing LIMIT {LARGE_LIMIT}")
    trial.server.execute("CHECKPOINT")
    contenders = [Contender("large", name, each, recall) for name, each in searchers.items()]
    latencies = race(contenders, trial.options.rounds)
    trial.result.latency["large"] = {
        name: replace(latency, detail=outline(searcher.plan()))
        for (name, searcher), latency in zip(searchers.items(), latencies, strict=True)
    }
    trial.server.drop_table(tables[NO_INDEX])


def _all_distances(data: Dataset) -> list[Doubles]:
    return [data.metric.distances(data.rows, query) for query in data.queries[:QUERIES]]


def large_recall(distances: Sequence[Doubles], limit: int, answers: Answers) -> float:
    """The share of the places filled by a row as near as the true last. Each must be filled."""
    shares = []
    for to_rows, answer in zip(distances, answers, strict=True):
        wanted = min(limit, len(to_rows))
        if not len(answer) == len(set(answer)) == wanted:
            raise BenchError(
                f"WRONG ANSWERS: LIMIT {limit} gave {len(answer)} rows,"
                f" {len(set(answer))} of them distinct, and not {wanted}"
            )
        last = np.partition(to_rows, wanted - 1)[wanted - 1]
        shares.append((to_rows[list(answer)] <= last + RELATIVE_TIE * abs(last) + NORM_TIE).mean())
    return float(np.mean(shares))
