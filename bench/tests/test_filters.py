"""The data, the scores and the goals of filtered searches."""

from pathlib import Path

import numpy as np
import pytest

from bench import conditions, embedding, results
from bench.conditions import Condition, FilteredTruth
from bench.datasets import Dataset
from bench.indexes import HNSW, Width
from bench.metrics import METRICS, Vectors
from bench.options import FILTER_SETS, parse_options
from bench.report import set_report
from bench.results import Latency, Point, SetResult, variant
from bench.targets import Verdict, judge
from bench.texts import Package, packages_by_description
from bench.widths import fastest

ROWS = np.random.default_rng(1).normal(size=(5000, 4)).astype(np.float32)


@pytest.mark.parametrize("metric", METRICS)
def test_each_condition_keeps_its_share_and_the_far_one_no_near_row(metric: str) -> None:
    data = Dataset("normal", METRICS[metric], ROWS, ROWS[:20] + 0.01)
    distances, columns = conditions.all_distances(data), conditions.integer_columns(data)
    assert np.allclose(distances[3], data.metric.distances(ROWS, data.queries[3]))
    found = conditions.integer_conditions(columns, distances)
    sizes = [{len(ids) for ids in each.passing} for each in found]
    assert sizes == [{5}, {50}, {500}, {2500}, {100}, {100}]
    (far,) = (each for each in found if each.name == results.FAR)
    for to_rows, ids, value in zip(distances, far.passing, far.values, strict=True):
        assert (columns["region"][ids] == value).all()
        assert to_rows[ids].min() > np.quantile(to_rows, 0.25)


def test_every_skewed_tenant_has_rows() -> None:
    sizes = np.bincount(conditions.skewed_tenants(60_000))[1:]
    assert (len(sizes), sizes.sum(), sizes.min()) == (10_000, 60_000, 1)
    assert sizes[0] / sizes[9] == pytest.approx(10, rel=0.01)


def test_only_passing_rows_count_and_fewer_than_ten_may_be_all() -> None:
    passing = [np.arange(0, 100, 2), np.array([7, 9])]
    truth = FilteredTruth(np.tile(np.arange(100.0), (2, 1)), Condition("", "", "", passing))
    right = [list(range(0, 20, 2)), [9, 7]]
    assert (truth.recall(right), truth.false_hits(right)) == (1, 0)
    wrong = [[0, 1, 2, 2, 20, 99], [7]]
    assert (truth.recall(wrong), truth.false_hits(wrong)) == (3 / 12, 3)


def test_tags_run_over_lines_and_select_their_rows() -> None:
    records = (
        "Description: a\nTag: role::program, use::editing,\n x11::app\nSection: editors\n\n"
        "Description: b\nSection: games\n\nDescription: c\nTag: x11::app\nSection: games\n"
    )
    rows = list(packages_by_description(records).values())
    assert rows[0] == Package("editors", ["role::program", "use::editing", "x11::app"])
    found = conditions.package_conditions(rows, [Package("games", ["x11::app"])])
    assert [each.passing[0].tolist() for each in found] == [[1, 2], [0, 2]]


def test_each_token_keeps_its_text(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    def embed_pieces(texts: list[str]) -> list[Vectors]:
        return [np.full((1 + int(text) % 3, 1), int(text), np.float32) for text in texts]

    monkeypatch.setattr(embedding, "embed_pieces", embed_pieces)
    texts, cache = [str(n) for n in range(1200)], tmp_path / "set.npz"
    assert len(embedding.token_set(texts, cache, 50).rows) >= 50
    assert not cache.exists()
    embedding.token_set(texts, cache, None)
    order = embedding.shuffled_order(len(texts), None)
    with np.load(cache) as archive:
        assert len(archive["train"]) + len(archive["test"]) == 2400
        for part, numbers in (("test", order[:1000]), ("train", order[1000:])):
            assert (numbers[archive[f"{part}_labels"]] == archive[part][:, 0]).all()


@pytest.mark.parametrize(
    ("enough", "quickest", "rival_ms", "best"),
    [(20, 10, 100, 20), (10, 160, 100, 160), (10, 160, 1, 160), (80, 10, 1, None)],
)
def test_the_peer_gets_its_fastest_width(
    enough: int, quickest: int, rival_ms: float, best: int | None
) -> None:
    def pass_within(width: int, most_ms: float) -> Point | None:
        ms = max(width / quickest, quickest / width)
        return None if ms > most_ms else Point(float(width >= enough), 1000 / ms)

    found = fastest(pass_within, Width("", 10, 1000), 0.94, rival_ms)
    assert (found and found[0]) == best


def judged(name: str, times: dict[str, tuple[float, float]]) -> dict[tuple[str, str], Verdict]:
    latency = {key: Latency(ms, None, [ms], 50, recall, "") for key, (ms, recall) in times.items()}
    result = SetResult(name, 1000, 4, "l2", ["knn_scan", "knn_graph"], {"1%": latency})
    result.filtered_rows = result.rows
    assert "filter: 1%" in set_report(result)
    return {(each.method, each.title): each for each in judge(result)}


@pytest.mark.parametrize(
    ("name", "ours", "met"),
    [
        ("packages", {"knn_scan": (4, 1), "knn_graph": (2, 0.94)}, True),
        ("glove", {"knn_scan": (4, 1), "knn_graph": (2, 0.94)}, False),
        ("packages", {"knn_scan": (4, 1), "knn_graph": (2, 0.93)}, False),
        ("packages", {"knn_scan": (3, 1), "knn_graph": (2, 0.93)}, True),
        ("packages", {"knn_graph": (2, 0.93)}, False),
        ("packages", {}, None),
    ],
)
def test_the_best_plans_with_the_recall_are_compared(
    name: str, ours: dict[str, tuple[float, float]], *, met: bool | None
) -> None:
    verdicts = judged(name, {results.PEER_SORT: (20, 1), HNSW.name: (6, 0.95), **ours})
    assert verdicts["knn", "1%: speed, against pgvector's best plan"].met is met


@pytest.mark.parametrize(("chosen_ms", "met"), [(2, True), (3, False)])
def test_the_chosen_plan_is_held_to_the_better_forced(chosen_ms: float, *, met: bool) -> None:
    ways = {results.CHOSEN: chosen_ms, results.INDEX_FIRST: 9, results.FILTER_FIRST: 1}
    verdicts = judged("glove", {variant("knn_scan", way): (ms, 1) for way, ms in ways.items()})
    title = "1%: chosen plan, against the better forced"
    assert (verdicts["knn_scan", title].met, verdicts["knn_graph", title].met) == (met, None)


def test_the_part_alone_takes_its_own_sets() -> None:
    assert parse_options(["--socket=", "--parts=filters"]).sets == FILTER_SETS
    assert "tokens" not in parse_options(["--socket="]).sets
