"""The indexes that the benchmark can build."""

from dataclasses import dataclass, replace

from bench.metrics import Metric


@dataclass(frozen=True)
class Width:
    """The setting by which an approximate index trades speed for recall."""

    setting: str
    lowest: int
    highest: int


@dataclass(frozen=True)
class Index:
    name: str
    method: str
    extension: str = "knn"
    column_type: str = "knn_vector"
    options: str = ""
    # None for an exact index.
    width: Width | None = None
    max_dimensions: int = 16_000
    # The key: the searched column, which is {}, among any filter columns.
    columns: str = "{}"

    @property
    def is_ours(self) -> bool:
        return self.method.startswith("knn_")

    def definition(self, metric: Metric) -> str:
        options = f" WITH ({self.options})" if self.options else ""
        key = self.columns.format(f"v {self.extension}_{metric.name}_ops")
        return f"USING {self.method} ({key}){options}"


TARGET_RECALL = "knn.target_recall"

KNN_SCAN = Index("knn_scan", "knn_scan")
KNN_GRAPH = Index("knn_graph", "knn_graph", width=Width("knn.search_width", 10, 100_000))
METHODS = {index.name: index for index in (KNN_SCAN, KNN_GRAPH)}

HNSW = Index(
    "pgvector HNSW",
    "hnsw",
    extension="vector",
    column_type="vector",
    width=Width("hnsw.ef_search", 10, 1000),
    max_dimensions=2000,
)


def ivfflat(rows: int) -> Index:
    """With the number of lists that pgvector advises for over a million rows."""
    lists = round(rows**0.5)
    return replace(
        HNSW,
        name="pgvector IVFFlat",
        method="ivfflat",
        options=f"lists = {lists}",
        width=Width("ivfflat.probes", 1, lists),
    )


def with_pgvector_type(index: Index) -> Index:
    """One of ours, on a column of pgvector's type."""
    return replace(index, extension="vector", column_type="vector")


def on_pgvector(index: Index) -> Index:
    """The same, under a name of its own."""
    return replace(with_pgvector_type(index), name=f"{index.name} on vector")


PAPER_VARIANTS = (
    Index("no abandoning", "knn_scan", options="abandon = off, transform = none"),
    Index("abandoning", "knn_scan", options="transform = none"),
    Index("variance order", "knn_scan", options="transform = variance"),
    Index("PCA", "knn_scan", options="transform = pca"),
)
