"""The parts that query. All their contenders run in one race, so any two can be compared."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from bench.faiss_search import faiss_contenders
from bench.indexes import KNN_SCAN, PAPER_VARIANTS, Index, Width
from bench.results import GROWN
from bench.sql_search import SqlSearcher
from bench.timing import Contender, race
from bench.trial import Trial
from bench.widths import narrowest

RECALL_GOAL = 0.99
# The slowest variant is a full scan, and all four must answer the same queries.
PAPER_QUERIES = 100


def measure_reads(trial: Trial) -> None:
    contenders = [
        contender
        for part, enter in PARTS.items()
        if part in trial.options.parts
        for contender in enter(trial)
    ]
    if not contenders:
        return
    print(f"   timing {len(contenders)} contenders in {trial.options.rounds} rounds")
    trial.server.execute("CHECKPOINT")
    for contender, latency in zip(contenders, race(contenders, trial.options.rounds), strict=True):
        trial.result.latency.setdefault(contender.workload, {})[contender.name] = latency
        trial.result.notes += [f"{contender.name} {note}." for note in contender.searcher.verify()]


def _query(trial: Trial) -> Iterator[Contender]:
    for index in trial.indexes:
        if index.width is None:
            yield trial.index_contender("query", index)
        else:
            yield _tuned(trial, index, index.width)
    if trial.has_seqscan:
        yield trial.seqscan_contender("query")
    if "faiss" in trial.options.peers:
        print("   building and tuning Faiss's indexes")
        yield from faiss_contenders(trial.data, trial.truth)


def _tuned(trial: Trial, index: Index, limits: Width) -> Contender:
    contender = trial.index_contender("query", index)
    searcher = contender.searcher
    assert isinstance(searcher, SqlSearcher)

    def recall_at(width: int) -> float:
        searcher.connection.execute(f"SET {limits.setting} = {width}")
        return contender.recall(searcher.answers())

    print(f"   sweeping {limits.setting}")
    width, tried = narrowest(recall_at, limits, RECALL_GOAL)
    searcher.connection.execute(f"SET {limits.setting} = {width}")
    trial.result.recall_by_width[index.name] = tried
    if tried[width] < RECALL_GOAL:
        trial.result.notes.append(
            f"{index.name} does not reach recall {RECALL_GOAL}: it is timed at the highest"
            f" {limits.setting}, where its recall is {tried[width]:.4f}."
        )
    return replace(contender, detail=f"{limits.setting} = {width}")


def _radius(trial: Trial) -> Iterator[Contender]:
    yield trial.index_contender("radius", KNN_SCAN)
    if trial.has_seqscan:
        yield trial.seqscan_contender("radius")


def _grown(trial: Trial) -> Iterator[Contender]:
    if "query" not in trial.options.parts:
        yield trial.index_contender("query", KNN_SCAN)
    print(f"   loading into an empty {KNN_SCAN.name}")
    table = trial.server.create_table(KNN_SCAN.column_type, trial.data.dimensions)
    trial.server.create_index(table, KNN_SCAN, trial.data.metric, {})
    trial.server.load(table, trial.data.rows)
    trial.result.size_bytes[GROWN] = trial.server.index_bytes(table)
    yield replace(trial.index_contender("query", KNN_SCAN, table=table), name=GROWN)


def _paper(trial: Trial) -> Iterator[Contender]:
    for index in PAPER_VARIANTS:
        if trial.data.metric.name == "l1" and "pca" in index.options:
            trial.result.notes.append("PCA is left out: a rotation changes Manhattan distances.")
            continue
        yield replace(trial.index_contender("paper", index, PAPER_QUERIES), detail=index.options)


PARTS: dict[str, Callable[[Trial], Iterator[Contender]]] = {
    "query": _query,
    "radius": _radius,
    "grown": _grown,
    "paper": _paper,
}
