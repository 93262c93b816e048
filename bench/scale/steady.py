"""The part that looks for stalls: single-row inserts at a steady pace, and searches beside them."""

import itertools
import struct
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from bench.errors import BenchError
from bench.indexes import TARGET_RECALL
from bench.inserts import new_rows
from bench.kept import borrowed
from bench.kept_trial import SCAN, KeptTrial
from bench.metrics import Vectors
from bench.results import SCAN_TARGET, variant
from bench.scale.approximate import AS_SET, EXACT
from bench.server import Connection, Table, vector_values
from bench.studies.findings import Findings, Row
from bench.timing import Contender, Searcher, race
from bench.truth import Truth, find_candidates

NEW_ROWS = 60_000
ROWS_PER_SECOND = 3000
EXACT_QUERIES = 30
MIN_SAMPLES_FOR_P999 = 1000


def measure_steady(trial: KeptTrial, findings: Findings) -> None:
    table, rows = trial.indexed_table(SCAN), new_rows(trial, NEW_ROWS)
    approximate = trial.labelled(AS_SET, SCAN, {TARGET_RECALL: str(SCAN_TARGET)})
    contenders = [approximate, trial.labelled(EXACT, SCAN, {}, EXACT_QUERIES)]
    truth = _truth_with(trial, rows)
    before = _pass(findings, "before", contenders)
    # Otherwise the slowest inserts would be the disk's slowest flushes.
    writer = trial.server.connect({"synchronous_commit": "off"})
    values = vector_values(rows)

    with borrowed(trial.server, table, len(trial.data.rows)):
        print(f"   inserting {len(rows):,} rows")
        trial.server.execute("CHECKPOINT")
        start = time.perf_counter()
        # libpq lets go of the interpreter's lock while it waits.
        with ThreadPoolExecutor(1) as pool:
            writes = pool.submit(_write, writer, table, values, len(trial.data.rows))
            searches = _search_until(approximate.searcher, writes)
        rate = len(rows) / (time.perf_counter() - start)
        findings.note(f"{len(rows):,} rows went in at {rate:,.0f} a second, with no vacuum.")
        for name, seconds in (("insert", writes.result()), ("search beside them", searches)):
            cells = spread(seconds)
            findings.enter("statement", name, cells)
            for column in ("p99.9 ms", "max ms"):
                value = cells[column]
                assert value is None or isinstance(value, float)
                findings.judge(f"{name}: {column}", value, is_ratio=False)
        later = [replace(each, recall=truth.nearest_recall) for each in contenders]
        after = _pass(findings, "after", later)
    for contender, old, new in zip(contenders, before, after, strict=True):
        findings.judge(f"{contender.name}: latency after the inserts, against before", new / old)


def spread(seconds: Sequence[float]) -> Row:
    ms = 1000 * np.array(seconds)
    return {
        "count": len(ms),
        "mean ms": float(ms.mean()),
        "p99 ms": float(np.percentile(ms, 99)),
        "p99.9 ms": float(np.percentile(ms, 99.9)) if len(ms) >= MIN_SAMPLES_FOR_P999 else None,
        "max ms": float(ms.max()),
    }


def _truth_with(trial: KeptTrial, rows: Vectors) -> Truth:
    data = trial.data
    added = len(data.rows) + find_candidates(replace(data, rows=rows))
    grown = replace(data, rows=np.concatenate([data.rows, rows]))
    return Truth(grown, np.hstack([trial.truth.ids, added]))


def _pass(findings: Findings, when: str, contenders: Sequence[Contender]) -> list[float]:
    """Their mean milliseconds."""
    latencies = race(contenders, 1)
    for contender, latency in zip(contenders, latencies, strict=True):
        contender.searcher.verify()
        findings.enter_latency("with no writer", variant(contender.name, when), latency)
    return [latency.mean_ms for latency in latencies]


def _write(
    connection: Connection, table: Table, values: Sequence[bytes], first_id: int
) -> list[float]:
    """Each insert's seconds. After a stall it hurries, until it is back on time."""
    libpq, seconds = connection.pgconn, []
    libpq.prepare(b"add", f"INSERT INTO {table.name} VALUES ($1, $2)".encode())
    begun = time.perf_counter()
    for number, value in enumerate(values):
        time.sleep(max(0.0, begun + number / ROWS_PER_SECOND - time.perf_counter()))
        start = time.perf_counter()
        reply = libpq.exec_prepared(b"add", [struct.pack(">q", first_id + number), value], [1, 1])
        seconds.append(time.perf_counter() - start)
        if reply.command_tuples != 1:
            raise BenchError(reply.error_message.decode().strip())
    return seconds


def _search_until(searcher: Searcher, writes: Future[list[float]]) -> list[float]:
    seconds = []
    for call in itertools.cycle(searcher.calls):
        start = time.perf_counter()
        reply = call()
        seconds.append(time.perf_counter() - start)
        # An error is a fast reply too; reading it raises.
        searcher.ids(reply)
        if writes.done():
            break
    return seconds
