"""Texts as vectors, by the model all-MiniLM-L6-v2, and the files in which those are kept."""

import os
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.errors import BenchError
from bench.metrics import Ids, Vectors, normalized
from bench.readers import VectorFile

# The ONNX export of sentence-transformers/all-MiniLM-L6-v2, which spares us PyTorch.
MODEL = "Xenova/all-MiniLM-L6-v2"
DIMENSIONS = 384
MAX_TOKENS = 256
# Small enough for the states between the layers to stay in the processor's cache.
BATCH_TOKENS = 512
QUERIES = 1000


def shuffled_order(texts: int, row_limit: int | None) -> Ids:
    """The texts' positions: first those of the queries, then those of the rows."""
    order = np.random.default_rng(0).permutation(texts)
    return order if row_limit is None else order[: QUERIES + row_limit]


def embedded_set(
    texts: Sequence[str], cache: Path, row_limit: int | None, labels: Sequence[str] = ()
) -> VectorFile:
    """Holds QUERIES random texts out. `labels`, one per text, are only written to the cache.

    Embedding everything takes minutes, so it is kept, and a quick run embeds only its rows.
    """
    order = shuffled_order(len(texts), row_limit)
    vectors = embed([texts[i] for i in order])
    rows, queries = vectors[QUERIES:], vectors[:QUERIES]
    if len(order) == len(texts):
        arrays: dict[str, Any] = {"train": rows, "test": queries}
        if labels:
            shuffled = np.array(labels)[order]
            arrays |= {"train_labels": shuffled[QUERIES:], "test_labels": shuffled[:QUERIES]}
        keep(arrays, cache)
    return VectorFile(rows, queries)


def token_set(texts: Sequence[str], cache: Path, row_limit: int | None) -> VectorFile:
    """A vector per word piece of the texts, which are held out and ordered as in `embedded_set`.

    A label in the cache is the number of the vector's text in that order. The queries are shuffled,
    so that the first few come from many texts.
    """
    order = shuffled_order(len(texts), row_limit)
    pieces = embed_pieces([texts[i] for i in order])
    arrays: dict[str, Any] = {}
    for part, group in (("test", pieces[:QUERIES]), ("train", pieces[QUERIES:])):
        arrays[part] = np.concatenate(group)
        arrays[f"{part}_labels"] = np.repeat(np.arange(len(group)), [len(each) for each in group])
    mixed = np.random.default_rng(0).permutation(len(arrays["test"]))
    arrays |= {name: arrays[name][mixed] for name in ("test", "test_labels")}
    if len(order) == len(texts):
        keep(arrays, cache)
    return VectorFile(arrays["train"], arrays["test"])


def keep(arrays: dict[str, Any], cache: Path) -> None:
    cache.parent.mkdir(parents=True, exist_ok=True)
    partial = cache.with_suffix(".partial.npz")
    np.savez(partial, **arrays)
    partial.replace(cache)


def embed(texts: list[str]) -> Vectors:
    vectors = np.empty((len(texts), DIMENSIONS), np.float32)
    for position, states in Model().last_states(texts):
        vectors[position] = states.mean(axis=0)
    return normalized(vectors)


def embed_pieces(texts: list[str]) -> list[Vectors]:
    return Model().pieces(texts)


class Model:
    """If `quick`, it has weights of 8 bits. It runs on a thread for each core that it may use."""

    def __init__(self, *, quick: bool = False) -> None:
        # These are slow to import, and most runs find the cache.
        from huggingface_hub import hf_hub_download
        from onnxruntime import InferenceSession, SessionOptions
        from tokenizers import Tokenizer

        options = SessionOptions()
        options.intra_op_num_threads = len(os.sched_getaffinity(0))
        file = "onnx/model_quantized.onnx" if quick else "onnx/model.onnx"
        try:
            self._tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
            self._session = InferenceSession(hf_hub_download(MODEL, file), options)
        except OSError as error:
            raise BenchError(f"cannot download {MODEL} from huggingface.co: {error}") from error
        self._tokenizer.no_padding()
        self._tokenizer.enable_truncation(MAX_TOKENS)

    def pieces(self, texts: list[str]) -> list[Vectors]:
        """For each text, its word pieces' vectors, without the marks of its start and end."""
        pieces = {place: normalized(states[1:-1]) for place, states in self.last_states(texts)}
        return [pieces[place] for place in range(len(texts))]

    def last_states(self, texts: list[str]) -> Iterator[tuple[int, Vectors]]:
        """Each text's position, and the last state for each of its tokens, in any order."""
        tokens = [self._tokenizer.encode(text).ids for text in texts]

        # A batch of one length needs no padding, which makes the model's pooling a plain mean.
        by_length = defaultdict(list)
        for position, ids in enumerate(tokens):
            by_length[len(ids)].append(position)

        print(f"   embedding {len(texts):,} texts")
        done = 0
        for length, positions in by_length.items():
            step = BATCH_TOKENS // length
            for start in range(0, len(positions), step):
                batch = positions[start : start + step]
                ids = np.array([tokens[position] for position in batch], np.int64)
                inputs = {
                    "input_ids": ids,
                    "attention_mask": np.ones_like(ids),
                    "token_type_ids": np.zeros_like(ids),
                }
                yield from zip(batch, self._session.run(None, inputs)[0], strict=True)
            done += len(positions)
            if sys.stdout.isatty():
                print(f"   {done / len(texts):.0%}", end="\r", flush=True)
