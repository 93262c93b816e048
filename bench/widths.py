"""Finds how widely an approximate index must search to reach a recall."""

from collections.abc import Callable

from bench.indexes import Width

# Stopping at a doubling could charge the peer twice the width that it needs.
PRECISION = 1.05


def narrowest(
    recall_at: Callable[[int], float], limits: Width, goal: float
) -> tuple[int, dict[int, float]]:
    """That width, or the highest if none is enough; and the recall at each width tried."""
    low = high = limits.lowest
    tried = {high: recall_at(high)}
    while tried[high] < goal and high < limits.highest:
        low, high = high, min(2 * high, limits.highest)
        tried[high] = recall_at(high)
    while tried[high] >= goal and high > max(low + 1, low * PRECISION):
        middle = (low + high) // 2
        tried[middle] = recall_at(middle)
        low, high = (low, middle) if tried[middle] >= goal else (middle, high)
    return high, dict(sorted(tried.items()))
