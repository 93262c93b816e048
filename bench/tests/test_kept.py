"""The data, the choice of parts and the arithmetic of the parts on the kept cluster."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bench import dictionary, kept, truth
from bench.datasets import Dataset
from bench.metrics import METRICS, Vectors
from bench.options import parse_options
from bench.readers import map_array
from bench.results import Latency
from bench.rewrites.documents import document_recall, documents
from bench.rewrites.duel import same_rows
from bench.scale.approximate import lead
from bench.scale.disk import turns
from bench.scale.steady import spread


def random_vectors(count: int, dimensions: int = 8, seed: int = 0) -> Vectors:
    return np.random.default_rng(seed).normal(size=(count, dimensions)).astype(np.float32)


def test_each_kept_part_has_its_own_sets_unless_some_are_named() -> None:
    def chosen(*arguments: str) -> object:
        return parse_options(["--socket=", *arguments]).kept_parts

    assert list(chosen("--parts=steady tenfold cores").items()) == [
        ("cores", ("tokens",)),
        ("steady", ("tokens",)),
        ("tenfold", ()),
    ]
    assert chosen("--parts=disk tenfold", "--sets=glove") == {"disk": ["glove"], "tenfold": ()}
    assert chosen("--sets=glove") == chosen("--methods=knn_graph") == {}
    for other in ("--data=mine.npz", "--methods=knn_graph"):
        with pytest.raises(SystemExit):
            chosen("--parts=disk", other)


@pytest.mark.parametrize("metric", METRICS)
def test_the_truth_is_the_same_when_found_in_parts(
    metric: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(truth, "PART_ROWS", 300)
    data = Dataset("random", METRICS[metric], random_vectors(1001), random_vectors(5, seed=1))
    for query, ids in zip(data.queries, truth.Truth(data).ids, strict=True):
        assert ids.tolist() == np.argsort(data.metric.distances(data.rows, query))[:100].tolist()


def test_a_kept_truth_serves_fewer_queries_but_no_others(
    tmp_path: Path, capsys: pytest.CaptureFixture[str]
) -> None:
    data = Dataset("random", METRICS["l2"], random_vectors(300), random_vectors(6, seed=1))
    for case, is_kept in (
        (data, False),
        (replace(data, queries=data.queries[:3]), True),
        (replace(data, queries=data.queries[3:]), False),
        (replace(data, queries=data.queries[3:], rows=-data.rows), False),
    ):
        assert (kept.kept_truth(case, tmp_path).ids == truth.Truth(case).ids).all()
        assert ("computing" not in capsys.readouterr().out) == is_kept


def test_a_mapped_array_is_the_one_that_was_saved(tmp_path: Path) -> None:
    arrays = {"test": random_vectors(3), "train": random_vectors(50, seed=1)}
    np.savez(tmp_path / "set.npz", **arrays)
    for name, array in arrays.items():
        assert np.array_equal(map_array(tmp_path / "set.npz", name), array)


def test_the_dictionary_loses_its_markup() -> None:
    text = (
        'Saw \\Saw"\\, n.\n   A {tool}. [Obs.]\n   [1913 Webster]\n\n   [PJC]\n\n   2. A saying.\n'
    )
    assert dictionary.paragraphs(text) == ["Saw , n. A tool. [Obs.]", "2. A saying."]


def test_the_dictionary_embeds_each_text_once_and_a_small_set_starts_a_large_one(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    starts = []

    def embed(start: int, _: int) -> Vectors:
        starts.append(start)
        return random_vectors(150, 128, start)

    monkeypatch.setattr(dictionary, "_embedder", lambda: embed)
    small, large = (dictionary.load_dictionary(tmp_path, rows) for rows in (200, 400))
    assert starts == [0, 1000, 6000, 11000]
    assert large.rows.shape == (400, 96)
    assert np.array_equal(small.rows, large.rows[:200])
    assert np.linalg.norm(large.rows, axis=1) == pytest.approx(1, abs=1e-3)


def test_the_projection_keeps_the_longest_axes() -> None:
    vectors = random_vectors(2000, 4) * np.array([1, 30, 2, 10], np.float32)
    assert np.abs(dictionary.principal_axes(vectors, 2)).argmax(axis=0).tolist() == [1, 3]


def test_a_document_is_five_rows_that_lie_together() -> None:
    places = np.random.default_rng(0).permutation(100)
    numbers = documents(places[:, None].astype(np.float32))
    assert len(set(numbers)) == len(set(zip(numbers, places // 5, strict=True))) == 20
    assert sorted(np.bincount(documents(random_vectors(23)))) == [3, 5, 5, 5, 5]


def test_a_document_counts_once_in_its_recall() -> None:
    nearest = [[0, 0, 1, 0, *range(2, 20)]] * 3
    assert document_recall(nearest, [list(range(10)), [0, 0, 9, 10]]) == 0.6


def test_rows_are_the_same_only_up_to_ties() -> None:
    def rows(text: str) -> list[tuple[bytes, ...]]:
        return [(word[:1].encode(), word[1:].encode()) for word in text.split()]

    right = rows("a1 b1 c2 d3 e3")
    assert same_rows(rows("b1 a1 c2 e3 f3"), right)
    for wrong in ("a1 b1 c2 d3", "a1 f1 c2 d3 e3", "c2 a1 b1 d3 e3", "a1 b1 c2 d3 d3", ""):
        assert not same_rows(rows(wrong), right)


def test_the_lead_is_over_the_fastest_rival_that_has_the_recall() -> None:
    def latency(ms: float, recall: float) -> Latency:
        return Latency(ms, None, [ms], 1, recall, "")

    ours, short = latency(2, 0.95), latency(3, 0.9)
    figure = lead(ours, [latency(20, 0.96), short, latency(8, 0.95)], 0.95)
    assert (figure.value, figure.is_floor, figure.flaw) == (4, False, "")
    assert lead(ours, [short], 0.95).is_floor
    assert "0.9000" in lead(short, [ours], 0.95).flaw
    assert lead(ours, [], 0.95) is None


@pytest.mark.parametrize(("queries", "rounds", "count"), [(200, 3, 90), (20, 4, 15), (1, 3, 1)])
def test_no_query_comes_twice_on_disk(queries: int, rounds: int, count: int) -> None:
    warming, timed = zip(*turns(90, queries, rounds), strict=True)
    assert all(timed)
    assert [query for turn in timed for query in turn] == list(range(count))
    assert [query for turn in warming for query in turn] == list(range(count, count + count // 3))


def test_a_rare_stall_shows_in_the_maximum_and_a_frequent_one_in_the_percentile() -> None:
    rare, frequent = (spread([0.001] * 9990 + [0.5] * stalls) for stalls in (1, 20))
    assert (rare["p99.9 ms"], rare["max ms"]) == (1, 500)
    assert (frequent["p99 ms"], frequent["p99.9 ms"]) == (1, 500)
    assert spread([0.001] * 999)["p99.9 ms"] is None
