"""Runs the chosen parts on each data set, and writes the figures out."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from bench.churn import measure_churn
from bench.clients import measure_clients
from bench.datasets import AbsentError, Dataset, load_file, load_named
from bench.errors import BenchError
from bench.filters import measure_filters
from bench.frame import describe, main, released_server, setting_of
from bench.inserts import measure_inserts
from bench.large import measure_large
from bench.limits import measure_limits
from bench.options import Options, parse_options
from bench.plots import write_plots
from bench.reads import READ_PARTS, measure_reads
from bench.report import set_report
from bench.results import SetResult
from bench.server import Server
from bench.targets import judge
from bench.trial import Trial
from bench.unlike import measure_unlike
from bench.vacuum import measure_vacuum


def set_up(options: Options) -> dict[str, str]:
    """Creates the extensions, and says what the figures were measured on."""
    with Server(options.socket) as server:
        setting = setting_of(server, options)
        server.create_extension_if_available("vector")
        setting["pgvector"] = server.extension_version("vector") or "absent"
    setting["Faiss"] = version("faiss-cpu")
    if "hnswlib" in options.peers and "query" in options.parts:
        setting["hnswlib"] = version("hnswlib")
    return setting


def datasets(options: Options, skipped: list[str]) -> Iterator[Dataset]:
    if options.data is not None:
        print(f"== {options.data}")
        yield load_file(options.data, options)
    for name in options.sets:
        print(f"== {name}")
        try:
            yield load_named(name, options)
        except AbsentError as reason:
            skipped.append(f"{name} is SKIPPED: {reason}")
            print(f"   {skipped[-1]}")


def measure_builds(trial: Trial) -> None:
    for index in trial.indexes:
        trial.indexed_table(index)


# The parts that each serves. Each index is built once, so those that change its table come last.
STAGES: Sequence[tuple[Sequence[str], Callable[[Trial], None]]] = (
    (["build"], measure_builds),
    (list(READ_PARTS), measure_reads),
    (["unlike"], measure_unlike),
    (["large"], measure_large),
    (["filters"], measure_filters),
    (["limits"], measure_limits),
    (["clients"], measure_clients),
    (["insert"], measure_inserts),
    (["vacuum"], measure_vacuum),
    (["churn"], measure_churn),
)


def measure(trial: Trial, save: Callable[[], None]) -> None:
    if len(trial.data.rows) == trial.options.rows:
        trial.result.notes.append("ROWS cut this set short; the goals are for all of it.")
    for parts, stage in STAGES:
        if chosen := [part for part in parts if part in trial.options.parts]:
            start = time.perf_counter()
            stage(trial)
            print(f"   {', '.join(chosen)}: done in {time.perf_counter() - start:.0f} s")
            save()


def write(results: Sequence[SetResult], setting: Mapping[str, str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    sets = [asdict(each) | {"targets": [asdict(v) for v in judge(each)]} for each in results]
    figures = json.dumps({"setting": setting, "sets": sets}, indent=2)
    (folder / "figures.json").write_text(figures + "\n")
    tables = "\n\n".join([describe(setting), *map(set_report, results)])
    (folder / "tables.md").write_text(tables + "\n")


def run(options: Options) -> None:
    setting = set_up(options)
    print(describe(setting))
    results: list[SetResult] = []
    skipped: list[str] = []
    for data in datasets(options, skipped):
        with Server(options.socket) as server, released_server(options) as released:
            trial = Trial(server, data, options, released)
            results.append(trial.result)
            # After each stage, so that a later failure does not cost the figures so far.
            measure(trial, lambda: write(results, setting, options.out))
        print(f"\n{set_report(trial.result)}\n")
        write_plots(results, options.out)
    if not results:
        raise BenchError("no data set was measured")
    print(*skipped, f"Tables, plots and figures.json are in {options.out}", sep="\n")


if __name__ == "__main__":
    main(lambda: run(parse_options()))
