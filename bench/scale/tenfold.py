"""The part that sets ten million rows against their first million."""

from dataclasses import replace

from bench.datasets import AbsentError, load_named
from bench.figures import latency_ratio
from bench.indexes import TARGET_RECALL
from bench.kept_trial import SCAN, KeptTrial, timed
from bench.memory import private_bytes, sampled
from bench.options import MIN_ROWS, Options
from bench.report import MB
from bench.results import SCAN_TARGET, variant
from bench.server import Server
from bench.sql_search import connection_of
from bench.studies.findings import Findings
from bench.truth import K

FACTOR = 10
# Less than the smaller table's vectors, so that it binds both builds.
MEMORY = "256MB"
SEARCH_POLL_SECONDS = 0.0005
TUNED, AS_SET = f"recall {SCAN_TARGET}", f"target {SCAN_TARGET}"

MOST_LATENCY = 2.5
MOST_BUILD_TIME = 13
# The same, but for what sampling cannot tell apart.
MOST_MEMORY = 1.1


def measure_tenfold(server: Server, options: Options, findings: Findings) -> None:
    data = load_named("dictionary", options)
    if len(data.rows) < FACTOR * MIN_ROWS:
        raise AbsentError(f"it needs {FACTOR * MIN_ROWS} rows")
    findings.subject = f"{data.name}, {data.dimensions} dimensions, built in {MEMORY}"
    trials, contenders, search_bytes = {}, [], []
    for count in (len(data.rows) // FACTOR, len(data.rows)):
        name = f"{count:,} rows"
        trial = trials[name] = KeptTrial(server, replace(data, rows=data.rows[:count]), options)
        trial.build_settings["maintenance_work_mem"] = MEMORY
        findings.enter("index", name, trial.build(SCAN).cells())
        contenders += [
            trial.tuned(variant(name, TUNED), SCAN, SCAN_TARGET),
            trial.labelled(variant(name, AS_SET), SCAN, {TARGET_RECALL: str(SCAN_TARGET)}),
        ]
        search_bytes.append(_search_bytes(trial))
        findings.enter("index", name, {"a connection's peak MB": search_bytes[-1] / MB})
    latency = timed(trial, findings, f"nearest {K}", contenders)

    small, large = trials
    for way, goal in ((TUNED, MOST_LATENCY), (AS_SET, None)):
        ours = latency[variant(large, way)]
        figure = latency_ratio(ours, latency[variant(small, way)])
        if figure is not None and way == TUNED and ours.recall < SCAN_TARGET:
            figure = replace(figure, flaw=f"recall is only {ours.recall:.4f}")
        findings.judge(f"latency at {way}, for {FACTOR} times the rows", figure, goal, at_most=True)
    first, second = trials[small].build(SCAN), trials[large].build(SCAN)
    for title, ratio, goal in (
        ("build time", second.seconds / first.seconds, MOST_BUILD_TIME),
        ("the build's memory", second.peak_bytes / first.peak_bytes, MOST_MEMORY),
        ("a connection's memory", search_bytes[1] / search_bytes[0], MOST_MEMORY),
    ):
        findings.judge(f"{title}, for {FACTOR} times the rows", ratio, goal, at_most=True)
    for trial in trials.values():
        trial.drop_indexes()


def _search_bytes(trial: KeptTrial) -> int:
    """The most private memory of a new connection while it answers the queries."""
    contender = trial.tuned(SCAN.name, SCAN, SCAN_TARGET)
    with connection_of(contender) as connection:
        pid = connection.info.backend_pid
        with sampled(lambda: private_bytes(pid), SEARCH_POLL_SECONDS) as samples:
            contender.searcher.answers()
    return max(samples)
