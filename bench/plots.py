"""A picture per measure, with a panel per data set."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.curves import draw_curves
from bench.indexes import PAPER_VARIANTS
from bench.report import WORKLOAD_TITLES, number
from bench.results import SetResult

OUR_COLOUR = "#1f6fb2"
PEER_COLOUR = "#a0a4a8"


@dataclass(frozen=True)
class Plot:
    file: str
    label: str
    figures: Callable[[SetResult], Mapping[str, float]]
    logarithmic: bool = False
    text: Callable[[float], str] = number


def _latency_plot(file: str, workload: str) -> Plot:
    return Plot(
        file,
        f"{WORKLOAD_TITLES[workload]}: mean latency in ms",
        lambda result: {name: x.mean_ms for name, x in result.latency.get(workload, {}).items()},
        logarithmic=True,
    )


PLOTS = (
    _latency_plot("latency.png", "query"),
    _latency_plot("radius.png", "radius"),
    _latency_plot("paper.png", "paper"),
    Plot(
        "recall.png",
        f"{WORKLOAD_TITLES['query']}: recall",
        lambda result: {name: x.recall for name, x in result.latency.get("query", {}).items()},
        text="{:.4f}".format,
    ),
    Plot("build.png", "build time in seconds", lambda result: result.build_seconds),
    Plot(
        "size.png",
        "index size in MB",
        lambda result: {name: size / 2**20 for name, size in result.size_bytes.items()},
    ),
    Plot("inserts.png", "inserts per second", lambda result: result.inserts_per_second),
)


def write_plots(results: Sequence[SetResult], folder: Path) -> None:
    for plot in PLOTS:
        panels = [(result, figures) for result in results if (figures := plot.figures(result))]
        if not panels:
            # One from an earlier run would pass for this run's.
            (folder / plot.file).unlink(missing_ok=True)
            continue
        heights = [1 + 0.3 * len(figures) for _, figures in panels]
        picture = Figure(figsize=(8, sum(heights)), layout="constrained")
        grid = picture.add_gridspec(len(panels), height_ratios=heights)
        for position, (result, figures) in enumerate(panels):
            _draw(picture.add_subplot(grid[position]), plot, result, figures)
        picture.savefig(folder / plot.file, dpi=120)
    for result in results:
        path = folder / f"throughput-{result.name}.png"
        if result.curves:
            draw_curves(result).savefig(path, dpi=120)
        else:
            path.unlink(missing_ok=True)


def _is_ours(name: str) -> bool:
    return name.startswith("knn_") or any(name == index.name for index in PAPER_VARIANTS)


def _draw(axes: Axes, plot: Plot, result: SetResult, figures: Mapping[str, float]) -> None:
    values = list(figures.values())
    colours = [OUR_COLOUR if _is_ours(name) else PEER_COLOUR for name in figures]
    bars = axes.barh(list(figures), values, color=colours, log=plot.logarithmic)
    axes.bar_label(bars, [plot.text(value) for value in values], padding=3)
    if plot.logarithmic:
        axes.set_xlim(min(values) / 4, max(values) * 4)
    else:
        axes.margins(x=0.15)
    axes.invert_yaxis()
    axes.set_title(f"{result.name}, {result.rows:,} x {result.dimensions}", loc="left")
    axes.set_xlabel(plot.label + (" (log scale)" if plot.logarithmic else ""))
    axes.spines[["top", "right"]].set_visible(False)
