"""What a run is asked to do. scripts/bench.sh turns make's variables into these arguments."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.indexes import KNN_SCAN, METHODS
from bench.metrics import METRICS

SETS = ("fashion", "glove", "minilm", "packages", "wide")
# Those of the part `filters`. A run of other parts takes tokens only if SETS names it.
FILTER_SETS = ("packages", "glove", "tokens")
PARTS = (
    "query",
    "radius",
    "build",
    "insert",
    "grown",
    "paper",
    "pgvector",
    "vacuum",
    "churn",
    "limits",
    "kernels",
    "clients",
    "unlike",
    "large",
    "filters",
)
# The parts that run on the kept cluster, each with its usual sets. Two have data of their own.
KEPT_PARTS: Mapping[str, Sequence[str]] = {
    "rewrites": ("packages", "minilm"),
    "planning": ("packages",),
    "spellings": (),
    "cores": ("tokens",),
    "approximate": ("tokens", "glove"),
    "parallel": ("tokens",),
    "disk": ("tokens",),
    "steady": ("tokens",),
    "tenfold": (),
}
# The groups of conditions in the part `filters`. Each has an index of its own.
HEATS = ("columns", "tenants", "skewed", "labels")
# Parts with data of their own: see bench/studies.
STUDIES = (
    "words",
    "hashes",
    "colour",
    "matcher",
    "simtree",
    "rtree",
    "crossover",
    "growth",
    "plans",
    "drift",
    "trees",
    "overhead",
)
STUDY_METHODS = ("knn_vptree", "knn_mtree", "knn_simtree", "knn_rtree", "gist", "spgist")
ALL_METHODS = (*METHODS, *STUDY_METHODS)
PEERS = ("hnsw", "ivfflat", "seqscan", "faiss", "hnswlib", "cube", "released")
# The parts and studies that the peer `released` takes part in.
BESIDE_RELEASED = ("query", "radius", "planning", "trees", "overhead")
MIN_ROWS = 100


@dataclass(frozen=True)
class Options:
    socket: str = ""
    released_socket: str = ""
    sets: Sequence[str] = ()
    parts: Sequence[str] = PARTS
    studies: Sequence[str] = ()
    # By part: its sets.
    kept_parts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    heats: Sequence[str] = HEATS
    methods: Sequence[str] = ALL_METHODS
    peers: Sequence[str] = PEERS
    data: Path | None = None
    metric: str | None = None
    data_dir: Path = Path("../shared/data")
    rows: int | None = None
    queries: int = 500
    rounds: int = 5
    full: bool = False
    cache: Path = Path(".cache/data")
    out: Path = Path("out/bench")


def parse_options(arguments: Sequence[str] | None = None, **defaults: Any) -> Options:
    parser = argparse.ArgumentParser(
        prog="make bench",
        usage="%(prog)s [VARIABLE=VALUE...]; docs/benchmark-method.md lists the variables",
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("--socket", required=True, help="socket folder of the benchmark's cluster")
    parser.add_argument("--released-socket", help="the same, for one with the released version")
    parser.add_argument("--sets", type=_some_of((*SETS, "tokens")))
    parser.add_argument("--parts", type=_some_of((*PARTS, *KEPT_PARTS, *STUDIES)))
    parser.add_argument("--heats", type=_some_of(HEATS))
    parser.add_argument("--methods", type=_some_of(ALL_METHODS))
    parser.add_argument("--peers", type=_some_of((*PEERS, "none")))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--metric", choices=METRICS)
    parser.add_argument("--data-dir", type=Path)
    parser.add_argument("--rows", type=_at_least(MIN_ROWS))
    parser.add_argument("--queries", type=_at_least(1))
    parser.add_argument("--rounds", type=_at_least(1))
    parser.add_argument("--full", type=lambda text: text != "0")
    parser.add_argument("--out", type=Path)
    given = vars(parser.parse_args(arguments))
    if "metric" in given and "data" not in given:
        parser.error("METRIC goes with DATA; the named sets have their own")

    names_data = "sets" in given or "data" in given
    parts = given.get("parts", PARTS if names_data else (*PARTS, *KEPT_PARTS, *STUDIES))
    given["parts"] = [part for part in parts if part in PARTS]
    given["studies"] = [part for part in parts if part in STUDIES]
    given["kept_parts"] = {
        part: usual and given.get("sets", usual)
        for part, usual in KEPT_PARTS.items()
        if part in parts and KNN_SCAN.name in given.get("methods", METHODS)
    }
    if "data" in given and given["kept_parts"]:
        parser.error(f"DATA takes the parts {', '.join(PARTS)}")
    if "data" not in given:
        given.setdefault("sets", FILTER_SETS if given["parts"] == ["filters"] else SETS)
    if not given["parts"] or set(METHODS).isdisjoint(given.get("methods", METHODS)):
        if not given["kept_parts"] and (names_data or not given["studies"]):
            parser.error(
                f"the sets and DATA take the methods {', '.join(METHODS)}"
                f" and the parts {', '.join(PARTS)}; {', '.join(KEPT_PARTS)} need {KNN_SCAN.name}"
            )
        given["sets"] = ()
    return Options(**defaults | given)


def _some_of(choices: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        words = text.replace(",", " ").split()
        if not words or not set(words) <= set(choices):
            raise argparse.ArgumentTypeError(f"{text!r} is not among {', '.join(choices)}")
        return list(dict.fromkeys(words))

    return parse


def _at_least(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number of at least {minimum}")
        return int(text)

    return parse


if __name__ == "__main__":
    # For scripts/bench.sh, which installs and starts what the run needs.
    chosen = parse_options()
    if chosen.sets or chosen.data:
        print("sets:", *chosen.sets, *chosen.parts, *chosen.peers)
    print("studies:", *chosen.studies)
    print("kept:", *(word for part, sets in chosen.kept_parts.items() for word in (part, *sets)))
    print("on the kept cluster: bench.kept_run")
    if chosen.parts == ["filters"] and not chosen.data:
        print("on the kept cluster: bench")
    if "released" in chosen.peers:
        modules = {
            "bench": chosen.parts,
            "bench.kept_run": list(chosen.kept_parts),
            "bench.studies": chosen.studies,
        }
        for module, parts in modules.items():
            if not set(parts).isdisjoint(BESIDE_RELEASED):
                print("beside released:", module)
