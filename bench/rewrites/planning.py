"""The part that times the planning of a bare search, against the released version's."""

import json
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from psycopg.pq import ExecStatus, Format

from bench.datasets import AbsentError
from bench.errors import BenchError
from bench.figures import Figure
from bench.frame import released_server
from bench.indexes import Index
from bench.server import vector_values
from bench.sql_search import is_intended, nearest_sql, outline
from bench.studies.findings import Findings
from bench.trial import Trial

# Planning reads no row, so more would only make the builds longer.
ROWS = 10_000
MOST_TIME = 1.1


def measure_planning(whole: Trial, findings: Findings) -> None:
    data = replace(whole.data, rows=whole.data.rows[:ROWS])
    findings.subject = f"{data.name}, {len(data.rows):,} x {data.dimensions}"
    queries = vector_values(data.queries)
    with released_server(whole.options) as released:
        if released is None:
            raise AbsentError("it needs the peer released")
        trials = [Trial(server, data, whole.options) for server in (whole.server, released)]
        for index in whole.ours:
            planners = [_planner(trial, index) for trial in trials]
            # By round, query and version. The first round only warms up.
            ms = np.array(
                [
                    [[plan(query) for plan in planners] for query in queries]
                    for _ in range(whole.options.rounds + 1)
                ]
            )[1:]
            # A twentieth of a millisecond has outliers that would decide a mean.
            (ours, theirs), rounds = np.median(ms, axis=(0, 1)).tolist(), np.median(ms, axis=1)
            findings.enter("planning", index.name, {"median ms": ours, "released": theirs})
            figure = Figure(ours / theirs, best_round=float(min(rounds[:, 0] / rounds[:, 1])))
            title = f"{index.name}: planning time, against the released"
            findings.judge(title, figure, MOST_TIME, at_most=True)


def _planner(trial: Trial, index: Index) -> Callable[[bytes], float]:
    """Plans the search for a query, and gives the milliseconds that the server reports."""
    table, libpq = trial.indexed_table(index), trial.server.connect({}).pgconn
    sql = nearest_sql(table, trial.data.metric)
    explain = f"EXPLAIN (SUMMARY, FORMAT JSON) {sql}".encode()

    def plan(query: bytes) -> float:
        reply = libpq.exec_params(explain, [query], param_formats=[Format.BINARY])
        if reply.status != ExecStatus.TUPLES_OK:
            raise BenchError(f"{sql}: {reply.error_message.decode().strip()}")
        report = json.loads(reply.get_value(0, 0) or b"")[0]
        if not is_intended(report["Plan"], table.index_name):
            raise BenchError(f"WRONG PLAN: {sql} runs as {outline(report['Plan'])}")
        return float(report["Planning Time"])

    return plan
