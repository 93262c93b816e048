"""The parts that set two processes against one: in a build, and in an exact search."""

import os

from bench.datasets import AbsentError
from bench.figures import Figure
from bench.indexes import HNSW
from bench.kept import kept_index
from bench.kept_trial import SCAN, KeptTrial, timed
from bench.memory import sampled
from bench.results import variant
from bench.server import Server
from bench.studies.findings import Findings
from bench.timing import Contender
from bench.truth import K

EXACT_QUERIES = 50
WATCHED_QUERIES = 5
WORKER_POLL_SECONDS = 0.001
NO_WORKER = "no worker was seen"
ONE, TWO = (variant(SCAN.name, f"exact, {each}") for each in ("one process", "two processes"))
WORKERS = {
    name: {"max_parallel_workers_per_gather": str(count)} for count, name in enumerate((ONE, TWO))
}

# By set.
TWO_AGAINST_ONE = {"tokens": 1.6}
BUILD_AGAINST_HNSW = {"tokens": 20}


def measure_builds(trial: KeptTrial, findings: Findings) -> None:
    cores = _cores()
    one, two = (
        trial.rebuild(SCAN, {"max_parallel_maintenance_workers": workers}) for workers in "01"
    )
    findings.enter("index", variant(SCAN.name, "one process"), one.cells())
    findings.enter("index", variant(SCAN.name, "two processes"), two.cells())
    figure = Figure(one.seconds / two.seconds, flaw="" if two.processes > 1 else NO_WORKER)
    goal = TWO_AGAINST_ONE.get(trial.data.name)
    findings.judge("build speed, two processes against one", figure, goal)

    speed = None
    if HNSW in trial.peers:
        seconds = kept_index(trial.server, trial.data, HNSW).build_seconds
        findings.enter("index", HNSW.name, {"build s": seconds})
        findings.note(f"The time of {HNSW.name} is from the run that built it, on {cores} cores.")
        speed = seconds / (two if cores == 2 else trial.rebuild(SCAN, {})).seconds
    findings.judge("build speed, against HNSW", speed, BUILD_AGAINST_HNSW.get(trial.data.name))


def measure_searches(trial: KeptTrial, findings: Findings) -> None:
    _cores()
    one, two = (trial.labelled(name, SCAN, each, EXACT_QUERIES) for name, each in WORKERS.items())
    flaw = lack_of_workers(trial.server, two)
    latency = timed(trial, findings, f"nearest {K}", [one, two])
    figure = Figure(latency[ONE].mean_ms / latency[TWO].mean_ms, flaw=flaw)
    goal = TWO_AGAINST_ONE.get(trial.data.name)
    findings.judge("exact search's speed, two processes against one", figure, goal)


def lack_of_workers(server: Server, contender: Contender) -> str:
    """A flaw, unless a worker is seen during its first queries."""
    workers = (
        "SELECT count(*) FROM pg_stat_activity"
        " WHERE backend_type = 'knn search worker' AND state = 'active'"
    )
    with sampled(lambda: server.value(workers), WORKER_POLL_SECONDS) as counts:
        for call in contender.searcher.calls[:WATCHED_QUERIES]:
            if not any(counts):
                contender.searcher.ids(call())
    return "" if any(counts) else NO_WORKER


def _cores() -> int:
    if (cores := len(os.sched_getaffinity(0))) < 2:
        raise AbsentError("there is only one core")
    return cores
