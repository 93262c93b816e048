"""Fashion's pictures as templates that only examples/matcher can compare."""

import itertools
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bench.datasets import AbsentError, fashion_images
from bench.figures import Figure
from bench.indexes import Width
from bench.sql_search import connection_of
from bench.studies.arena import NEW_ROWS, Arena, Built, Entry, Work, count_work
from bench.studies.findings import Row
from bench.studies.reference import Reference, Values, nearest
from bench.truth import K
from bench.widths import narrowest

OPERATOR = "<%%>"
SEARCH = nearest(K)
WIDTH = Width("knn.search_width", K, 100_000)
# The table of widths ends with the first that has this recall.
LAST_RECALL = 0.99

# The recall to reach, and the greatest share of the rows that may be called for it.
GOALS = {"knn_simtree": (0.9, 0.05), "knn_graph": (0.95, 0.02)}

REPRESENTATIVES = ("variance", "reverse_neighbours", "random", "closest_pair", "farthest_pair")
THRESHOLDS = ("steps", "halving", "median")
SUBSET = 6000


class Sweep:
    """An approximate index's work at any width, each measured once."""

    def __init__(self, arena: Arena, built: Built) -> None:
        self._built, self._contender = built, arena.index_contender(built, SEARCH)
        self.rows = len(built.reference.values.rows)
        self.at = cache(self._measure)

    def _measure(self, width: int) -> Work:
        prepare = partial(connection_of(self._contender).execute, f"SET {WIDTH.setting} = {width}")
        return count_work(self._built, replace(self._contender, prepare=prepare))

    def width_for(self, recall: float) -> int:
        return narrowest(lambda width: self.at(width).recall, WIDTH, recall)

    def share_for(self, recall: float) -> Figure:
        """Of the rows that are called, at the narrowest width with that recall."""
        work = self.at(self.width_for(recall))
        assert work.calls is not None
        flaw = f"recall is only {work.recall:.4f}" if work.recall < recall else ""
        return Figure(work.calls / self.rows, flaw=flaw)


def study_matcher(arena: Arena) -> None:
    _register(arena)
    entries = arena.available([Entry(method, "matcher_ops", OPERATOR) for method in GOALS])
    reference = _reference(arena, None)
    indexes = [arena.build(entry, reference) for entry in entries]
    peers = []
    if "seqscan" in arena.options.peers:
        peers = [arena.scan_contender("sequential scan", reference, SEARCH, entries[0].distance)]
    arena.compare(SEARCH, indexes, peers)

    sweeps = {built.entry.name: Sweep(arena, built) for built in indexes}
    for name, (recall, share) in GOALS.items():
        sweep = sweeps.get(name)
        if sweep is not None:
            _enter_widths(arena, name, sweep, recall)
        title = f"calls of {name} at recall {recall}, as a share of the rows"
        figure = None if sweep is None else sweep.share_for(recall)
        arena.findings.judge(title, figure, share, at_most=True, is_ratio=False)
    arena.report_upkeep(indexes)


def _enter_widths(arena: Arena, name: str, sweep: Sweep, recall: float) -> None:
    widths = [WIDTH.lowest]
    while sweep.at(widths[-1]).recall < LAST_RECALL and widths[-1] < WIDTH.highest:
        widths.append(min(2 * widths[-1], WIDTH.highest))
    for width in sorted({*widths, sweep.width_for(recall)}):
        arena.findings.enter(f"{name}'s width", str(width), sweep.at(width).cells(sweep.rows))


def study_simtree(arena: Arena) -> None:
    """Every way to choose representatives with every way to choose thresholds."""
    _register(arena)
    (tree,) = arena.available([Entry("knn_simtree", "matcher_ops", OPERATOR)])
    reference, (recall, _) = _reference(arena, SUBSET), GOALS[tree.method]
    for representative, threshold in itertools.product(REPRESENTATIVES, THRESHOLDS):
        options = f"representative = {representative}, threshold = {threshold}"
        entry = replace(tree, options=options, label=f"{representative}, {threshold}")
        built = arena.build(entry, reference)
        sweep = Sweep(arena, built)
        share = sweep.share_for(recall)
        cell = share.flaw or 100 * share.value
        arena.findings.enter(
            f"% of rows called at recall {recall}", representative, {threshold: cell}
        )
        cells: Row = {"build s": built.seconds, "size MB": built.megabytes}
        # A width of 0 is the index's own.
        arena.findings.enter("default width", entry.name, cells | sweep.at(0).cells(sweep.rows))


def _register(arena: Arena) -> None:
    if not arena.has_extension("matcher"):
        raise AbsentError("examples/matcher is not installed")
    arena.server.execute(
        f"SELECT knn_create_similarity('matcher', 'matcher_score(knn_blob,knn_blob)', '{OPERATOR}')"
        " WHERE NOT EXISTS (SELECT FROM pg_opclass WHERE opcname = 'matcher_ops')"
    )


def _reference(arena: Arena, most_rows: int | None) -> Reference:
    train, test = ([bytes(x) for x in part.astype(np.uint8)] for part in fashion_images())
    rows, queries = train[: arena.row_count(most_rows or len(train))], arena.options.queries
    spares = test[::-1][: min(NEW_ROWS, len(rows))]
    arena.findings.subject = f"{len(rows):,} templates of {len(rows[0])} bytes, by a similarity"
    values = Values("knn_blob", rows, test[:queries], spares)
    return Reference(arena.server, values, "1 - matcher_score(v, $1)", K)
