"""The part that takes comforts away: a connection that is warm, and memory to build in."""

import time
from statistics import median

import numpy as np
from psycopg.pq import ExecStatus, Format

from bench.errors import BenchError
from bench.indexes import Index
from bench.metrics import Vectors
from bench.results import FirstQueries, TightBuild
from bench.server import build_settings, encode_vectors
from bench.sql_search import nearest_sql
from bench.timing import checked_recall
from bench.trial import Trial, planner_settings

CONNECTIONS = 15
FIRST_QUERIES = 10

MEMORY_SHARE = 10
# The least maintenance_work_mem that every version of PostgreSQL takes.
MIN_MEMORY_KB = 1024
# The build is cancelled once it has taken this many times as long as the ordinary one.
BUILD_PATIENCE = 5
MIN_BUILD_SECONDS = 20


def measure_limits(trial: Trial) -> None:
    _measure_first_queries(trial)
    for index in trial.ours:
        trial.result.tight_build[index.name] = _tight_build(trial, index)


def _measure_first_queries(trial: Trial) -> None:
    for index in trial.indexes:
        # Checks the plan, and brings the pages in: only the connection is to be cold.
        trial.index_contender("query", index, CONNECTIONS * FIRST_QUERIES).searcher.answers()
    print("   timing new connections")
    times: dict[Index, list[list[float]]] = {index: [] for index in trial.indexes}
    for turn in np.arange(CONNECTIONS * FIRST_QUERIES).reshape(CONNECTIONS, FIRST_QUERIES):
        queries = trial.data.queries.take(turn, axis=0, mode="wrap")
        for index, own in times.items():
            own.append(_time_new_connection(trial, index, queries))
    for index, own in times.items():
        first, together = median(each[0] for each in own), median(map(sum, own))
        trial.result.first_queries[index.name] = FirstQueries(first, together)


def _time_new_connection(trial: Trial, index: Index, queries: Vectors) -> list[float]:
    """Milliseconds per query. Unprepared, so that loading the library and planning count."""
    sql = nearest_sql(trial.indexed_table(index), trial.data.metric).encode()
    binary, milliseconds = int(Format.BINARY), []
    with trial.server.connect(planner_settings(index)) as connection:
        for query in [each.tobytes() for each in np.split(encode_vectors(queries), len(queries))]:
            start = time.perf_counter()
            reply = connection.pgconn.exec_params(sql, [query], None, [binary], binary)
            milliseconds.append(1000 * (time.perf_counter() - start))
            if reply.status != ExecStatus.TUPLES_OK:
                raise BenchError(f"{sql.decode()}: {reply.error_message.decode().strip()}")
    return milliseconds


def _tight_build(trial: Trial, index: Index) -> TightBuild:
    server, table = trial.server, trial.new_table(index)
    kilobytes = max(server.table_bytes(table) // MEMORY_SHARE // 1024, MIN_MEMORY_KB)
    print(f"   building {index.name} in {kilobytes:,} kB")
    settings = build_settings(trial.data.rows) | {"maintenance_work_mem": f"{kilobytes}kB"}
    patience = max(BUILD_PATIENCE * trial.result.build_seconds[index.name], MIN_BUILD_SECONDS)
    duration = server.create_index(table, index, trial.data.metric, settings, patience)
    recall = None
    if not duration.cut_short:
        recall = checked_recall(trial.index_contender("query", index, table=table))
    server.drop_table(table)
    return TightBuild(1024 * kilobytes, duration, recall)
