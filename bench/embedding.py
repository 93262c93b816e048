"""Texts as vectors, by the model all-MiniLM-L6-v2, and the files in which those are kept."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bench.errors import BenchError
from bench.metrics import Vectors, normalized
from bench.readers import VectorFile

# The ONNX export of sentence-transformers/all-MiniLM-L6-v2, which spares us PyTorch.
MODEL = "Xenova/all-MiniLM-L6-v2"
DIMENSIONS = 384
MAX_TOKENS = 256
BATCH = 64
QUERIES = 1000


def embedded_set(
    texts: Sequence[str], cache: Path, row_limit: int | None, labels: Sequence[str] = ()
) -> VectorFile:
    """Holds QUERIES random texts out. `labels`, one per text, are only written to the cache.

    Embedding everything takes minutes, so it is kept, and a quick run embeds only its rows.
    """
    order = np.random.default_rng(0).permutation(len(texts))
    if row_limit is not None:
        order = order[: QUERIES + row_limit]
    vectors = embed([texts[i] for i in order])
    rows, queries = vectors[QUERIES:], vectors[:QUERIES]
    if len(order) == len(texts):
        arrays: dict[str, Any] = {"train": rows, "test": queries}
        if labels:
            shuffled = np.array(labels)[order]
            arrays |= {"train_labels": shuffled[QUERIES:], "test_labels": shuffled[:QUERIES]}
        cache.parent.mkdir(parents=True, exist_ok=True)
        partial = cache.with_suffix(".partial.npz")
        np.savez(partial, **arrays)
        partial.replace(cache)
    return VectorFile(rows, queries)


def embed(texts: list[str]) -> Vectors:
    # These are slow to import, and most runs find the cache.
    from huggingface_hub import hf_hub_download
    from onnxruntime import InferenceSession
    from tokenizers import Tokenizer

    try:
        tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
        model = InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    except OSError as error:
        raise BenchError(f"cannot download {MODEL} from huggingface.co: {error}") from error
    tokenizer.no_padding()
    tokenizer.enable_truncation(MAX_TOKENS)
    tokens = [encoding.ids for encoding in tokenizer.encode_batch(texts)]

    # A batch of one length needs no padding, which makes the model's pooling a plain mean.
    by_length = defaultdict(list)
    for position, ids in enumerate(tokens):
        by_length[len(ids)].append(position)

    vectors = np.empty((len(texts), DIMENSIONS), np.float32)
    print(f"   embedding {len(texts):,} texts")
    done = 0
    for positions in by_length.values():
        for start in range(0, len(positions), BATCH):
            batch = positions[start : start + BATCH]
            ids = np.array([tokens[position] for position in batch], np.int64)
            inputs = {
                "input_ids": ids,
                "attention_mask": np.ones_like(ids),
                "token_type_ids": np.zeros_like(ids),
            }
            vectors[batch] = model.run(None, inputs)[0].mean(axis=1)
        done += len(positions)
        if sys.stdout.isatty():
            print(f"   {done / len(texts):.0%}", end="\r", flush=True)
    return normalized(vectors)
