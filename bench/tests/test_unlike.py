"""The data and the scores for queries that are unlike the rows."""

from pathlib import Path

import numpy as np
import pytest

from bench import embedding, topics
from bench.datasets import Dataset
from bench.metrics import METRICS, Vectors
from bench.readers import read_vectors
from bench.texts import sections_by_description
from bench.truth import Truth

RECORDS = """Package: b
Description: text editor
 Section: of a long description
Section: editors

Package: a
Section: games
Description: chess: the game

Package: c
Description: text editor
Section: oldlibs

Package: d
Section: misc
"""


def test_each_description_comes_once_with_its_first_section() -> None:
    found = list(sections_by_description(RECORDS).items())
    assert found == [("chess: the game", "games"), ("text editor", "editors")]


def test_the_cache_keeps_each_label_with_its_vector(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    def embed(texts: list[str]) -> Vectors:
        return np.array([[float(text)] for text in texts], np.float32)

    monkeypatch.setattr(embedding, "embed", embed)
    texts, cache = [str(n) for n in range(1200)], tmp_path / "set.npz"
    assert len(embedding.embedded_set(texts, cache, 50, texts).rows) == 50
    assert not cache.exists()
    embedding.embedded_set(texts, cache, None, texts)
    file = read_vectors(cache)
    assert (len(file.rows), len(file.queries)) == (200, 1000)
    with np.load(cache) as archive:
        for part in ("train", "test"):
            assert (archive[f"{part}_labels"].astype(float) == archive[part][:, 0]).all()


def test_no_row_is_left_on_the_topic_of_a_query() -> None:
    # One tight cluster along each axis, so that a vector's largest component names its topic.
    noise = np.random.default_rng(1).normal(0, 0.01, (2000, topics.TOPICS))
    rows = (np.tile(np.eye(topics.TOPICS), (40, 1)) + noise).astype(np.float32)
    split = topics.hold_out_topics(Dataset("axes", METRICS["cosine"], rows, rows[:30]))
    assert len(split.queries) == 30
    assert len(rows) / 2 < len(split.rows) < len(rows)
    assert not {row.tobytes() for row in split.rows} & {row.tobytes() for row in split.queries}
    assert np.isin(split.queries.argmax(axis=1), split.rows.argmax(axis=1)).mean() == 0


def test_the_nearest_row_counts_anywhere_in_the_answer_and_so_does_its_twin() -> None:
    rows = np.array([0, 0, *range(2, 200)], np.float32)[:, None]
    truth = Truth(Dataset("line", METRICS["l2"], rows, np.full((4, 1), -1, np.float32)))
    assert truth.first_found([[7, 0], [1], [2, 3, 4], []]) == 0.5
