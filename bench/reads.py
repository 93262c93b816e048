"""The parts that query. All their contenders run in one race, so any two can be compared."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from bench.faiss_search import faiss_contenders
from bench.hnswlib_search import hnswlib_contenders
from bench.indexes import KNN_SCAN, PAPER_VARIANTS, TARGET_RECALL, Index, on_pgvector
from bench.results import GROWN, released
from bench.sql_search import SqlSearcher
from bench.timing import Contender, race
from bench.trial import Trial
from bench.widths import tune, tune_target

# The slowest variant is a full scan, and all four must answer the same queries.
PAPER_QUERIES = 100


def measure_reads(trial: Trial) -> None:
    contenders = [
        contender
        for part, enter in READ_PARTS.items()
        if part in trial.options.parts
        for contender in enter(trial)
    ]
    if not contenders:
        return
    print(f"   timing {len(contenders)} contenders in {trial.options.rounds} rounds")
    trial.server.execute("CHECKPOINT")
    for contender, latency in zip(contenders, race(contenders, trial.options.rounds), strict=True):
        trial.result.latency.setdefault(contender.workload, {})[contender.name] = latency
        contender.prepare()
        for note in contender.searcher.verify():
            trial.note(f"{contender.name} {note}.")


def _query(trial: Trial) -> Iterator[Contender]:
    for index in trial.indexes:
        if index.is_ours:
            yield _by_default(trial, "query", index)
        if index.width is not None:
            at_width = trial.contender_by_width(index)
            yield from tune(at_width, index.width, trial.result, is_ours=index.is_ours)
            if index.is_ours and trial.has_target_recall():
                yield from tune_target(trial.contender_by_setting(index, TARGET_RECALL))
        if index.is_ours:
            yield from _released(trial, "query", index)
    if trial.has_seqscan:
        yield trial.seqscan_contender("query")
    if "hnswlib" in trial.options.peers:
        yield from hnswlib_contenders(trial.data, trial.truth, trial.result)
    if "faiss" in trial.options.peers:
        print("   building and tuning Faiss's indexes")
        yield from faiss_contenders(trial.data, trial.truth)


def _by_default(trial: Trial, workload: str, index: Index) -> Contender:
    contender = trial.index_contender(workload, index)
    width = trial.result.default_width.get(index.name)
    return contender if width is None else replace(contender, detail=f"default width, {width}")


def _released(trial: Trial, workload: str, index: Index) -> Iterator[Contender]:
    """The same index on the server that has the released version, if there is one."""
    old, name = trial.released, released(index.name)
    if old is None:
        return
    old.truth = trial.truth
    print(f"   entering {name}")
    yield replace(_by_default(old, workload, index), name=name)
    trial.result.build_seconds[name] = old.result.build_seconds[index.name]
    trial.result.size_bytes[name] = old.result.size_bytes[index.name]
    if workload == "query" and index.width is not None:
        trial.result.default_width[name] = old.result.default_width[index.name]
        at_width = old.contender_by_width(index)
        yield from tune(
            lambda width: replace(at_width(width), name=name),
            index.width,
            trial.result,
            is_ours=False,
        )


def _radius(trial: Trial) -> Iterator[Contender]:
    for index in trial.ours:
        yield _by_default(trial, "radius", index)
        yield from _released(trial, "radius", index)
    if trial.has_seqscan:
        yield trial.seqscan_contender("radius")


def _grown(trial: Trial) -> Iterator[Contender]:
    if KNN_SCAN not in trial.ours:
        return
    if "query" not in trial.options.parts:
        yield trial.index_contender("query", KNN_SCAN)
    print(f"   loading into an empty {KNN_SCAN.name}")
    table = trial.server.create_table(KNN_SCAN.column_type, trial.data.dimensions)
    trial.server.create_index(table, KNN_SCAN, trial.data.metric, {})
    trial.server.load(table, trial.data.rows)
    trial.result.size_bytes[GROWN] = trial.server.index_bytes(table)
    yield replace(trial.index_contender("query", KNN_SCAN, table=table), name=GROWN)


def _paper(trial: Trial) -> Iterator[Contender]:
    if KNN_SCAN not in trial.ours:
        return
    for index in PAPER_VARIANTS:
        if trial.data.metric.name == "l1" and "pca" in index.options:
            trial.result.notes.append("PCA is left out: a rotation changes Manhattan distances.")
            continue
        yield replace(trial.index_contender("paper", index, PAPER_QUERIES), detail=index.options)


def _kernels(trial: Trial) -> Iterator[Contender]:
    trial.server.execute("LOAD 'knn'")
    choices = trial.server.value("SELECT enumvals FROM pg_settings WHERE name = 'knn.kernels'")
    for index in trial.ours:
        for choice in choices:
            contender = trial.index_contender("kernels", index, PAPER_QUERIES)
            assert isinstance(contender.searcher, SqlSearcher)
            contender.searcher.connection.execute(f"SET knn.kernels = {choice}")
            yield replace(contender, name=f"{index.name}, {choice}")


def _pgvector(trial: Trial) -> Iterator[Contender]:
    if trial.server.extension_version("vector") is None:
        return
    trial.server.create_extension_if_available("knn_pgvector")
    for index in trial.ours:
        for each in (index, on_pgvector(index)):
            yield _by_default(trial, "pgvector", each)


READ_PARTS: dict[str, Callable[[Trial], Iterator[Contender]]] = {
    "query": _query,
    "radius": _radius,
    "grown": _grown,
    "paper": _paper,
    "pgvector": _pgvector,
    "kernels": _kernels,
}
