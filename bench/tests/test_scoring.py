"""The benchmark tells right answers from wrong ones."""

import numpy as np
import pytest

from bench.datasets import Dataset
from bench.errors import BenchError
from bench.metrics import METRICS
from bench.samples import shares
from bench.timing import Contender, Searcher, race
from bench.truth import RADIUS_ROWS, K, Truth

RANDOM = np.random.default_rng(2)
ROWS = RANDOM.normal(size=(700, 6)).astype(np.float32)
ROWS[3] = 0
QUERIES = RANDOM.normal(size=(40, 6)).astype(np.float32)


@pytest.mark.parametrize("name", METRICS)
def test_recall(name):
    metric = METRICS[name]
    truth = Truth(Dataset("", metric, ROWS, QUERIES))
    orders = [np.argsort(metric.distances(ROWS, query)).tolist() for query in QUERIES]
    assert truth.nearest_recall([order[:K] for order in orders]) == 1
    assert truth.nearest_recall([order[1 : K + 1] for order in orders]) == 0.9
    assert truth.nearest_recall([order[:1] * K for order in orders]) == 0.1
    assert truth.nearest_recall([[] for _ in orders]) == 0
    assert truth.radius_recall([order[:RADIUS_ROWS] for order in orders]) == 1
    assert truth.radius_recall([order[1:RADIUS_ROWS] for order in orders]) < 1
    assert truth.radius_recall([order[: RADIUS_ROWS + 5] for order in orders]) == 0


def test_any_of_the_tied_rows_counts():
    rows = np.concatenate([ROWS, np.tile(QUERIES[0], (30, 1))])
    truth = Truth(Dataset("", METRICS["l2"], rows, QUERIES[:1]))
    assert truth.nearest_recall([range(700, 710)]) == truth.nearest_recall([range(720, 730)]) == 1


class Fixed(Searcher):
    def __init__(self, answer: list[int]) -> None:
        self.calls = [answer.copy]

    def ids(self, reply: list[int]) -> list[int]:
        return reply


def test_an_exact_index_that_errs_ends_the_run():
    truth = Truth(Dataset("", METRICS["l2"], ROWS, QUERIES))
    with pytest.raises(BenchError, match="WRONG ANSWERS"):
        race([Contender("query", "ours", Fixed([]), truth.nearest_recall, must_be_exact=True)], 1)


@pytest.mark.parametrize("false_hit", [0, RADIUS_ROWS], ids=["repeated", "outside"])
def test_a_radius_query_may_miss_rows_but_add_none(false_hit):
    truth = Truth(Dataset("", METRICS["l2"], ROWS, QUERIES))

    def recall(places: list[int]) -> float:
        searcher = Fixed(truth.ids[0, places].tolist())
        contender = Contender("", "", searcher, truth.radius_recall, false_hits=truth.false_hits)
        return race([contender], 1)[0].recall

    assert recall([0, RADIUS_ROWS - 1]) == 2 / RADIUS_ROWS
    with pytest.raises(BenchError, match="WRONG ANSWERS"):
        recall([0, false_hit])


def test_shares_hold_each_row_once_and_do_not_vary():
    dealt = shares(103, 5)
    assert [len(share) for share in dealt] == [21, 21, 21, 20, 20]
    assert sorted(np.concatenate(dealt)) == list(range(103))
    assert dealt[0].tolist() == shares(103, 5)[0].tolist() != list(range(21))
