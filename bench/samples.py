"""Which rows the parts delete: at random, and the same in every run."""

import numpy as np

from bench.metrics import Ids


def shares(rows: int, count: int) -> list[Ids]:
    """The ids below `rows`, dealt into `count` shares of one size."""
    return np.array_split(np.random.default_rng(0).permutation(rows), count)
