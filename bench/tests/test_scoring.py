"""The benchmark tells right answers from wrong ones, and is fair to the peers."""

import numpy as np
import pytest

from bench.datasets import Dataset
from bench.errors import BenchError
from bench.indexes import Width
from bench.metrics import METRICS
from bench.timing import Contender, Searcher, race
from bench.truth import RADIUS_ROWS, K, Truth
from bench.widths import narrowest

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


def test_an_exact_index_that_errs_ends_the_run():
    class Empty(Searcher):
        calls = (list,)

        def ids(self, reply):
            return reply

    truth = Truth(Dataset("", METRICS["l2"], ROWS, QUERIES))
    with pytest.raises(BenchError, match="WRONG ANSWERS"):
        race([Contender("query", "ours", Empty(), truth.nearest_recall, must_be_exact=True)], 1)


@pytest.mark.parametrize(("needed", "highest"), [(1, 10), (11, 11), (333, 349), (5000, 1000)])
def test_the_width_is_no_wider_than_needed(needed, highest):
    width, _ = narrowest(lambda width: float(width >= needed), Width("", 10, 1000), 0.99)
    assert min(needed, 1000) <= width <= highest
