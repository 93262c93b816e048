"""The part that asks the approximate searches about things that their rows do not resemble."""

from collections.abc import Mapping
from dataclasses import replace

from bench.datasets import load_named
from bench.indexes import KNN_GRAPH, KNN_SCAN, TARGET_RECALL, Index
from bench.options import MIN_ROWS
from bench.results import (
    DEEP_LIMIT,
    FOREIGN,
    HELD_OUT,
    HIGH_TARGET,
    LIKE,
    SCAN_TARGET,
    UNLIKE_WORKLOADS,
    with_high_target,
)
from bench.server import Table
from bench.sql_search import SqlSearcher
from bench.timing import Contender, race, time_once
from bench.topics import hold_out_topics
from bench.trial import FORCED_INDEX, Trial

# Sets that one model embedded, so that each can take the other's queries.
OTHER_SET = {"minilm": "packages", "packages": "minilm"}

# The settings under which each method is approximate.
APPROXIMATE = {KNN_GRAPH: {}, KNN_SCAN: {TARGET_RECALL: str(SCAN_TARGET)}}


def measure_unlike(trial: Trial) -> None:
    cases = _cases(trial)
    for index in trial.ours:
        if index is KNN_GRAPH or trial.has_target_recall():
            _measure(trial, index, cases)


def _measure(trial: Trial, index: Index, cases: Mapping[str, Trial]) -> None:
    tables = {
        kind: (case if kind == HELD_OUT else trial).indexed_table(index)
        for kind, case in cases.items()
    }
    usual = [
        replace(
            case.contender_with(index.name, index, APPROXIMATE[index], table=tables[kind]),
            detail=f"{len(case.data.rows):,} rows" if kind == HELD_OUT else "",
        )
        for kind, case in cases.items()
    ]
    trial.server.execute("CHECKPOINT")
    nearest = dict(zip(cases, race(usual, trial.options.rounds), strict=True))
    for contender in usual:
        contender.searcher.verify()

    deep = {}
    for kind, case in cases.items():
        print(f"   {index.name} searching further: {kind}")
        deep[kind] = time_once(_deep_contender(case, index, tables[kind]))
        if trial.has_target_recall():
            at_target = case.contender_by_setting(index, TARGET_RECALL, tables[kind])(HIGH_TARGET)
            nearest[with_high_target(kind)] = time_once(at_target)
            at_target.searcher.verify()
    trial.result.latency |= dict(zip(UNLIKE_WORKLOADS[index.name], (nearest, deep), strict=True))


def _cases(trial: Trial) -> dict[str, Trial]:
    """By the kind of queries: the trial that has them and their true neighbours."""
    data, cases = trial.data, {LIKE: trial}
    if data.name in OTHER_SET:
        foreign = replace(data, queries=load_named(OTHER_SET[data.name], trial.options).queries)
        cases[FOREIGN] = Trial(trial.server, foreign, trial.options)
    print("   holding topics out")
    split = hold_out_topics(data)
    if len(split.rows) < MIN_ROWS or len(split.queries) == 0:
        trial.note("There are too few distinct rows to hold topics out.")
    else:
        cases[HELD_OUT] = Trial(trial.server, split, trial.options)
    return cases


def _deep_contender(case: Trial, index: Index, table: Table) -> Contender:
    # On a small table the planner would sort instead, and find the nearest row every time.
    connection, data = case.server.connect(FORCED_INDEX | APPROXIMATE[index]), case.data
    searcher = SqlSearcher(
        connection, table, data.metric, data.queries, indexed=True, limit=DEEP_LIMIT
    )
    return Contender("deep", index.name, searcher, case.truth.first_found)
