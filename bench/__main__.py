"""Runs the chosen parts on each data set, and writes the figures out."""

import json
import os
import platform
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import psycopg

from bench.datasets import AbsentError, Dataset, load_file, load_named
from bench.errors import BenchError
from bench.inserts import measure_inserts
from bench.options import Options, parse_options
from bench.plots import write_plots
from bench.reads import measure_reads
from bench.report import set_report
from bench.results import SetResult
from bench.server import Server
from bench.targets import judge
from bench.trial import Trial


def set_up(options: Options) -> dict[str, str]:
    """Creates the extensions, and says what the figures were measured on."""
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    with Server(options.socket) as server:
        server.execute("CREATE EXTENSION IF NOT EXISTS knn")
        server.create_extension_if_available("vector")
        return {
            "processor": model[1] if model else platform.machine(),
            "cores": str(len(os.sched_getaffinity(0))),
            "PostgreSQL": server.value("SHOW server_version"),
            "shared_buffers": server.value("SHOW shared_buffers"),
            "knn": server.extension_version("knn") or "absent",
            "pgvector": server.extension_version("vector") or "absent",
            "Faiss": version("faiss-cpu"),
        }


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


def measure(data: Dataset, options: Options) -> SetResult:
    with Server(options.socket) as server:
        trial = Trial(server, data, options)
        if len(data.rows) == options.rows:
            trial.result.notes.append("ROWS cut this set short; the goals are for all of it.")
        if "build" in options.parts:
            for index in trial.indexes:
                trial.indexed_table(index)
        measure_reads(trial)
        if "insert" in options.parts:
            measure_inserts(trial)
        return trial.result


def write(results: Sequence[SetResult], setting: Mapping[str, str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    sets = [asdict(each) | {"targets": [asdict(v) for v in judge(each)]} for each in results]
    figures = json.dumps({"setting": setting, "sets": sets}, indent=2)
    (folder / "figures.json").write_text(figures + "\n")
    tables = "\n\n".join([describe(setting), *map(set_report, results)])
    (folder / "tables.md").write_text(tables + "\n")
    write_plots(results, folder)


def describe(setting: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in setting.items())


def run(options: Options) -> None:
    setting = set_up(options)
    print(describe(setting))
    results: list[SetResult] = []
    skipped: list[str] = []
    for data in datasets(options, skipped):
        results.append(measure(data, options))
        print(f"\n{set_report(results[-1])}\n")
        # After each set, so that a later failure does not cost the figures so far.
        write(results, setting, options.out)
    if not results:
        raise BenchError("no data set was measured")
    print(*skipped, f"Tables, plots and figures.json are in {options.out}", sep="\n")


if __name__ == "__main__":
    try:
        run(parse_options())
    except (BenchError, psycopg.Error) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
