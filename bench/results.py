"""The figures of a run, in the shape that the JSON file has."""

from dataclasses import dataclass, field

# Contenders that the targets refer to. Indexes go by the names in indexes.py.
SEQSCAN = "pgvector seq scan"
FAISS_FLAT = "Faiss flat"
FAISS_PANORAMA = "Faiss Panorama"
GROWN = "knn_scan, made empty"


@dataclass(frozen=True)
class Latency:
    mean_ms: float
    p99_ms: float | None
    round_means_ms: list[float]
    queries: int
    recall: float
    detail: str


@dataclass
class SetResult:
    name: str
    rows: int
    dimensions: int
    metric: str
    # By workload, then by contender.
    latency: dict[str, dict[str, Latency]] = field(default_factory=dict)
    # The rest go by index.
    recall_by_width: dict[str, dict[int, float]] = field(default_factory=dict)
    build_seconds: dict[str, float] = field(default_factory=dict)
    size_bytes: dict[str, float] = field(default_factory=dict)
    inserts_per_second: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
