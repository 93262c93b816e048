"""The picture of recall against throughput."""

from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bench.indexes import HNSW, KNN_GRAPH, KNN_SCAN
from bench.results import HNSWLIB, Point, SetResult

COLOURS = {KNN_GRAPH.name: "#1f6fb2", HNSW.name: "#d9822b", HNSWLIB: "#7d8287"}
RECALL_TICKS = (0, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 1)
# The axis is logarithmic in the share of rows missed plus this, which leaves room for recall 1.
MISS_OFFSET = 0.0005
# The search for a width ends in a cluster of passes that would show only the clock's noise.
MIN_WIDTH_STEP = 1.3


def draw_curves(result: SetResult) -> Figure:
    picture = Figure(figsize=(8, 5), layout="constrained")
    axes = picture.add_subplot()
    for name, curve in result.curves.items():
        points = _spaced(curve)
        misses = [_position(point.recall) for point in points]
        speeds = [point.queries_per_second for point in points]
        axes.plot(misses, speeds, "o-", color=COLOURS.get(name), markersize=4, label=name)
    if exact := result.latency.get("query", {}).get(KNN_SCAN.name):
        label = f"{KNN_SCAN.name}, exact"
        axes.plot(_position(1), 1000 / exact.mean_ms, "D", color="#2b9355", label=label)

    axes.set(xscale="log", yscale="log")
    limits = axes.get_xlim()
    axes.set_xticks([_position(tick) for tick in RECALL_TICKS], map(str, RECALL_TICKS))
    axes.set_xticks([], minor=True)
    axes.set_xlim(max(limits), min(limits))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="recall", ylabel="queries per second, one client (log scale)")
    axes.set_title(f"{result.name}, {result.rows:,} x {result.dimensions}", loc="left")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    return picture


def _position(recall: float) -> float:
    return 1 - recall + MISS_OFFSET


def _spaced(curve: Mapping[int, Point]) -> list[Point]:
    widths: list[int] = []
    for width in sorted(curve, reverse=True):
        if not widths or width * MIN_WIDTH_STEP <= widths[-1]:
            widths.append(width)
    return [curve[width] for width in widths]
