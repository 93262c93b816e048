"""The figures that targets judge, each worked out from one data set's result."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from bench.indexes import HNSW, METHODS
from bench.results import (
    CHOSEN,
    FAISS_FLAT,
    FAISS_PANORAMA,
    FILTER_FIRST,
    FILTER_RECALL,
    INDEX_FIRST,
    NO_INDEX,
    PEER_SORT,
    PLAIN,
    THREE_COLUMNS,
    Latency,
    SetResult,
    at_recall,
    by_target,
    released,
    variant,
)


@dataclass(frozen=True)
class Figure:
    value: float
    # The true value is higher, by an amount that the run did not find out.
    is_floor: bool = False
    # Why the value meets no goal, whatever it is.
    flaw: str = ""
    # For a ratio of latencies that should be low: the least among the rounds' own ratios.
    best_round: float | None = None


# Of a result and one of our methods; None when the run did not measure what it takes.
Measure = Callable[[SetResult, str], Figure | None]


def _ratio(figures: Mapping[str, float], above: str, below: str) -> Figure | None:
    if above not in figures or below not in figures:
        return None
    return Figure(figures[above] / figures[below])


def time_of(workload: str, name: str) -> Measure:
    """That contender's latency over the method's with default settings."""

    def measure(result: SetResult, method: str) -> Figure | None:
        means = {key: each.mean_ms for key, each in result.latency.get(workload, {}).items()}
        return _ratio(means, name, method)

    return measure


def speed_at(recall: float, peer: str) -> Measure:
    """The peer's latency over the method's, both at that recall unless the method is exact."""

    def measure(result: SetResult, method: str) -> Figure | None:
        latency = result.latency.get("query", {})
        ours = latency.get(at_recall(method, recall) if method in result.widths else method)
        theirs = latency.get(at_recall(peer, recall))
        if ours is None or theirs is None:
            return None
        ratio = theirs.mean_ms / ours.mean_ms
        if ours.recall < recall:
            return Figure(ratio, flaw=f"recall is only {ours.recall:.4f}")
        return Figure(ratio, is_floor=theirs.recall < recall)

    return measure


def latency_ratio(ours: Latency | None, theirs: Latency | None) -> Figure | None:
    """Of two contenders in one race."""
    if ours is None or theirs is None:
        return None
    rounds = zip(ours.round_means_ms, theirs.round_means_ms, strict=True)
    return Figure(ours.mean_ms / theirs.mean_ms, best_round=min(a / b for a, b in rounds))


def latency_against_released(workload: str) -> Measure:
    """With default settings."""

    def measure(result: SetResult, method: str) -> Figure | None:
        latency = result.latency.get(workload, {})
        return latency_ratio(latency.get(method), latency.get(released(method)))

    return measure


def latency_against_released_at(recall: float) -> Measure:
    """Each version by its fastest way to that recall: its default, a width or a target."""

    def best(result: SetResult, name: str) -> Latency | None:
        latency = result.latency.get("query", {})
        names = (name, at_recall(name, recall), at_recall(by_target(name), recall))
        ways = [latency[each] for each in names if each in latency]
        enough = [way for way in ways if way.recall >= recall]
        if enough:
            return min(enough, key=lambda way: way.mean_ms)
        return max(ways, key=lambda way: way.recall, default=None)

    def measure(result: SetResult, method: str) -> Figure | None:
        ours, theirs = best(result, method), best(result, released(method))
        figure = latency_ratio(ours, theirs)
        if figure is not None and ours is not None and ours.recall < recall:
            return Figure(figure.value, flaw=f"recall is only {ours.recall:.4f}")
        return figure

    return measure


def build_time_against_released(result: SetResult, method: str) -> Figure | None:
    return _ratio(result.build_seconds, method, released(method))


def size_against_released(result: SetResult, method: str) -> Figure | None:
    return _ratio(result.size_bytes, method, released(method))


def large_limit_time(way: str) -> Measure:
    def measure(result: SetResult, method: str) -> Figure | None:
        latency = result.latency.get("large", {})
        return latency_ratio(latency.get(variant(method, way)), latency.get(variant(NO_INDEX, way)))

    return measure


def speed_against_faiss(result: SetResult, method: str) -> Figure | None:
    latency = result.latency.get("query", {})
    times = [
        each.mean_ms
        for name, each in latency.items()
        # The flat index is exact by construction, whatever its rounding does to near ties.
        if name == FAISS_FLAT or (name == FAISS_PANORAMA and each.recall == 1)
    ]
    return Figure(min(times) / latency[method].mean_ms) if times else None


def recall_of(workload: str, name: str = "") -> Measure:
    """Of that contender, or else of the method with default settings."""

    def measure(result: SetResult, method: str) -> Figure | None:
        latency = result.latency.get(workload, {}).get(name or method)
        return None if latency is None else Figure(latency.recall)

    return measure


def best_recall(result: SetResult, method: str) -> Figure | None:
    curve = result.curves.get(method)
    return Figure(max(point.recall for point in curve.values())) if curve else None


def build_speed(result: SetResult, method: str) -> Figure | None:
    return _ratio(result.build_seconds, HNSW.name, method)


def size(result: SetResult, method: str) -> Figure | None:
    return _ratio(result.size_bytes, method, HNSW.name)


def insert_speed(result: SetResult, method: str) -> Figure | None:
    return _ratio(result.inserts_per_second, method, HNSW.name)


def vacuum_speed(result: SetResult, method: str) -> Figure | None:
    ours, theirs = result.vacuum.get(method), result.vacuum.get(HNSW.name)
    if ours is None or theirs is None:
        return None
    return Figure(theirs.seconds / ours.seconds, is_floor=theirs.cut_short)


def recall_lost_to_churn(result: SetResult, method: str) -> Figure | None:
    churn = result.churn.get(method)
    # Unrounded, 0.96 - 0.94 is more than 0.02.
    return None if churn is None else Figure(round(churn.fresh_recall - churn.recall, 9))


def tight_build_time(result: SetResult, method: str) -> Figure | None:
    if method not in result.tight_build:
        return None
    duration = result.tight_build[method].duration
    return Figure(duration.seconds / result.build_seconds[method], is_floor=duration.cut_short)


def _fastest(latency: Mapping[str, Latency], names: Iterable[str], recall: float) -> Latency | None:
    """Of those that have the recall or, if none has, of all."""
    ways = [latency[name] for name in names if name in latency]
    return min(ways, key=lambda way: (way.recall < recall, way.mean_ms), default=None)


def filtered_speed(workload: str) -> Measure:
    """pgvector's best plan against the better of our indexes with filter columns."""

    def measure(result: SetResult, _: str) -> Figure | None:
        latency = result.latency.get(workload, {})
        ours = _fastest(latency, METHODS, FILTER_RECALL)
        theirs = _fastest(latency, (PEER_SORT, HNSW.name), FILTER_RECALL)
        if ours is None or theirs is None:
            return None
        flaw = f"recall is only {ours.recall:.4f}" if ours.recall < FILTER_RECALL else ""
        return Figure(theirs.mean_ms / ours.mean_ms, flaw=flaw)

    return measure


def chosen_plan_time(workload: str) -> Measure:
    def measure(result: SetResult, method: str) -> Figure | None:
        latency = result.latency.get(workload, {})
        forced = _fastest(latency, [variant(method, way) for way in (INDEX_FIRST, FILTER_FIRST)], 0)
        return latency_ratio(latency.get(variant(method, CHOSEN)), forced)

    return measure


def latency_against_variant(workload: str, detail: str) -> Measure:
    def measure(result: SetResult, method: str) -> Figure | None:
        latency = result.latency.get(workload, {})
        return latency_ratio(latency.get(method), latency.get(variant(method, detail)))

    return measure


def size_with_columns(result: SetResult, method: str) -> Figure | None:
    return _ratio(result.size_bytes, variant(method, THREE_COLUMNS), variant(method, PLAIN))


def build_time_with_columns(result: SetResult, method: str) -> Figure | None:
    return _ratio(result.build_seconds, variant(method, THREE_COLUMNS), variant(method, PLAIN))
