"""How the two vector indexes grow with a tenfold table, built in the same memory."""

from bench import synthetic
from bench.datasets import AbsentError, Dataset
from bench.memory import watched_build
from bench.metrics import METRICS
from bench.server import build_settings_for
from bench.studies.arena import Arena
from bench.timing import race
from bench.trial import Trial

ROWS = 2_000_000
FACTOR = 10
DIMENSIONS = 96
MEMORY = "512MB"
MOST_BUILD_GROWTH = 15


def study_growth(arena: Arena) -> None:
    largest, findings = arena.row_count(ROWS), arena.findings
    file = synthetic.embeddings(largest, DIMENSIONS)
    assert file.queries is not None
    findings.subject = f"synthetic embeddings of {DIMENSIONS} dimensions, built in {MEMORY}"
    seconds: dict[str, list[float]] = {}
    contenders, cells = [], []
    for count in (max(largest // FACTOR, 100), largest):
        queries = file.queries[: arena.options.queries]
        data = Dataset("growth", METRICS["l2"], file.rows[:count], queries)
        trial = Trial(arena.server, data, arena.options)
        if not trial.ours:
            raise AbsentError("none of its indexes is chosen")
        for index in trial.ours:
            print(f"   building {index.name} on {count:,} rows")
            table = trial.new_table(index)
            settings = build_settings_for(0, 0) | {"maintenance_work_mem": MEMORY}
            build = watched_build(arena.server, table, index, data.metric, settings)
            seconds.setdefault(index.name, []).append(build.seconds)
            cells.append((index.name, f"{count:,} rows"))
            findings.enter(*cells[-1], build.cells())
            contenders.append(trial.index_contender("query", index, table=table))
    for place, each in zip(cells, race(contenders, arena.options.rounds), strict=True):
        findings.enter(
            *place, {"mean ms": each.mean_ms, "p99 ms": each.p99_ms, "recall": each.recall}
        )
    for name, (small, large) in seconds.items():
        title = f"{name}: build time for {FACTOR} times the rows"
        findings.judge(title, large / small, MOST_BUILD_GROWTH, at_most=True)
