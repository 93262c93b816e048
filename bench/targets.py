"""What the project aims for, as ratios between figures of one run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from bench.indexes import HNSW, KNN_SCAN
from bench.options import SETS
from bench.results import FAISS_FLAT, FAISS_PANORAMA, GROWN, SEQSCAN, SetResult

OURS = KNN_SCAN.name


@dataclass(frozen=True)
class Target:
    title: str
    # None when the run did not measure both sides.
    ratio: Callable[[SetResult], float | None]
    # By data set; for any other the ratio is only reported.
    goals: Mapping[str, float]
    at_most: bool = False

    def is_met(self, ratio: float, goal: float) -> bool:
        return ratio <= goal if self.at_most else ratio >= goal


def _ratio(figures: Mapping[str, float], above: str, below: str) -> float | None:
    return figures[above] / figures[below] if above in figures and below in figures else None


def _time_against_ours(workload: str, name: str) -> Callable[[SetResult], float | None]:
    def ratio(result: SetResult) -> float | None:
        means = {key: each.mean_ms for key, each in result.latency.get(workload, {}).items()}
        return _ratio(means, name, OURS)

    return ratio


def _against_faiss(result: SetResult) -> float | None:
    latency = result.latency.get("query", {})
    times = [
        each.mean_ms
        for name, each in latency.items()
        # The flat index is exact by construction, whatever its rounding does to near ties.
        if name == FAISS_FLAT or (name == FAISS_PANORAMA and each.recall == 1)
    ]
    return min(times) / latency[OURS].mean_ms if times else None


TARGETS = (
    Target(
        "query speed, against HNSW at recall 0.99",
        _time_against_ours("query", HNSW.name),
        {"fashion": 2, "glove": 5},
    ),
    Target(
        "query speed, against the sequential scan",
        _time_against_ours("query", SEQSCAN),
        {"fashion": 300, "glove": 35, "minilm": 10},
    ),
    Target("query speed, against Faiss's fastest", _against_faiss, dict.fromkeys(SETS, 2)),
    Target(
        "radius speed, against the sequential scan",
        _time_against_ours("radius", SEQSCAN),
        {"fashion": 200, "glove": 30, "minilm": 10},
    ),
    Target(
        "build speed, against HNSW",
        lambda result: _ratio(result.build_seconds, HNSW.name, OURS),
        dict.fromkeys(SETS, 5),
    ),
    Target(
        "size, against HNSW",
        lambda result: _ratio(result.size_bytes, OURS, HNSW.name),
        dict.fromkeys(SETS, 1 / 3),
        at_most=True,
    ),
    Target(
        "inserts per second, against HNSW",
        lambda result: _ratio(result.inserts_per_second, OURS, HNSW.name),
        dict.fromkeys(SETS, 10),
    ),
    Target(
        "latency when made empty, against a fresh build",
        _time_against_ours("query", GROWN),
        dict.fromkeys(SETS, 2),
        at_most=True,
    ),
)


@dataclass(frozen=True)
class Verdict:
    title: str
    ratio: float | None
    goal: float | None
    at_most: bool
    met: bool | None


def judge(result: SetResult) -> list[Verdict]:
    verdicts = []
    for target in TARGETS:
        ratio, goal = target.ratio(result), target.goals.get(result.name)
        met = None if ratio is None or goal is None else target.is_met(ratio, goal)
        verdicts.append(Verdict(target.title, ratio, goal, target.at_most, met))
    return verdicts
