"""Faiss's exact indexes, in this process: one thread, one query at a time."""

from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any

import faiss
import numpy as np

from bench.datasets import Dataset
from bench.metrics import Vectors, normalized
from bench.results import FAISS_FLAT, FAISS_PANORAMA
from bench.timing import SCAN_QUERIES, Contender, Searcher, race
from bench.truth import K, Truth

PANORAMA_LEVELS = (2, 4, 8, 16, 32)
PANORAMA_BATCH = 512
TUNING_QUERIES = 50
TUNING_ROUNDS = 3


class FaissSearcher(Searcher):
    def __init__(self, index: Any, queries: Vectors) -> None:
        self.index = index
        self.calls = [partial(index.search, query[np.newaxis], K) for query in queries]

    def ids(self, reply: Any) -> list[int]:
        return [int(row) for row in reply[1][0] if row >= 0]


def faiss_contenders(data: Dataset, truth: Truth) -> list[Contender]:
    faiss.omp_set_num_threads(1)
    rows, queries = data.rows, data.queries
    if data.metric.name == "cosine":
        rows, queries = normalized(rows), normalized(queries)

    metric = {"l2": faiss.METRIC_L2, "l1": faiss.METRIC_L1}.get(
        data.metric.name, faiss.METRIC_INNER_PRODUCT
    )
    flat = faiss.IndexFlat(data.dimensions, metric)
    flat.add(rows)
    searcher = FaissSearcher(flat, queries[:SCAN_QUERIES])
    contenders = [Contender("query", FAISS_FLAT, searcher, truth.nearest_recall)]

    # A rotation changes Manhattan distances, and Faiss's PCA needs more rows than dimensions.
    if data.metric.name != "l1" and len(rows) > data.dimensions:
        contenders += _fastest_panorama(rows, queries, data.metric.name == "ip", truth)
    return contenders


def _level_counts(dimensions: int) -> list[int]:
    """Levels have one width, so a count that would leave some empty is lowered."""
    return sorted({ceil(dimensions / ceil(dimensions / count)) for count in PANORAMA_LEVELS})


def _fastest_panorama(
    rows: Vectors, queries: Vectors, inner_product: bool, truth: Truth
) -> list[Contender]:
    dimensions = rows.shape[1]
    pca = faiss.PCAMatrix(dimensions, dimensions)
    # Centring would change inner products.
    pca.have_bias = not inner_product
    pca.train(rows)
    rotated = pca.apply(rows)
    metric = faiss.METRIC_INNER_PRODUCT if inner_product else faiss.METRIC_L2

    indexes, candidates = [], []
    for levels in _level_counts(dimensions):
        panorama = faiss.IndexFlatPanorama(dimensions, metric, levels, PANORAMA_BATCH)
        panorama.add(rotated)
        # Rotating the query is part of a search, as it is of ours.
        index = faiss.IndexPreTransform(pca, panorama)
        index.referenced_objects = [pca, panorama]
        indexes.append(index)
        searcher = FaissSearcher(index, queries[:TUNING_QUERIES])
        detail = f"{levels} levels"
        candidates.append(
            Contender("query", FAISS_PANORAMA, searcher, truth.nearest_recall, detail=detail)
        )

    # If none is exact the nearest is shown, and the targets pass over it.
    latencies = race(candidates, TUNING_ROUNDS)
    best = min(range(len(latencies)), key=lambda i: (-latencies[i].recall, latencies[i].mean_ms))
    return [replace(candidates[best], searcher=FaissSearcher(indexes[best], queries))]
