"""Recall with default settings after every row was replaced by a harder one."""

from dataclasses import replace

import numpy as np

from bench.server import vector_values
from bench.studies.arena import APPROXIMATE, Arena, Built, Entry
from bench.studies.reference import Reference, Values, nearest
from bench.targets import DRIFT_RECALL
from bench.timing import race
from bench.truth import K

ROWS = 10_000
DIMENSIONS = 64
# The dimensions of the subspaces that the old rows and the new ones fill.
OLD_RANK = 8
NEW_RANK = 48
STEPS = 10
# The studies' usual 100 would leave the recall uncertain by 0.01.
MIN_QUERIES = 500


def study_drift(arena: Arena) -> None:
    entries = arena.available([Entry(method, "knn_l2_ops", "<->") for method in APPROXIMATE])
    rows, queries = arena.row_count(ROWS), max(arena.options.queries, MIN_QUERIES)
    arena.findings.subject = f"{rows:,} x {DIMENSIONS}, from rank {OLD_RANK} to rank {NEW_RANK}"
    old, new = (
        Reference(arena.server, _values(rank, rows, queries), entries[0].distance, K)
        for rank in (OLD_RANK, NEW_RANK)
    )
    for entry in entries:
        built = arena.build(entry, old)
        _measure(arena, built, "fresh")
        built = _replace_rows(arena, built, new)
        recall = _measure(arena, built, "replaced")
        arena.findings.judge(
            f"{entry.name}: recall after the rows were replaced",
            recall,
            DRIFT_RECALL,
            is_ratio=False,
        )
        arena.server.execute(f"REINDEX INDEX {built.table.index_name}")
        _measure(arena, built, "reindexed")


def _values(rank: int, rows: int, queries: int) -> Values:
    """Gaussian in a random subspace, scaled so that the norms do not depend on its rank."""
    draws = np.random.default_rng(rank)
    axes = draws.standard_normal((rank, DIMENSIONS)) / rank**0.5
    parts = (draws.standard_normal((count, rank)) @ axes for count in (rows, queries))
    return Values("knn_vector", *(vector_values(part.astype(np.float32)) for part in parts))


def _replace_rows(arena: Arena, built: Built, new: Reference) -> Built:
    """The number of rows is the same at every vacuum, so it gives the index no hint."""
    print(f"   replacing the rows of {built.entry.name}")
    server, table = arena.server, built.table
    for step in range(STEPS):
        share = f"id % {STEPS} = {step}"
        server.execute(f"DELETE FROM {table.name} WHERE {share}")
        server.execute(f"INSERT INTO {table.name} SELECT * FROM {new.table.name} WHERE {share}")
        server.execute(f"VACUUM {table.name}")
    return replace(built, reference=new)


def _measure(arena: Arena, built: Built, when: str) -> float:
    contender = arena.index_contender(built, nearest(K))
    (latency,) = race([contender], 1)
    contender.searcher.verify()
    cells = {f"{when} recall": latency.recall, f"{when} ms": latency.mean_ms}
    arena.findings.enter(f"nearest {K}", built.entry.name, cells)
    return latency.recall
