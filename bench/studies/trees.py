"""The exact trees against themselves in the released version, on points and on words."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench.datasets import AbsentError
from bench.figures import latency_ratio
from bench.frame import released_server
from bench.server import vector_values
from bench.studies.arena import Arena, Built, Entry
from bench.studies.findings import Findings
from bench.studies.reference import Reference, Search, Values
from bench.studies.strings import read_words, word_values
from bench.targets import NO_SLOWER
from bench.timing import race
from bench.truth import RADIUS_ROWS, K

METRIC_TREES = ("knn_vptree", "knn_mtree", "gist", "spgist")
POINTS = 50_000
DIMENSIONS = 4
# Of radius 1, in that many dimensions.
BALL_VOLUME = math.pi**2 / 2
WORDS = 30_000


def study_trees(arena: Arena) -> None:
    with released_server(arena.options) as server:
        if server is None:
            raise AbsentError("it takes the peer released")
        # Its own findings keep what the released planner does out of the notes.
        old = Arena(server, arena.options, Findings(""))
        points, words = arena.row_count(POINTS), arena.row_count(WORDS)
        arena.findings.subject = f"{points:,} points of {DIMENSIONS} dimensions; {words:,} words"
        _on_points(arena, old, points)
        if not set(METRIC_TREES).isdisjoint(arena.options.methods):
            _on_words(arena, old, words)


def _on_points(arena: Arena, old: Arena, rows: int) -> None:
    entries = [Entry(method, "knn_l2_ops", "<->") for method in (*METRIC_TREES, "knn_rtree")]
    draws = np.random.default_rng(0)
    parts = (draws.random((n, DIMENSIONS), np.float32) for n in (rows, arena.options.queries))
    radius = round((RADIUS_ROWS / rows / BALL_VOLUME) ** (1 / DIMENSIONS), 3)
    searches = [Search(f"nearest {K} points", K), Search(f"points within {radius}", radius=radius)]
    _compare(arena, old, entries, Values("knn_vector", *map(vector_values, parts)), searches)


def _on_words(arena: Arena, old: Arena, rows: int) -> None:
    entries = [Entry(method, "knn_edit_ops", "<~~>") for method in METRIC_TREES]
    searches = [Search(f"nearest {K} words", K), Search("words within 2 edits", radius=2)]
    _compare(arena, old, entries, word_values(read_words(), rows, arena.options.queries), searches)


def _compare(
    arena: Arena, old: Arena, entries: Sequence[Entry], values: Values, searches: Sequence[Search]
) -> None:
    entries = arena.available(entries)
    reference, copy = (Reference(x.server, values, entries[0].distance, K) for x in (arena, old))
    for entry in entries:
        ours = arena.build(entry, reference)
        # Both are held to the answers of one sequential scan.
        theirs = replace(old.build(entry, copy), reference=reference)
        for title, built in (("", ours), ("released ", theirs)):
            cells = {f"{title}build s": built.seconds, f"{title}size MB": built.megabytes}
            arena.findings.enter(f"index on {values.type}", entry.name, cells)
        for search in searches:
            _race(arena, old, search, ours, theirs)


def _race(arena: Arena, old: Arena, search: Search, ours: Built, theirs: Built) -> None:
    contenders = [arena.index_contender(ours, search), old.index_contender(theirs, search)]
    now, before = race(contenders, arena.options.rounds)
    for contender in contenders:
        contender.searcher.verify()
    name = ours.entry.name
    cells = {"mean ms": now.mean_ms, "released mean ms": before.mean_ms}
    arena.findings.enter(search.title, name, cells)
    arena.findings.judge(
        f"{search.title}: latency of {name}, against the released",
        latency_ratio(now, before),
        NO_SLOWER,
        at_most=True,
    )
