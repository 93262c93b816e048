"""A goal is called met only when the run showed that it is."""

import pytest

from bench.indexes import HNSW
from bench.options import parse_options
from bench.report import set_report
from bench.results import Churn, Duration, Latency, SetResult, TightBuild, at_recall
from bench.targets import Verdict, judge

GRAPH = "knn_graph"


def glove(**figures) -> SetResult:
    return SetResult("glove", 1000, 100, "cosine", **{"methods": [GRAPH]} | figures)


def latency(mean_ms: float, recall: float) -> Latency:
    return Latency(mean_ms, None, [mean_ms], 50, recall, "")


def verdict(result: SetResult, title: str) -> Verdict:
    (found,) = (each for each in judge(result) if title in each.title)
    return found


@pytest.mark.parametrize(
    ("our_recall", "their_ms", "their_recall", "met"),
    [
        (0.99, 4, 0.99, True),
        (0.99, 3, 0.99, False),
        (0.98, 40, 0.99, False),
        (0.99, 4, 0.98, True),
        (0.99, 3, 0.98, None),
    ],
)
def test_speed_counts_only_at_the_recall(our_recall, their_ms, their_recall, met):
    query = {
        GRAPH: latency(0.01, 0.95),
        at_recall(GRAPH, 0.99): latency(1, our_recall),
        at_recall(HNSW.name, 0.99): latency(their_ms, their_recall),
    }
    result = glove(latency={"query": query}, widths={GRAPH: {}})
    assert verdict(result, "recall 0.99, against HNSW").met is met


def test_an_exact_index_serves_at_any_recall():
    query = {"knn_scan": latency(1, 1), at_recall(HNSW.name, 0.99): latency(6, 0.99)}
    result = glove(latency={"query": query}, methods=["knn_scan"])
    assert verdict(result, "HNSW at recall 0.99").met


def test_a_cancelled_vacuum_gives_a_floor():
    result = glove(vacuum={GRAPH: Duration(2), HNSW.name: Duration(30, cut_short=True)})
    assert verdict(result, "vacuum").met
    assert "more than 15.0x" in set_report(result)


@pytest.mark.parametrize(
    ("duration", "met"), [(Duration(30), True), (Duration(31), False), (Duration(50, True), False)]
)
def test_a_build_in_little_memory(duration, met):
    result = glove(build_seconds={GRAPH: 10}, tight_build={GRAPH: TightBuild(1, duration, None)})
    assert verdict(result, "little memory").met is met


@pytest.mark.parametrize(("after", "met"), [(0.99, True), (0.94, True), (0.9398, False)])
def test_churn(after, met):
    assert verdict(glove(churn={GRAPH: Churn(40, 0.96, after, 1, 1)}), "churn").met is met


def test_what_was_not_measured_is_not_judged():
    result = glove(methods=["knn_scan", GRAPH])
    assert {each.met for each in judge(result)} == {None}
    assert set_report(result).count("not measured") == len(judge(result))


def test_only_the_chosen_methods_are_judged():
    methods = parse_options(["--socket=", f"--methods={GRAPH}"]).methods
    assert {each.method for each in judge(glove(methods=methods))} == {GRAPH}
    with pytest.raises(SystemExit):
        parse_options(["--socket=", "--methods=hnsw"])
