"""hnswlib, in this process: the mark for a graph with no database around it."""

import os
import time
from dataclasses import replace
from functools import partial
from typing import Any

from bench.datasets import Dataset
from bench.indexes import Width
from bench.metrics import Vectors
from bench.results import HNSWLIB, SetResult
from bench.timing import Contender, Searcher
from bench.truth import K, Truth
from bench.widths import tune

# pgvector's defaults.
M = 16
EF_CONSTRUCTION = 64
WIDTH = Width("ef", 10, 10_000)


class HnswlibSearcher(Searcher):
    def __init__(self, index: Any, queries: Vectors) -> None:
        self.calls = [partial(index.knn_query, query, K, num_threads=1) for query in queries]

    def ids(self, reply: Any) -> list[int]:
        return [int(row) for row in reply[0][0]]


def hnswlib_contenders(data: Dataset, truth: Truth, result: SetResult) -> list[Contender]:
    if data.metric.name == "l1":
        result.notes.append(f"{HNSWLIB} has no Manhattan distance.")
        return []
    # It is installed only for the runs that use it.
    import hnswlib

    print(f"   building {HNSWLIB}")
    start = time.perf_counter()
    index = hnswlib.Index(data.metric.name, data.dimensions)
    index.init_index(len(data.rows), M=M, ef_construction=EF_CONSTRUCTION)
    index.add_items(data.rows, num_threads=len(os.sched_getaffinity(0)))
    result.build_seconds[HNSWLIB] = time.perf_counter() - start
    result.size_bytes[HNSWLIB] = index.index_file_size()

    searcher = HnswlibSearcher(index, data.queries)
    contender = Contender("query", HNSWLIB, searcher, truth.nearest_recall)

    def at_width(width: int) -> Contender:
        return replace(contender, prepare=partial(index.set_ef, width))

    return tune(at_width, WIDTH, result, is_ours=False)
