"""Splits a set by topic, so that the queries are about what the rows lack."""

from dataclasses import replace

import numpy as np

from bench.datasets import Dataset
from bench.metrics import Ids, Vectors, normalized

TOPICS = 50
HELD_OUT_TOPICS = 5
SAMPLE_ROWS = 20_000
ITERATIONS = 10


def hold_out_topics(data: Dataset) -> Dataset:
    """The rows of some random clusters leave the set, and a sample of them are the queries."""
    draws = np.random.default_rng(0)
    topics = cluster(normalized(data.rows) if data.metric.name == "cosine" else data.rows, draws)
    present = np.unique(topics)
    is_out = np.isin(topics, draws.permutation(present)[:HELD_OUT_TOPICS])
    # Nothing is nearest to a zero vector by cosine.
    asked = draws.permutation(np.flatnonzero(is_out & data.rows.any(axis=1)))[: len(data.queries)]
    return replace(data, rows=data.rows[~is_out], queries=data.rows[asked])


def cluster(rows: Vectors, draws: np.random.Generator) -> Ids:
    """Each row's cluster, by k-means on a sample."""
    sample = rows[draws.permutation(len(rows))[:SAMPLE_ROWS]]
    centres = sample[:TOPICS].copy()
    for _ in range(ITERATIONS):
        nearest = _nearest_centres(sample, centres)
        for centre in np.unique(nearest):
            centres[centre] = sample[nearest == centre].mean(axis=0)
    return _nearest_centres(rows, centres)


def _nearest_centres(rows: Vectors, centres: Vectors) -> Ids:
    return np.asarray(((centres**2).sum(axis=1) - 2 * (rows @ centres.T)).argmin(axis=1))
