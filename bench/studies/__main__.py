"""Runs the chosen studies, and writes their figures out."""

import time
from collections.abc import Callable, Mapping

from bench.datasets import AbsentError
from bench.frame import describe, main, setting_of
from bench.options import Options, parse_options
from bench.server import Server
from bench.studies import colour, drift, growth, matcher, overhead, plans, points, strings, trees
from bench.studies.arena import Arena
from bench.studies.findings import Findings, write_findings

STUDIES: Mapping[str, Callable[[Arena], None]] = {
    "words": strings.study_words,
    "hashes": strings.study_hashes,
    "colour": colour.study_colour,
    "matcher": matcher.study_matcher,
    "simtree": matcher.study_simtree,
    "rtree": points.study_rtree,
    "crossover": points.study_crossover,
    "growth": growth.study_growth,
    "plans": plans.study_plans,
    "drift": drift.study_drift,
    "trees": trees.study_trees,
    "overhead": overhead.study_overhead,
}


def study(name: str, options: Options) -> Findings:
    findings, start = Findings(name), time.perf_counter()
    print(f"== {name}")
    with Server(options.socket) as server:
        try:
            STUDIES[name](Arena(server, options, findings))
        except AbsentError as reason:
            findings.note(f"SKIPPED: {reason}.")
    print(f"   done in {time.perf_counter() - start:.0f} s\n\n{findings.report()}\n")
    return findings


def run(options: Options) -> None:
    with Server(options.socket) as server:
        setting = setting_of(server, options)
    print(describe(setting))
    results: list[Findings] = []
    for name in options.studies:
        results.append(study(name, options))
        # After each, so that a later failure does not cost the figures so far.
        write_findings(results, setting, options.out / "studies")
    print(f"studies.md and studies.json are in {options.out}")


if __name__ == "__main__":
    # Every query also costs a sequential scan, for its true answer.
    main(lambda: run(parse_options(queries=100, rounds=3)))
