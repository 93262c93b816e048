"""The figures as tables in Markdown, lined up so that they also read well in a terminal."""

from collections.abc import Mapping, Sequence

from bench.results import (
    DEEP_LIMIT,
    HIGH_RECALL,
    LARGE_LIMIT,
    SCAN_TARGET,
    TIMED_RECALLS,
    Duration,
    Latency,
    SetResult,
)
from bench.targets import Verdict, judge
from bench.truth import RADIUS_ROWS, K

MB = 2**20

WORKLOAD_TITLES = {
    "query": f"nearest {K}",
    "radius": f"radius of {RADIUS_ROWS} rows",
    "paper": "the paper's variants",
    "pgvector": f"nearest {K}, by column type",
    "kernels": "by instruction set",
    "unlike": f"knn_graph's nearest {K}, by queries",
    "deep": f"knn_graph at LIMIT {DEEP_LIMIT}: recall of the nearest row",
    "unlike scan": f"knn_scan's nearest {K} at target {SCAN_TARGET}, by queries",
    "deep scan": f"the same at LIMIT {DEEP_LIMIT}: recall of the nearest row",
    "large": f"LIMIT {LARGE_LIMIT}",
}


def number(value: float | None) -> str:
    """Three digits, and never an exponent for the sizes that occur here."""
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def set_report(result: SetResult) -> str:
    verdicts = judge(result)
    blocks = [
        f"## {result.name}: {result.rows:,} x {result.dimensions}, {result.metric}",
        *(latency_table(workload, each) for workload, each in result.latency.items()),
        _width_table(result),
        _index_table(result),
        _churn_table(result),
        _tight_build_table(result),
        _first_queries_table(result),
        _load_table(result),
        *(_verdict_table(method, verdicts) for method in dict.fromkeys(v.method for v in verdicts)),
        "\n".join(f"- {note}" for note in result.notes),
    ]
    return "\n\n".join(filter(None, blocks))


def _seconds(duration: Duration | None) -> str:
    if duration is None:
        return ""
    return ("more than " if duration.cut_short else "") + number(duration.seconds)


def latency_table(workload: str, latencies: Mapping[str, Latency]) -> str:
    header = [
        WORKLOAD_TITLES.get(workload, f"filter: {workload}"),
        "mean ms",
        "p99 ms",
        "recall",
        "queries",
        "",
    ]
    rows = [
        [
            name,
            number(each.mean_ms),
            number(each.p99_ms),
            f"{each.recall:.4f}",
            str(each.queries),
            each.detail,
        ]
        for name, each in latencies.items()
    ]
    return markdown_table(header, rows, "<>>>><")


def _width_table(result: SetResult) -> str:
    recalls = (*TIMED_RECALLS, HIGH_RECALL)
    rows = [
        [
            name,
            *(str(widths[each] or "none") if each in widths else "" for each in recalls),
            str(result.default_width.get(name, "")),
        ]
        for name, widths in result.widths.items()
    ]
    header = ["width for recall", *map(str, recalls), "default"]
    return markdown_table(header, rows, "<" + ">" * (len(header) - 1))


def _index_table(result: SetResult) -> str:
    rows = [
        [
            name,
            number(result.build_seconds.get(name)),
            number(size / MB),
            number(result.inserts_per_second.get(name)),
            _seconds(result.vacuum.get(name)),
        ]
        for name, size in result.size_bytes.items()
    ]
    return markdown_table(["index", "build s", "size MB", "inserts/s", "vacuum s"], rows, "<>>>>")


def _churn_table(result: SetResult) -> str:
    header = ["churn", "width", "fresh recall", "recall after", "fresh MB", "MB after"]
    rows = [
        [
            name,
            str(each.width),
            f"{each.fresh_recall:.4f}",
            f"{each.recall:.4f}",
            number(each.fresh_bytes / MB),
            number(each.size_bytes / MB),
        ]
        for name, each in result.churn.items()
    ]
    return markdown_table(header, rows, "<>>>>>")


def _tight_build_table(result: SetResult) -> str:
    rows = [
        [
            name,
            number(each.memory_bytes / MB),
            _seconds(each.duration),
            "" if each.recall is None else f"{each.recall:.4f}",
        ]
        for name, each in result.tight_build.items()
    ]
    return markdown_table(
        ["build in little memory", "memory MB", "build s", "recall"], rows, "<>>>"
    )


def _first_queries_table(result: SetResult) -> str:
    rows = [
        [name, number(each.first_ms), number(each.first_ten_ms)]
        for name, each in result.first_queries.items()
    ]
    return markdown_table(["new connection", "first query ms", "first 10 together ms"], rows, "<>>")


def _load_table(result: SetResult) -> str:
    rows = [
        [name, str(clients), *map(number, (x.queries_per_second, x.p99_ms, x.writes_per_second))]
        for name, loads in result.load.items()
        for clients, x in loads.items()
    ]
    header = ["beside a writer", "clients", "queries/s", "p99 ms", "writes/s"]
    return markdown_table(header, rows, "<>>>>")


def _verdict_table(method: str, verdicts: Sequence[Verdict]) -> str:
    rows = [verdict_row(verdict) for verdict in verdicts if verdict.method == method]
    return markdown_table([f"{method}'s target", "measured", "goal", ""], rows, "<>><")


def verdict_row(verdict: Verdict) -> list[str]:
    goal = "report"
    if verdict.goal is not None:
        unit = "x" if verdict.is_ratio else ""
        goal = f"{'<=' if verdict.at_most else '>='} {verdict.goal:.3g}{unit}"
    figure = verdict.figure
    if figure is None:
        return [verdict.title, "", goal, "not measured"]
    value = f"{number(figure.value)}x"
    if not verdict.is_ratio:
        value = f"{figure.value:.4f}" if figure.value <= 1 else number(figure.value)
    word = {True: "met", False: "MISSED", None: "" if verdict.goal is None else "undecided"}
    spread = ""
    if figure.best_round is not None and not verdict.met and verdict.goal is not None:
        spread = f"best round {number(figure.best_round)}x"
    remark = ": ".join(filter(None, [word[verdict.met], figure.flaw, spread]))
    return [verdict.title, ("more than " if figure.is_floor else "") + value, goal, remark]


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]], alignments: str) -> str:
    if not rows:
        return ""
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    columns = list(zip(alignments, widths, strict=True))
    rule = ["-" * (width - 1) + (":" if side == ">" else "-") for side, width in columns]

    def line(cells: Sequence[str]) -> str:
        padded = (f"{c:{side}{width}}" for c, (side, width) in zip(cells, columns, strict=True))
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [header, rule, *rows]))
