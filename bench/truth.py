"""The right answers in float64, and how near an index came to them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bench.datasets import Dataset
from bench.metrics import Doubles, Ids

K = 10
RADIUS_ROWS = 50

# A matrix product picks this many rows per query; their distances are then computed properly.
CANDIDATES = 2 * RADIUS_ROWS
QUERY_BLOCK = 32
ROW_BLOCK = 512
# So many rows at a time are held in float64.
PART_ROWS = 200_000

# Contenders sum in float32, so distances nearer than this count as tied.
RELATIVE_TIE = 1e-5
# Cosines and inner products cancel: their error follows the norms, not the result.
NORM_TIE = 2e-6

Answers = Sequence[Sequence[int]]


class Truth:
    """`candidates` has, for each query, rows among which its nearest are known to be."""

    def __init__(self, data: Dataset, candidates: Ids | None = None) -> None:
        self._data = data
        if candidates is None:
            candidates = find_candidates(data)
        ids, distances = [], []
        for query, near in zip(data.queries, candidates, strict=True):
            exact = data.metric.distances(data.rows[near], query)
            order = np.argsort(exact)
            ids.append(near[order])
            distances.append(exact[order])
        self.ids = np.array(ids)
        self.distances = np.array(distances)
        self.radii: Doubles = self.distances[:, RADIUS_ROWS - 1 : RADIUS_ROWS + 1].mean(axis=1)

    def nearest_recall(self, answers: Answers) -> float:
        """The share of the K places filled by a row as near as the true K-th."""
        hits = 0
        for query, answer in enumerate(answers):
            kth = self.distances[query, K - 1]
            found = self._distances(query, list(set(answer)))
            hits += int((found <= kth + self._tie(query, kth)).sum())
        return hits / (K * len(answers))

    def first_found(self, answers: Answers) -> float:
        """The share of the answers that have a row as near as the true nearest."""
        hits = 0
        for query, answer in enumerate(answers):
            first = self.distances[query, 0]
            hits += bool((self._distances(query, answer) <= first + self._tie(query, first)).any())
        return hits / len(answers)

    def radius_recall(self, answers: Answers) -> float:
        """The share of the rows inside the radius found. A false or repeated hit voids a query."""
        total = 0.0
        for query, answer in enumerate(answers):
            if self._false_hits(query, answer):
                continue
            radius = self.radii[query]
            wanted = self.ids[query][self.distances[query] < radius - self._tie(query, radius)]
            total += float(np.isin(wanted, answer).mean()) if len(wanted) else 1.0
        return total / len(answers)

    def false_hits(self, answers: Answers) -> int:
        """How many rows were returned from outside the radius, or a second time."""
        return sum(self._false_hits(query, answer) for query, answer in enumerate(answers))

    def _false_hits(self, query: int, answer: Sequence[int]) -> int:
        radius = self.radii[query]
        outside = self._distances(query, answer) > radius + self._tie(query, radius)
        return int(outside.sum()) + len(answer) - len(set(answer))

    def _distances(self, query: int, ids: Sequence[int]) -> Doubles:
        return self._data.metric.distances(self._data.rows[list(ids)], self._data.queries[query])

    def _tie(self, query: int, distance: float) -> float:
        if self._data.metric.name == "cosine":
            return NORM_TIE
        if self._data.metric.name == "ip":
            largest = np.linalg.norm(self._data.rows[self.ids[query]], axis=1).max()
            return float(NORM_TIE * largest * np.linalg.norm(self._data.queries[query]))
        return RELATIVE_TIE * distance


def find_candidates(data: Dataset) -> Ids:
    """For each query, its CANDIDATES nearest rows, in any order."""
    ids, scores, first = [], [], 0
    for rows in np.array_split(data.rows, -(-len(data.rows) // PART_ROWS)):
        best = [(near := _least(each), each[near]) for each in _scores(replace(data, rows=rows))]
        ids.append(first + np.array([near for near, _ in best]))
        scores.append(np.array([values for _, values in best]))
        first += len(rows)
    return np.take_along_axis(np.hstack(ids), _least(np.hstack(scores)), axis=1)


def _least(scores: Doubles) -> Ids:
    return np.argpartition(scores, CANDIDATES - 1)[..., :CANDIDATES].copy()


def _scores(data: Dataset) -> Iterator[Doubles]:
    """For each query, a number per row that rises with the distance."""
    metric, rows, queries = data.metric, data.rows.astype(float), data.queries.astype(float)
    if metric.name == "l1":
        blocks = np.split(rows, range(ROW_BLOCK, len(rows), ROW_BLOCK))
        for query in queries:
            yield np.concatenate([metric.distances(block, query) for block in blocks])
        return
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    for start in range(0, len(queries), QUERY_BLOCK):
        products = queries[start : start + QUERY_BLOCK] @ rows.T
        if metric.name == "l2":
            scores = norms**2 - 2 * products
        elif metric.name == "cosine":
            # A zero row gives NaN, which NumPy too sorts last.
            with np.errstate(invalid="ignore"):
                scores = -products / norms
        else:
            scores = -products
        yield from scores
