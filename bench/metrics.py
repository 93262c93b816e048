"""The distances: their names in SQL, and their values in float64."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ids = NDArray[np.int64]


@dataclass(frozen=True)
class Metric:
    # Also the middle of the operator class names, ours and pgvector's.
    name: str
    operator: str

    def distances(self, rows: Vectors | Doubles, query: Vectors | Doubles) -> Doubles:
        """By the definition, so without cancellation. NaN becomes infinity: both sort last."""
        x, q = np.asarray(rows, np.float64), np.asarray(query, np.float64)
        if self.name == "l2":
            result = np.linalg.norm(x - q, axis=1)
        elif self.name == "l1":
            result = np.abs(x - q).sum(axis=1)
        elif self.name == "ip":
            result = -(x @ q)
        else:
            with np.errstate(invalid="ignore"):
                result = 1 - (x @ q) / (np.linalg.norm(x, axis=1) * np.linalg.norm(q))
        return np.asarray(np.where(np.isnan(result), np.inf, result), np.float64)


METRICS = {
    metric.name: metric
    for metric in (
        Metric("l2", "<->"),
        Metric("cosine", "<=>"),
        Metric("ip", "<#>"),
        Metric("l1", "<+>"),
    )
}


def normalized(vectors: Vectors) -> Vectors:
    """Unit vectors; a zero vector stays as it is."""
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(norms > 0, norms, 1), np.float32)
