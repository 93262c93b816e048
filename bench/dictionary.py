"""The set of ten million rows: the word pieces of a dictionary, projected to fewer dimensions.

It takes long to embed, so it is kept in files of a few seconds' work each, and a run that is cut
short loses at most one. `python -m bench.dictionary` makes them ahead of time.
"""

import gzip
import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np

from bench.embedding import QUERIES, Model, keep, shuffled_order
from bench.errors import BenchError
from bench.metrics import Vectors, normalized
from bench.options import Options
from bench.readers import VectorFile
from bench.texts import glosses

GCIDE = Path("/usr/share/dictd/gcide.dict.dz")
ROWS = 10_000_000
DIMENSIONS = 96
TEXTS_PER_FILE = 5000
# A line that only names the source, a pronunciation between backslashes, or the braces of a link.
MARKUP = re.compile(r"^ *\[[^\]\n]*\] *$|\\[^\\\n]*\\|[{}]", re.MULTILINE)


def paragraphs(dictionary: str) -> list[str]:
    texts = (" ".join(MARKUP.sub("", each).split()) for each in re.split(r"\n\s*\n", dictionary))
    return [text for text in texts if text]


def load_dictionary(folder: Path, row_limit: int | None) -> VectorFile:
    """The texts are shuffled, so the first rows are the pieces of a random sample of them."""
    wanted = min(row_limit or ROWS, ROWS)
    queries, files = _files(folder, wanted)
    rows, filled = np.empty((wanted, DIMENSIONS), np.float32), 0
    for part in files:
        rows[filled : filled + len(part)] = part
        filled += len(part)
    return VectorFile(rows, queries)


def principal_axes(vectors: Vectors, dimensions: int) -> Vectors:
    """As columns. They are not centred, so that the projection keeps cosines as well as it can."""
    _, axes = np.linalg.eigh(vectors.T.astype(np.float64) @ vectors)
    return np.asarray(axes[:, ::-1][:, :dimensions], np.float32)


def _files(folder: Path, wanted: int) -> tuple[Vectors, Iterator[Vectors]]:
    """The queries, and the rows of each file. Makes the files that are missing."""
    embed, head = _embedder(), folder / "queries.npz"
    if not head.exists():
        pieces = embed(0, QUERIES)
        axes = principal_axes(pieces, DIMENSIONS)
        mixed = np.random.default_rng(0).permutation(normalized(pieces @ axes))
        keep({"test": mixed.astype(np.float16), "axes": axes}, head)
    with np.load(head) as archive:
        queries, axes = archive["test"].astype(np.float32), archive["axes"]

    def rows() -> Iterator[Vectors]:
        left = wanted
        for start in count(QUERIES, TEXTS_PER_FILE):
            path = folder / f"rows-{start}.npz"
            if not path.exists():
                print(f"   {wanted - left:,} of {wanted:,} rows are embedded")
                projected = normalized(embed(start, TEXTS_PER_FILE) @ axes)
                keep({"train": projected.astype(np.float16)}, path)
            with np.load(path) as archive:
                part = archive["train"][:left]
            yield part
            if (left := left - len(part)) == 0:
                return

    return queries, rows()


def _embedder() -> Callable[[int, int], Vectors]:
    """Gives the word pieces of so many texts, from some position on."""

    @cache
    def model_and_texts() -> tuple[Model, list[str]]:
        if not GCIDE.exists():
            raise BenchError(f"{GCIDE} is missing; Debian's dict-gcide has it")
        dictionary = gzip.decompress(GCIDE.read_bytes()).decode("latin-1")
        texts = list(dict.fromkeys(paragraphs(dictionary) + glosses()))
        return Model(quick=True), [texts[i] for i in shuffled_order(len(texts), None)]

    def embed(start: int, length: int) -> Vectors:
        model, texts = model_and_texts()
        if start >= len(texts):
            raise BenchError(f"{GCIDE} is too short; set ROWS to what is embedded")
        return np.concatenate(model.pieces(texts[start : start + length]))

    return embed


if __name__ == "__main__":
    print(f"{sum(map(len, _files(Options().cache / 'dictionary', ROWS)[1])):,} rows are embedded")
