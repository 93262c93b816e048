"""Deals a set's rows into documents, whose rows resemble each other as a text's chunks do."""

from collections.abc import Sequence

import numpy as np

from bench.metrics import Ids, Vectors
from bench.truth import Answers, K

DOCUMENT_ROWS = 5


def documents(rows: Vectors) -> Ids:
    """Each row's document. Halves the rows again and again, along a line between two of them."""
    draws, numbers = np.random.default_rng(0), np.empty(len(rows), np.int64)
    parts, done = [np.arange(len(rows))], 0
    while parts:
        part = parts.pop()
        if len(part) <= DOCUMENT_ROWS:
            numbers[part], done = done, done + 1
            continue
        first, second = rows[draws.choice(part, 2, replace=False)]
        order = np.argsort(rows[part] @ (first - second))
        half = max(1, len(part) // (2 * DOCUMENT_ROWS)) * DOCUMENT_ROWS
        parts += np.split(part[order], [half])
    return numbers


def document_recall(nearest: Sequence[Sequence[int]], answers: Answers) -> float:
    """`nearest` has, for each query, the documents of its nearest rows in order."""
    best = (list(dict.fromkeys(each))[:K] for each in nearest)
    hits = sum(len(set(true) & set(answer)) for true, answer in zip(best, answers, strict=False))
    return hits / (K * len(answers))
