"""The columns and conditions of the part `filters`, and the right answers under them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.datasets import Dataset
from bench.metrics import Doubles, Ids, Vectors, normalized
from bench.results import FAR, RANDOM_SHARES, SECTION, TAG, TENANT
from bench.texts import Package
from bench.truth import NORM_TIE, RELATIVE_TIE, Answers, K

# So many tenants of one size, and so many regions.
GROUPS = 50
SKEWED_GROUPS = 10_000
ROW_BLOCK = 8192


@dataclass(frozen=True)
class Condition:
    name: str
    # The column that it restricts, and the WHERE clause. Both are empty if every row passes.
    column: str
    sql: str
    # For each query: the rows that pass, and $2 if the clause has it.
    passing: Sequence[Ids]
    values: Sequence[int | str] = ()


def integer_columns(data: Dataset) -> dict[str, Ids]:
    draws, rows = np.random.default_rng(0), len(data.rows)
    return {
        "thousandth": draws.permutation(rows) % 1000,
        "hundredth": draws.permutation(rows) % 100,
        "region": regions(data, draws),
        "tenant": draws.permutation(rows) % GROUPS,
        "skewed": draws.permutation(skewed_tenants(rows)),
    }


def skewed_tenants(rows: int) -> Ids:
    """Numbered from 1. Each has one row, and a share of the others that falls as 1 / its number."""
    numbers = np.arange(1, min(SKEWED_GROUPS, rows // 2) + 1)
    ends = np.cumsum(1 / numbers)
    ends = np.rint(ends / ends[-1] * (rows - len(numbers))).astype(np.int64)
    return np.repeat(numbers, 1 + np.diff(ends, prepend=0))


def regions(data: Dataset, draws: np.random.Generator) -> Ids:
    """Groups of one size. Each is a random row's nearest among those that no earlier one took."""
    rows = normalized(data.rows) if data.metric.name == "cosine" else data.rows
    squares, region = np.einsum("ij,ij->i", rows, rows), np.full(len(rows), -1)
    for number in range(GROUPS):
        free = np.flatnonzero(region < 0)
        scores = (squares - 2 * (rows @ rows[draws.choice(free)]))[free]
        region[free[np.argsort(scores)[: len(free) // (GROUPS - number)]]] = number
    return region


def all_distances(data: Dataset) -> Doubles:
    """By query, then by row."""

    def to(block: Vectors) -> Doubles:
        rows, queries = block.astype(np.float64), data.queries.astype(np.float64)
        if data.metric.name != "cosine":
            return np.array([data.metric.distances(rows, query) for query in queries])
        norms = np.outer(np.linalg.norm(queries, axis=1), np.linalg.norm(rows, axis=1))
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nan_to_num(1 - queries @ rows.T / norms, nan=np.inf))

    blocks = np.split(data.rows, range(ROW_BLOCK, len(data.rows), ROW_BLOCK))
    return np.concatenate([to(block) for block in blocks], axis=1)


def equal_to(name: str, column: str, stored: Ids, values: Sequence[int]) -> Condition:
    passing = {value: np.flatnonzero(stored == value) for value in set(values)}
    return Condition(name, column, f"{column} = $2::int", [passing[x] for x in values], values)


def integer_conditions(columns: dict[str, Ids], distances: Doubles) -> list[Condition]:
    """Those that have a goal against pgvector. The one on the tenant is the last."""
    draws, queries = np.random.default_rng(1), len(distances)

    def any_value(name: str, column: str) -> Condition:
        stored = columns[column]
        return equal_to(name, column, stored, draws.choice(stored, queries).tolist())

    def below(name: str, percent: int) -> Condition:
        passing = np.flatnonzero(columns["hundredth"] < percent)
        return Condition(name, "hundredth", f"hundredth < {percent}", [passing] * queries)

    # For each query, the region whose nearest row is the farthest.
    nearest = [distances[:, columns["region"] == number].min(axis=1) for number in range(GROUPS)]
    thousandth, hundredth, tenth, half = RANDOM_SHARES
    return [
        any_value(thousandth, "thousandth"),
        any_value(hundredth, "hundredth"),
        below(tenth, 10),
        below(half, 50),
        equal_to(FAR, "region", columns["region"], np.argmax(nearest, axis=0).tolist()),
        any_value(TENANT, "tenant"),
    ]


def package_conditions(rows: Sequence[Package], queries: Sequence[Package]) -> list[Condition]:
    """The query's own section; and one of its tags or, if it has none, one of some row's."""
    draws = np.random.default_rng(2)
    sections = np.array([row.section for row in rows])
    asked = [query.section for query in queries]
    passing = [np.flatnonzero(sections == section) for section in asked]
    conditions = [Condition(SECTION, "section", "section = $2::text", passing, asked)]
    if tagged := [row for row in rows if row.tags]:
        asked = [
            str(draws.choice(query.tags or tagged[draws.integers(len(tagged))].tags))
            for query in queries
        ]
        passing = [np.flatnonzero([tag in row.tags for row in rows]) for tag in asked]
        conditions.append(Condition(TAG, "tags", "tags && ARRAY[$2::text]", passing, asked))
    return conditions


class FilteredTruth:
    def __init__(self, distances: Doubles, condition: Condition) -> None:
        self._distances, self._passing = distances, condition.passing
        self._places = [min(K, len(ids)) for ids in self._passing]
        self._limits = []
        for to_rows, ids, places in zip(distances, self._passing, self._places, strict=True):
            last = np.partition(to_rows[ids], places - 1)[places - 1] if places else 0
            self._limits.append(last + RELATIVE_TIE * abs(last) + NORM_TIE)

    def recall(self, answers: Answers) -> float:
        """The share of the places filled by a passing row as near as the true last."""
        hits = sum(
            int((self._distances[query, self._passed(query, answer)] <= self._limits[query]).sum())
            for query, answer in enumerate(answers)
        )
        places = sum(self._places[: len(answers)])
        return hits / places if places else 1.0

    def false_hits(self, answers: Answers) -> int:
        """How many rows were returned though they fail the condition, or a second time."""
        return sum(len(ids) - len(self._passed(query, ids)) for query, ids in enumerate(answers))

    def _passed(self, query: int, answer: Sequence[int]) -> Ids:
        ids, passing = np.unique(np.array(answer, np.int64)), self._passing[query]
        return ids[np.searchsorted(passing, ids, "right") > np.searchsorted(passing, ids)]
