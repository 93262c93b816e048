"""The figures as tables in Markdown, lined up so that they also read well in a terminal."""

from collections.abc import Mapping, Sequence

from bench.results import Latency, SetResult
from bench.targets import Verdict, judge
from bench.truth import RADIUS_ROWS, K

WORKLOAD_TITLES = {
    "query": f"nearest {K}",
    "radius": f"radius of {RADIUS_ROWS} rows",
    "paper": "the paper's variants",
}


def number(value: float | None) -> str:
    """Three digits, and never an exponent for the sizes that occur here."""
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def set_report(result: SetResult) -> str:
    blocks = [f"## {result.name}: {result.rows:,} x {result.dimensions}, {result.metric}"]
    blocks += [_latency_table(workload, each) for workload, each in result.latency.items()]
    blocks.append(_index_table(result))
    verdicts = [_verdict_row(verdict) for verdict in judge(result)]
    blocks.append(_table(["target", "ratio", "goal", ""], verdicts, "<>><"))
    if result.notes:
        blocks.append("\n".join(f"- {note}" for note in result.notes))
    return "\n\n".join(blocks)


def _latency_table(workload: str, latencies: Mapping[str, Latency]) -> str:
    header = [WORKLOAD_TITLES[workload], "mean ms", "p99 ms", "recall", "queries", ""]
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
    return _table(header, rows, "<>>>><")


def _index_table(result: SetResult) -> str:
    rows = [
        [
            name,
            number(result.build_seconds.get(name)),
            number(size / 2**20),
            number(result.inserts_per_second.get(name)),
        ]
        for name, size in result.size_bytes.items()
    ]
    return _table(["index", "build s", "size MB", "inserts/s"], rows, "<>>>")


def _verdict_row(verdict: Verdict) -> list[str]:
    goal = "report"
    if verdict.goal is not None:
        goal = f"{'<=' if verdict.at_most else '>='} {verdict.goal:.3g}x"
    if verdict.ratio is None:
        return [verdict.title, "", goal, "not measured"]
    word = {True: "met", False: "MISSED", None: ""}[verdict.met]
    return [verdict.title, f"{number(verdict.ratio)}x", goal, word]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], alignments: str) -> str:
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    columns = list(zip(alignments, widths, strict=True))
    rule = ["-" * (width - 1) + (":" if side == ">" else "-") for side, width in columns]

    def line(cells: Sequence[str]) -> str:
        padded = (f"{c:{side}{width}}" for c, (side, width) in zip(cells, columns, strict=True))
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [header, rule, *rows]))
