"""The part that searches with few shared buffers, and no cache of the operating system's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bench.datasets import AbsentError
from bench.errors import BenchError
from bench.figures import Figure
from bench.indexes import HNSW, KNN_GRAPH, TARGET_RECALL, with_pgvector_type
from bench.kept_trial import SCAN, KeptTrial
from bench.results import SCAN_TARGET, at_recall
from bench.scale.approximate import AS_SET
from bench.scale.cores import ONE, TWO, WORKERS, lack_of_workers
from bench.server import Connection
from bench.sql_search import connection_of
from bench.studies.findings import Findings
from bench.timing import Contender, time_calls

ON_DISK = {"shared_buffers": "128MB", "debug_io_direct": "data"}
LEAST_VERSION = 180_000
QUERIES = 90
EXACT_QUERIES = 9
# A turn starts with empty buffers and a third as many other queries, which bring back the pages
# that every search needs.
WARMING_SHARE = 1 / 3

# By set.
MOST_BLOCKS = {"tokens": 300}
AGAINST_HNSW = {"tokens": 5}


@dataclass
class Tally:
    """Of a contender's first queries."""

    nanoseconds: list[int] = field(default_factory=list)
    answers: list[Sequence[int]] = field(default_factory=list)
    blocks: int = 0

    @property
    def mean_ms(self) -> float:
        return float(np.mean(self.nanoseconds)) / 1e6

    @property
    def blocks_per_query(self) -> float:
        return self.blocks / len(self.nanoseconds)


def measure_disk(trial: KeptTrial, findings: Findings) -> None:
    if int(trial.server.value("SHOW server_version_num")) < LEAST_VERSION:
        raise AbsentError("it needs PostgreSQL 18")
    trial.server.create_extension_if_available("pg_buffercache")
    if trial.server.extension_version("pg_buffercache") is None:
        raise AbsentError("this server has no pg_buffercache")
    indexes = [SCAN, HNSW] if HNSW in trial.peers else [SCAN]
    if trial.options.full and KNN_GRAPH in trial.ours:
        indexes.append(with_pgvector_type(KNN_GRAPH))
    ways = {
        **{
            at_recall(x.name, SCAN_TARGET): (x, trial.settings_for(x, SCAN_TARGET)) for x in indexes
        },
        AS_SET: (SCAN, {TARGET_RECALL: str(SCAN_TARGET)}),
        **{name: (SCAN, settings) for name, settings in WORKERS.items()},
    }
    print("   restarting with direct I/O")
    trial.server.restart(ON_DISK)
    contenders = {name: trial.labelled(name, *way) for name, way in ways.items()}
    # Or the checks of the plans would be counted later, when the connections fall idle.
    for contender in contenders.values():
        _blocks_read(connection_of(contender))
    trial.server.execute("SELECT pg_stat_force_next_flush()")
    tallies = _race(trial, contenders)
    for name, contender in contenders.items():
        contender.searcher.verify()
        _enter(findings, contender, tallies[name])

    ours = tallies[at_recall(SCAN.name, SCAN_TARGET)]
    theirs, name = tallies.get(at_recall(HNSW.name, SCAN_TARGET)), trial.data.name
    title = f"blocks read by a query at recall {SCAN_TARGET}"
    findings.judge(
        title, ours.blocks_per_query, MOST_BLOCKS.get(name), at_most=True, is_ratio=False
    )
    speed = None if theirs is None else theirs.mean_ms / ours.mean_ms
    findings.judge(f"speed at recall {SCAN_TARGET}, against HNSW", speed, AGAINST_HNSW.get(name))
    gain = tallies[ONE].mean_ms / tallies[TWO].mean_ms
    figure = Figure(gain, flaw=lack_of_workers(trial.server, contenders[TWO]))
    findings.judge("exact search's speed, two processes against one", figure)
    trial.server.restart({})


def turns(timed: int, queries: int, rounds: int) -> list[tuple[range, range]]:
    """For each round, the queries that warm up and those that are timed. None comes twice."""
    timed = max(1, min(timed, int(queries / (1 + WARMING_SHARE))))
    warming, rounds = min(queries - timed, round(timed * WARMING_SHARE)), min(rounds, timed)

    def share(first: int, count: int, turn: int) -> range:
        return range(first + count * turn // rounds, first + count * (turn + 1) // rounds)

    return [(share(timed, warming, turn), share(0, timed, turn)) for turn in range(rounds)]


def _race(trial: KeptTrial, contenders: Mapping[str, Contender]) -> dict[str, Tally]:
    tallies = {name: Tally() for name in contenders}
    queries, rounds = len(trial.data.queries), trial.options.rounds
    for turn in range(rounds):
        for name, contender in contenders.items():
            own = turns(EXACT_QUERIES if contender.must_be_exact else QUERIES, queries, rounds)
            if turn < len(own):
                _take_turn(contender, tallies[name], *own[turn])
    return tallies


def _take_turn(contender: Contender, tally: Tally, warming: range, timed: range) -> None:
    searcher, connection = contender.searcher, connection_of(contender)
    # Another contender may just have asked the same index the same queries.
    connection.execute("SELECT pg_buffercache_evict_all()")
    time_calls(searcher, [searcher.calls[query] for query in warming])
    before = _blocks_read(connection)
    nanoseconds, answers = time_calls(searcher, [searcher.calls[query] for query in timed])
    tally.blocks += _blocks_read(connection) - before
    tally.nanoseconds += nanoseconds
    tally.answers += answers
    print(f"   {contender.name}: {tally.mean_ms:.1f} ms, {tally.blocks_per_query:,.0f} blocks")


def _blocks_read(connection: Connection) -> int:
    """By any process, from any table or index. A worker hands its counts on as it ends."""
    count = (
        "SELECT sum(read_bytes) / current_setting('block_size')::int, pg_stat_force_next_flush()"
        " FROM pg_stat_io WHERE object = 'relation'"
    )
    # The first time hands this connection's counts on, with the catalogs that it read itself.
    connection.execute(count)
    return int(connection.execute(count).fetchall()[0][0])


def _enter(findings: Findings, contender: Contender, tally: Tally) -> None:
    recall = contender.recall(tally.answers)
    if contender.must_be_exact and recall < 1:
        raise BenchError(f"WRONG ANSWERS: {contender.name} has recall {recall:.6f} on disk")
    findings.enter(
        "on disk",
        contender.name,
        {
            "mean ms": tally.mean_ms,
            "blocks read": tally.blocks_per_query,
            "recall": recall,
            "queries": len(tally.answers),
            "settings": contender.detail,
        },
    )
