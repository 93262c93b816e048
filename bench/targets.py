"""What the project aims for: recalls, and ratios between figures of one run."""

from collections.abc import Mapping
from dataclasses import dataclass

from bench import figures
from bench.figures import Figure, Measure, recall_of, speed_at, time_of
from bench.indexes import HNSW, KNN_GRAPH, KNN_SCAN
from bench.options import FILTER_SETS, SETS
from bench.results import (
    CONSTANT,
    DEEP_LIMIT,
    FAR,
    FILTER_RECALL,
    FOREIGN,
    GROWN,
    HELD_OUT,
    HIGH_RECALL,
    HNSWLIB,
    LARGE_LIMIT,
    LIKE,
    OWN_TABLE,
    PARAMETER,
    PLAIN,
    RANDOM_SHARES,
    SAME_TENANT,
    SCAN_TARGET,
    SECTION,
    SEQSCAN,
    SKEWED_TENANTS,
    TAG,
    TENANT,
    TIMED_RECALLS,
    UNLIKE_WORKLOADS,
    UNRESTRICTED,
    UNRESTRICTED_SKEWED,
    SetResult,
    with_high_target,
)


@dataclass(frozen=True)
class Target:
    title: str
    measure: Measure
    # By data set; for any other the figure is only reported.
    goals: Mapping[str, float]
    at_most: bool = False
    is_ratio: bool = True


def meets(figure: Figure | None, goal: float | None, *, at_most: bool) -> bool | None:
    """None if either is lacking, or if the run cannot tell.

    It cannot when the figure is only a floor and the goal lies above it, nor when a ratio of
    latencies is too high but was low enough in some round.
    """
    if figure is None or goal is None:
        return None
    if figure.flaw:
        return False
    if figure.is_floor:
        return None if figure.value < goal else not at_most
    if at_most and figure.best_round is not None and figure.best_round <= goal < figure.value:
        return None
    return figure.value <= goal if at_most else figure.value >= goal


def _everywhere(goal: float) -> dict[str, float]:
    return dict.fromkeys(("fashion", "glove", "minilm"), goal)


def _on_all_sets(goal: float) -> dict[str, float]:
    return dict.fromkeys(SETS, goal)


def _at_most(title: str, measure: Measure, goal: float) -> Target:
    return Target(title, measure, _on_all_sets(goal), at_most=True)


def _recall(title: str, workload: str, name: str, goal: float) -> Target:
    return Target(title, recall_of(workload, name), _on_all_sets(goal), is_ratio=False)


def _unlike_targets(method: str) -> tuple[Target, ...]:
    nearest, deep = UNLIKE_WORKLOADS[method]
    return (
        *(_recall(f"recall, {kind}", nearest, kind, 0.9) for kind in (FOREIGN, HELD_OUT)),
        *(
            _recall(f"nearest row found at LIMIT {DEEP_LIMIT}, {kind}", deep, kind, 0.99)
            for kind in (FOREIGN, HELD_OUT)
        ),
        *(
            _recall(f"recall, {name}", nearest, name, 0.99)
            for name in map(with_high_target, (LIKE, FOREIGN, HELD_OUT))
        ),
    )


# The goals of the studies `trees`, `drift` and `overhead`. The first holds on the sets too.
NO_SLOWER = 1
DRIFT_RECALL = 0.93
OVERHEAD_SHARE = 0.01

LARGE_LIMIT_TARGETS = tuple(
    _at_most(
        f"latency at LIMIT {LARGE_LIMIT}, {way}, against no index",
        figures.large_limit_time(way),
        NO_SLOWER,
    )
    for way in (CONSTANT, PARAMETER)
)

SCAN_TARGETS = (
    Target(
        "query speed, against HNSW at recall 0.99",
        speed_at(0.99, HNSW.name),
        {"fashion": 2, "glove": 5},
    ),
    Target(
        "query speed, against the sequential scan",
        time_of("query", SEQSCAN),
        {"fashion": 300, "glove": 35, "minilm": 10},
    ),
    Target("query speed, against Faiss's fastest", figures.speed_against_faiss, _everywhere(2)),
    Target(
        "radius speed, against the sequential scan",
        time_of("radius", SEQSCAN),
        {"fashion": 200, "glove": 30, "minilm": 10},
    ),
    Target("build speed, against HNSW", figures.build_speed, _everywhere(5)),
    Target("size, against HNSW", figures.size, _everywhere(1 / 3), at_most=True),
    Target("inserts per second, against HNSW", figures.insert_speed, _everywhere(10)),
    Target(
        "latency when made empty, against a fresh build",
        time_of("query", GROWN),
        _everywhere(2),
        at_most=True,
    ),
    *(
        _at_most(
            f"{workload} latency, against the released",
            figures.latency_against_released(workload),
            NO_SLOWER,
        )
        for workload in ("query", "radius")
    ),
    _at_most("build time, against the released", figures.build_time_against_released, NO_SLOWER),
    _at_most("size, against the released", figures.size_against_released, 1),
    _recall(f"recall at target {SCAN_TARGET}", UNLIKE_WORKLOADS[KNN_SCAN.name][0], LIKE, 0.94),
    *_unlike_targets(KNN_SCAN.name),
    *LARGE_LIMIT_TARGETS,
)

GRAPH_TARGETS = (
    Target("query speed at recall 0.95, against HNSW", speed_at(0.95, HNSW.name), {"glove": 5}),
    Target(
        "query speed at recall 0.99, against HNSW",
        speed_at(0.99, HNSW.name),
        {"fashion": 2.5, "glove": 4, "minilm": 4},
    ),
    Target("query speed at recall 0.95, against hnswlib", speed_at(0.95, HNSWLIB), {}),
    Target("query speed at recall 0.99, against hnswlib", speed_at(0.99, HNSWLIB), {}),
    _recall("recall with default settings", "query", KNN_GRAPH.name, 0.94),
    _at_most(
        "default latency, against the released", figures.latency_against_released("query"), 1.25
    ),
    *(
        _at_most(
            f"latency at recall {recall}, against the released",
            figures.latency_against_released_at(recall),
            NO_SLOWER,
        )
        for recall in TIMED_RECALLS
    ),
    Target("radius latency, against the released", figures.latency_against_released("radius"), {}),
    *_unlike_targets(KNN_GRAPH.name),
    *LARGE_LIMIT_TARGETS,
    Target(
        "recall with a wide search", figures.best_recall, _everywhere(HIGH_RECALL), is_ratio=False
    ),
    Target("radius recall", recall_of("radius"), {"glove": 0.95}, is_ratio=False),
    Target("radius speed, against the sequential scan", time_of("radius", SEQSCAN), {"glove": 50}),
    Target("build speed, against HNSW", figures.build_speed, _everywhere(3)),
    Target("size, against HNSW", figures.size, _everywhere(1 / 2), at_most=True),
    Target("inserts per second, against HNSW", figures.insert_speed, _everywhere(3)),
    Target("vacuum speed, against HNSW", figures.vacuum_speed, _everywhere(10)),
    Target(
        "recall lost to churn",
        figures.recall_lost_to_churn,
        _everywhere(0.02),
        at_most=True,
        is_ratio=False,
    ),
    Target(
        "build time in little memory, against the ordinary",
        figures.tight_build_time,
        _everywhere(3),
        at_most=True,
    ),
)

TARGETS = {KNN_SCAN.name: SCAN_TARGETS, KNN_GRAPH.name: GRAPH_TARGETS}

# By filter: the goal under 300,000 rows, and above.
FILTERED_SPEEDS = {
    **dict(zip(RANDOM_SHARES, ((0.9, 0.9), (2, 4), (4, 4), (3, 3)), strict=True)),
    FAR: (2, 4),
    TENANT: (5, 10),
}


def _filter_cost(title: str, measure: Measure, goal: float) -> Target:
    return Target(title, measure, dict.fromkeys(FILTER_SETS, goal), at_most=True)


# For the better of our indexes.
FILTER_TARGETS = tuple(
    Target(f"{name}: speed, against pgvector's best plan", figures.filtered_speed(name), goals)
    for name, goals in {
        **{
            name: {"packages": small, "glove": large, "tokens": large}
            for name, (small, large) in FILTERED_SPEEDS.items()
        },
        SECTION: {},
        TAG: {},
    }.items()
)

# For each of them.
METHOD_FILTER_TARGETS = (
    *(
        Target(
            f"{name}: recall",
            recall_of(name),
            dict.fromkeys(FILTER_SETS, FILTER_RECALL),
            is_ratio=False,
        )
        for name in FILTERED_SPEEDS
    ),
    *(
        _filter_cost(
            f"{name}: chosen plan, against the better forced", figures.chosen_plan_time(name), 2
        )
        for name in FILTERED_SPEEDS
    ),
    Target(
        "size with three integer columns, against none",
        figures.size_with_columns,
        {"packages": 1.15, "tokens": 1.15},
        at_most=True,
    ),
    _filter_cost(
        "build time with three integer columns, against none", figures.build_time_with_columns, 1.25
    ),
    *(
        _filter_cost(
            f"{name}: latency, against {other}", figures.latency_against_variant(name, other), goal
        )
        for names, other, goal in (
            ((UNRESTRICTED, UNRESTRICTED_SKEWED), PLAIN, 1.25),
            ((SAME_TENANT, *SKEWED_TENANTS.values()), OWN_TABLE, 1.5),
        )
        for name in names
    ),
)


@dataclass(frozen=True)
class Verdict:
    method: str
    title: str
    figure: Figure | None
    goal: float | None
    at_most: bool
    is_ratio: bool
    met: bool | None


def judge(result: SetResult) -> list[Verdict]:
    targets: dict[str, tuple[Target, ...]] = {method: TARGETS[method] for method in result.methods}
    if result.filtered_rows:
        targets = {method: own + METHOD_FILTER_TARGETS for method, own in targets.items()}
        targets["knn"] = FILTER_TARGETS
    return [_verdict(result, method, target) for method, own in targets.items() for target in own]


def _verdict(result: SetResult, method: str, target: Target) -> Verdict:
    figure, goal = target.measure(result, method), target.goals.get(result.name)
    met = meets(figure, goal, at_most=target.at_most)
    return Verdict(method, target.title, figure, goal, target.at_most, target.is_ratio, met)
