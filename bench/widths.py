"""Finds how widely an approximate index must search to reach a recall."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from bench.indexes import TARGET_RECALL, Width
from bench.results import HIGH_RECALL, TIMED_RECALLS, Point, SetResult, at_recall, by_target
from bench.timing import Contender, one_pass

# Stopping at a doubling could charge the peer twice the width that it needs.
PRECISION = 1.05
# Always tried, so that there is a curve even if the lowest width reaches every recall.
FIRST_DOUBLINGS = 4
# knn.target_recall is searched as a width is, in steps that stand for the targets 0.5 to 0.9999.
TARGET_STEPS = Width(TARGET_RECALL, 20, 100_000)
# `fastest` gives a pass up when it has taken so many times as long as the best so far.
PATIENCE = 2


def tune(
    at_width: Callable[[int], Contender], limits: Width, result: SetResult, *, is_ours: bool
) -> list[Contender]:
    """A contender for each timed recall. Records the widths, and the passes as a curve."""
    warming = at_width(limits.lowest)
    name = warming.name
    print(f"   sweeping the width of {name}")
    one_pass(warming)
    curve: dict[int, Point] = {}

    def recall_at(width: int) -> float:
        if width not in curve:
            curve[width] = one_pass(at_width(width))
        return curve[width].recall

    for doublings in range(FIRST_DOUBLINGS):
        recall_at(min(limits.lowest << doublings, limits.highest))

    contenders = []
    for goal in (*TIMED_RECALLS, HIGH_RECALL) if is_ours else TIMED_RECALLS:
        width = narrowest(recall_at, limits, goal)
        reached = recall_at(width) >= goal
        result.widths.setdefault(name, {})[goal] = width if reached else None
        if not reached:
            result.notes.append(
                f"{name} does not reach recall {goal}: at the highest {limits.setting},"
                f" {width:,}, it has {recall_at(width):.4f}."
            )
        if goal in TIMED_RECALLS:
            detail = f"{limits.setting} = {width}"
            contenders.append(replace(at_width(width), name=at_recall(name, goal), detail=detail))
    result.curves[name] = dict(sorted(curve.items()))
    return contenders


def target_of(step: int) -> float:
    """Twice the step allows half the misses."""
    return round(1 - 10 / step, 6)


def tune_target(at_target: Callable[[float], Contender]) -> list[Contender]:
    """For each timed recall, a contender at the lowest knn.target_recall that reaches it."""
    name = at_target(0).name
    print(f"   sweeping the target of {name}")
    recall_at = cache(lambda step: one_pass(at_target(target_of(step))).recall)
    targets = {goal: target_of(narrowest(recall_at, TARGET_STEPS, goal)) for goal in TIMED_RECALLS}
    return [
        replace(
            at_target(target),
            name=at_recall(by_target(name), goal),
            detail=f"{TARGET_RECALL} = {target}",
        )
        for goal, target in targets.items()
    ]


def narrowest(recall_at: Callable[[int], float], limits: Width, goal: float) -> int:
    """That width, or the highest if none is enough."""
    low = high = limits.lowest
    tried = {high: recall_at(high)}
    while tried[high] < goal and high < limits.highest:
        low, high = high, min(2 * high, limits.highest)
        tried[high] = recall_at(high)
    while tried[high] >= goal and high > max(low + 1, low * PRECISION):
        middle = (low + high) // 2
        tried[middle] = recall_at(middle)
        low, high = (low, middle) if tried[middle] >= goal else (middle, high)
    return high


def fastest(
    pass_within: Callable[[int, float], Point | None], limits: Width, goal: float, rival_ms: float
) -> tuple[int, float] | None:
    """The fastest width with that recall, and its mean milliseconds; None if far behind the rival.

    `pass_within` takes a width and the mean milliseconds at which to give up. An iterative scan can
    get quicker as it gets wider, so the narrowest width with the recall is only one candidate.
    """
    passes: dict[int, Point | None] = {}

    def enough() -> dict[int, float]:
        return {
            width: 1000 / point.queries_per_second
            for width, point in passes.items()
            if point is not None and point.recall >= goal
        }

    def recall_at(width: int) -> float:
        """A pass that was given up counts as enough, which sends the bisection lower."""
        if width not in passes:
            passes[width] = pass_within(width, PATIENCE * min([rival_ms, *enough().values()]))
        point = passes[width]
        return 1 if point is None else point.recall

    width = narrowest(recall_at, limits, goal)
    while width < limits.highest and (passes[width] is not None or not enough()):
        width = min(2 * width, limits.highest)
        recall_at(width)
    return min(enough().items(), key=lambda each: each[1], default=None)
