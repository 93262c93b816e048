"""A statement of each kind that a rewrite serves, on vectors.

{t} is the table. Each statement's first column is a row's or a document's number, and its last is
what the rows are ordered by.
"""

from dataclasses import dataclass
from enum import Enum, auto

from bench.truth import K


class Parameters(Enum):
    QUERY = auto()
    TWO_QUERIES = auto()
    # And a distance within which K rows lie.
    QUERY_AND_RADIUS = auto()
    # The id of a row, whose vector is the query.
    ROW = auto()


@dataclass(frozen=True)
class Statement:
    kind: str
    sql: str
    parameters: Parameters = Parameters.QUERY
    is_ordered: bool = True


def _top(kind: str, score: str, order: str = "", takes: Parameters = Parameters.QUERY) -> Statement:
    sql = f"SELECT id, {score} AS score FROM {{t}} ORDER BY score {order} LIMIT {K}"
    return Statement(kind, sql, takes)


# <=> stands for the set's operator.
D = "(v <=> $1::vector)"

BARE = _top("bare", D)

GROUPED = (
    Statement(
        "GROUP BY, min",
        f"SELECT doc, min{D} AS best FROM {{t}} GROUP BY doc ORDER BY best LIMIT {K}",
    ),
    Statement(
        "GROUP BY, max of the similarity",
        f"SELECT doc, max(1 - {D}) AS best FROM {{t}} GROUP BY doc ORDER BY best DESC LIMIT {K}",
    ),
    Statement(
        "DISTINCT ON",
        f"SELECT doc, d FROM (SELECT DISTINCT ON (doc) doc, {D} AS d FROM {{t}} ORDER BY doc, d) s"
        f" ORDER BY d LIMIT {K}",
    ),
    Statement(
        "row_number by partition",
        f"SELECT doc, d FROM (SELECT doc, {D} AS d,"
        f" row_number() OVER (PARTITION BY doc ORDER BY {D}) AS n FROM {{t}}) s"
        f" WHERE n = 1 ORDER BY d LIMIT {K}",
    ),
)

OTHERS = (
    Statement(
        "row_number, cut by a condition",
        f"SELECT id, d FROM (SELECT id, {D} AS d, row_number() OVER (ORDER BY {D}) AS n"
        f" FROM {{t}}) s WHERE n <= {K}",
    ),
    Statement(
        "rank, cut by LIMIT",
        f"SELECT id, rank() OVER (ORDER BY {D}) AS n FROM {{t}} ORDER BY n LIMIT {K}",
    ),
    Statement(
        "query from a CTE",
        "WITH seed AS (SELECT v FROM {t} WHERE id = $1::bigint)"
        f" SELECT id, a.v <=> seed.v AS d FROM {{t}} a, seed ORDER BY d LIMIT {K}",
        Parameters.ROW,
    ),
    Statement(
        "query from a self-join",
        "SELECT a.id, a.v <=> b.v AS d FROM {t} a JOIN {t} b ON b.id = $1::bigint"
        f" ORDER BY d LIMIT {K}",
        Parameters.ROW,
    ),
    Statement(
        "query from an aggregate",
        "SELECT id, v <=> mean AS d FROM {t},"
        " (SELECT avg(v) AS mean FROM {t} WHERE id IN ($1::bigint, $1::bigint + 1)) s"
        f" ORDER BY d LIMIT {K}",
        Parameters.ROW,
    ),
    Statement(
        "round, and a further key",
        f"SELECT id FROM {{t}} ORDER BY round((1 - {D})::numeric, 2) DESC, id LIMIT {K}",
    ),
    _top("nested expressions", f"coalesce(1 / (1 + sqrt(greatest({D}, 0))), 0)::real", "DESC"),
    Statement(
        "threshold on an expression",
        f"SELECT id FROM {{t}} WHERE exp(-{D}) > exp(-$2::float8)",
        Parameters.QUERY_AND_RADIUS,
        is_ordered=False,
    ),
    _top("boost by CASE", f"{D} - CASE WHEN age < 30 THEN 0.02 ELSE 0 END"),
    _top("boost within a CHECK", f"(1 - {D}) * (1 - age / 7300::float8)", "DESC"),
    _top("several queries", f"least({D}, v <=> $2::vector)", takes=Parameters.TWO_QUERIES),
)


def on_undeclared_width(dimensions: int) -> list[tuple[Statement, str, str]]:
    """For a NOT NULL column of no declared width: each with the key and predicate of our index."""
    cast = f"v::vector({dimensions})"
    partial = BARE.sql.replace("ORDER", "WHERE v IS NOT NULL ORDER")
    return [
        (_top("width cast in the query", f"{cast} <=> $1::vector"), "v", ""),
        (_top("width cast in the index", D), f"({cast})", ""),
        (Statement("partial index, NOT NULL", partial), "v", "WHERE v IS NOT NULL"),
    ]
