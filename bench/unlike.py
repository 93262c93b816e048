"""The part that asks knn_graph about things that its rows do not resemble."""

from collections.abc import Mapping
from dataclasses import replace

from bench.datasets import load_named
from bench.indexes import KNN_GRAPH, TARGET_RECALL
from bench.options import MIN_ROWS
from bench.results import DEEP_LIMIT, FOREIGN, HELD_OUT, HIGH_TARGET, LIKE, with_high_target
from bench.server import Table
from bench.sql_search import SqlSearcher
from bench.timing import Contender, race, time_once
from bench.topics import hold_out_topics
from bench.trial import FORCED_INDEX, Trial

# Sets that one model embedded, so that each can take the other's queries.
OTHER_SET = {"minilm": "packages", "packages": "minilm"}

# By the kind of queries: the trial that has them and their true neighbours, and the table to ask.
Cases = Mapping[str, tuple[Trial, Table]]


def measure_unlike(trial: Trial) -> None:
    if KNN_GRAPH not in trial.ours:
        return
    cases = _cases(trial)
    by_default = [
        replace(case.index_contender("unlike", KNN_GRAPH, table=table), detail=_detail(trial, case))
        for case, table in cases.values()
    ]
    trial.server.execute("CHECKPOINT")
    nearest = dict(zip(cases, race(by_default, trial.options.rounds), strict=True))
    for contender in by_default:
        contender.searcher.verify()

    deep = {}
    for kind, (case, table) in cases.items():
        print(f"   searching further: {kind}")
        deep[kind] = time_once(_deep_contender(case, table))
        if trial.has_target_recall():
            at_target = case.contender_by_setting(KNN_GRAPH, TARGET_RECALL, table)(HIGH_TARGET)
            nearest[with_high_target(kind)] = time_once(at_target)
            at_target.searcher.verify()
    trial.result.latency |= {"unlike": nearest, "deep": deep}


def _cases(trial: Trial) -> Cases:
    data, table = trial.data, trial.indexed_table(KNN_GRAPH)
    cases = {LIKE: (trial, table)}
    if data.name in OTHER_SET:
        foreign = replace(data, queries=load_named(OTHER_SET[data.name], trial.options).queries)
        cases[FOREIGN] = Trial(trial.server, foreign, trial.options), table
    print("   holding topics out")
    split = hold_out_topics(data)
    if len(split.rows) < MIN_ROWS or len(split.queries) == 0:
        trial.note("There are too few distinct rows to hold topics out.")
    else:
        case = Trial(trial.server, split, trial.options)
        cases[HELD_OUT] = case, case.indexed_table(KNN_GRAPH)
    return cases


def _detail(trial: Trial, case: Trial) -> str:
    return "" if case.data.rows is trial.data.rows else f"{len(case.data.rows):,} rows"


def _deep_contender(case: Trial, table: Table) -> Contender:
    # On a small table the planner would sort instead, and find the nearest row every time.
    connection, data = case.server.connect(FORCED_INDEX), case.data
    searcher = SqlSearcher(
        connection, table, data.metric, data.queries, indexed=True, limit=DEEP_LIMIT
    )
    return Contender("deep", KNN_GRAPH.name, searcher, case.truth.first_found)
