"""The data sets, cut to the size of the run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench import dictionary, synthetic, texts
from bench.errors import BenchError
from bench.metrics import METRICS, Metric, Vectors
from bench.options import MIN_ROWS, Options
from bench.readers import VectorFile, read_idx_images, read_vectors

FASHION = Path("/usr/share/datasets/fashion-mnist")
# Rows and dimensions.
WIDE = (30_000, 1536)


@dataclass(frozen=True)
class Dataset:
    name: str
    metric: Metric
    rows: Vectors
    queries: Vectors

    @property
    def dimensions(self) -> int:
        return int(self.rows.shape[1])


class AbsentError(BenchError):
    """Data that the user has to supply, or an index, is lacking; the run goes on without it."""


def supplied(file: str, options: Options) -> Path:
    path = options.data_dir / file
    if not path.exists():
        raise AbsentError(f"there is no {path}; set DATA_DIR to the folder that has it")
    return path


def fashion_images() -> tuple[Vectors, Vectors]:
    """Those for training, and those for testing."""
    train, test = (
        read_idx_images(FASHION / f"{x}-images-idx3-ubyte.gz") for x in ("train", "t10k")
    )
    return train, test


def load_named(name: str, options: Options) -> Dataset:
    if name == "fashion":
        return _cut(name, VectorFile(*fashion_images()), "l2", options)
    if name == "wide":
        return _cut(name, synthetic.embeddings(*WIDE), "cosine", options)
    if name == "glove":
        return _cut(name, read_vectors(supplied("glove-100.npz", options)), "cosine", options)
    if name == "dictionary":
        file = dictionary.load_dictionary(options.cache / name, options.rows)
        return _cut(name, file, "cosine", options)
    loaders = {
        "minilm": texts.load_minilm,
        "packages": texts.load_packages,
        "tokens": texts.load_tokens,
    }
    return _cut(name, loaders[name](options.cache / f"{name}.npz", options.rows), "cosine", options)


def load_file(path: Path, options: Options) -> Dataset:
    file = read_vectors(path)
    metric = options.metric or file.metric or "l2"
    if metric not in METRICS:
        raise BenchError(f"{path} is for the distance {metric}; set METRIC to one of ours")
    # With its suffix, the name cannot be taken for one of the sets that have targets.
    return _cut(path.name, file, metric, options)


def _cut(name: str, file: VectorFile, metric: str, options: Options) -> Dataset:
    rows, queries = file.rows, file.queries
    if queries is None:
        count = min(options.queries, max(1, len(rows) // 10))
        held_out = np.random.default_rng(0).choice(len(rows), count, replace=False)
        rows, queries = np.delete(rows, held_out, axis=0), rows[held_out]
    if metric == "cosine":
        # Nothing is nearest to a zero vector.
        queries = queries[queries.any(axis=1)]
    if len(rows) < MIN_ROWS or len(queries) == 0:
        raise BenchError(
            f"{name} gives {len(rows)} rows and {len(queries)} queries;"
            f" the benchmark needs at least {MIN_ROWS} and 1"
        )
    return Dataset(name, METRICS[metric], rows[: options.rows], queries[: options.queries])
