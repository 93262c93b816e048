"""The arithmetic of the comparisons with the released version, and with having no index."""

import numpy as np
import pytest

from bench.errors import BenchError
from bench.large import large_recall
from bench.report import set_report
from bench.results import Latency, SetResult
from bench.sql_search import is_intended, outline
from bench.studies.overhead import instructions_in
from bench.targets import Verdict, judge
from bench.timing import Contender, Searcher
from bench.widths import tune_target


def timed(recall: float, *rounds: float) -> Latency:
    return Latency(float(np.median(rounds)), None, list(rounds), 50, recall, "")


def graph_result(workload: str, latencies: dict[str, Latency]) -> SetResult:
    return SetResult("packages", 1000, 384, "cosine", ["knn_graph"], {workload: latencies})


def judged(workload: str, latencies: dict[str, Latency], title: str) -> Verdict:
    return {each.title: each for each in judge(graph_result(workload, latencies))}[title]


@pytest.mark.parametrize(
    ("rounds", "ratio", "met"),
    [((2.4, 2.5, 2.6), 1.25, True), ((2.4, 2.6, 2.8), 1.3, None), ((2.6, 2.8, 3), 1.4, False)],
)
def test_a_latency_goal_is_missed_only_if_every_round_misses_it(rounds, ratio, met):
    query = {"knn_graph": timed(0.95, *rounds), "released knn_graph": timed(0.96, 2, 2, 2)}
    verdict = judged("query", query, "default latency, against the released")
    assert (verdict.figure.value, verdict.met) == (pytest.approx(ratio), met)
    assert ("undecided: best round 1.20x" in set_report(graph_result("query", query))) == (
        met is None
    )


def test_each_version_takes_its_fastest_way_to_the_recall() -> None:
    query = {
        "knn_graph": timed(0.94, 1),
        "knn_graph at 0.95": timed(0.95, 3),
        "knn_graph by target at 0.95": timed(0.951, 2),
        "released knn_graph": timed(0.96, 4),
        "released knn_graph at 0.95": timed(0.95, 5),
    }
    verdict = judged("query", query, "latency at recall 0.95, against the released")
    assert (verdict.figure.value, verdict.met) == (0.5, True)


def test_speed_without_the_recall_meets_no_goal() -> None:
    query = {"knn_graph at 0.99": timed(0.98, 1), "released knn_graph at 0.99": timed(0.99, 9)}
    assert judged("query", query, "latency at recall 0.99, against the released").met is False


def test_a_large_limit_is_held_against_no_index_with_the_same_kind_of_plan() -> None:
    large = {
        "knn_graph, constant": timed(1, 2),
        "knn_graph, generic plan": timed(1, 10),
        "no index, constant": timed(1, 2),
        "no index, generic plan": timed(1, 4),
    }
    constant, generic = (
        judged("large", large, f"latency at LIMIT 100000, {way}, against no index")
        for way in ("constant", "generic plan")
    )
    assert (constant.met, generic.met, generic.figure.value) == (True, False, 2.5)


def test_recall_of_a_large_limit() -> None:
    distances = [np.array([4.0, 1, 2, 2, 9])]
    assert large_recall(distances, 2, [[1, 3]]) == 1
    assert large_recall(distances, 2, [[1, 0]]) == 0.5
    assert large_recall(distances, 9, [[0, 1, 2, 3, 4]]) == 1
    for short_or_repeated in ([1], [1, 1]):
        with pytest.raises(BenchError, match="WRONG ANSWERS"):
            large_recall(distances, 2, [short_or_repeated])


class Silent(Searcher):
    calls = (list,)

    def ids(self, reply: list[int]) -> list[int]:
        return reply


def test_the_sweep_finds_the_lowest_target_that_is_enough() -> None:
    def at_target(target: float) -> Contender:
        return Contender("query", "index", Silent(), lambda _: 1 - (1 - target) / 2)

    targets = {each.name: float(each.detail.split()[-1]) for each in tune_target(at_target)}
    assert 0.9 <= targets["index by target at 0.95"] <= 0.906
    assert 0.98 <= targets["index by target at 0.99"] <= 0.9812


def node(kind: str, *children: dict, **fields: str) -> dict:
    named = {name.replace("_", " "): value for name, value in fields.items()}
    return {"Node Type": kind, "Parallel Aware": False, "Plans": children, **named}


def test_a_search_may_stand_below_a_custom_scan() -> None:
    scan = node("Index Scan", Index_Name="t_v", Order_By="(v <-> $1)")
    plan = node("Limit", node("Custom Scan", scan, Custom_Plan_Provider="knn search"))
    assert is_intended(plan, "t_v")
    assert not is_intended(plan, "u_v")
    assert not is_intended(plan, None)
    assert outline(plan) == "Limit > knn search > Index Scan"
    assert not is_intended(node("Limit", node("Custom Scan", node("Seq Scan"))), "t_v")


def test_the_total_of_a_callgrind_dump() -> None:
    assert instructions_in("events: Ir\nsummary: 77\nfn=(1) main\n0 75\n\ntotals: 75\n") == 75
    with pytest.raises(BenchError):
        instructions_in("events: Ir\n")
