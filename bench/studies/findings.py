"""What a study found: tables of figures, verdicts on its goals, and notes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bench.figures import Figure
from bench.frame import describe
from bench.report import markdown_table, number, verdict_row
from bench.results import Latency
from bench.targets import Verdict, meets

Cell = str | int | float | None
Row = dict[str, Cell]


@dataclass
class Findings:
    name: str
    subject: str = ""
    # By title, then by the name of the row.
    tables: dict[str, dict[str, Row]] = field(default_factory=dict)
    verdicts: list[Verdict] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def enter(self, table: str, row: str, cells: Mapping[str, Cell]) -> None:
        self.tables.setdefault(table, {}).setdefault(row, {}).update(cells)

    def enter_latency(self, table: str, row: str, latency: Latency) -> None:
        cells: Row = {"mean ms": latency.mean_ms, "p99 ms": latency.p99_ms}
        cells |= {"recall": latency.recall, "queries": latency.queries}
        self.enter(table, row, cells | ({"settings": latency.detail} if latency.detail else {}))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def judge(
        self,
        title: str,
        figure: Figure | float | None,
        goal: float | None = None,
        *,
        at_most: bool = False,
        is_ratio: bool = True,
    ) -> None:
        """Without a goal, the figure is only reported."""
        if isinstance(figure, int | float):
            figure = Figure(figure)
        met = meets(figure, goal, at_most=at_most)
        self.verdicts.append(Verdict(self.name, title, figure, goal, at_most, is_ratio, met))

    def report(self) -> str:
        verdicts = [verdict_row(verdict) for verdict in self.verdicts]
        blocks = [
            ": ".join(filter(None, [f"## {self.name}", self.subject])),
            *(_table(title, rows) for title, rows in self.tables.items()),
            markdown_table(["target", "measured", "goal", ""], verdicts, "<>><"),
            "\n".join(f"- {note}" for note in self.notes),
        ]
        return "\n\n".join(filter(None, blocks))


def write_findings(results: Sequence[Findings], setting: Mapping[str, str], stem: Path) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    figures = {"setting": setting, "studies": [asdict(each) for each in results]}
    stem.with_suffix(".json").write_text(json.dumps(figures, indent=2) + "\n")
    tables = [describe(setting), *(each.report() for each in results)]
    stem.with_suffix(".md").write_text("\n\n".join(tables) + "\n")


def _table(title: str, rows: Mapping[str, Row]) -> str:
    columns: Sequence[str] = list(dict.fromkeys(name for row in rows.values() for name in row))
    lines = [[name, *(_text(c, row.get(c)) for c in columns)] for name, row in rows.items()]
    return markdown_table([title, *columns], lines, "<" + ">" * len(columns))


def _text(column: str, cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.4f}" if column.endswith("recall") else number(cell)
    if isinstance(cell, int):
        return f"{cell:,}"
    return cell or ""
