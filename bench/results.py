"""The figures of a run, in the shape that the JSON file has."""

from dataclasses import dataclass, field

# Contenders that the targets refer to. Indexes go by the names in indexes.py.
SEQSCAN = "pgvector seq scan"
FAISS_FLAT = "Faiss flat"
FAISS_PANORAMA = "Faiss Panorama"
HNSWLIB = "hnswlib"
GROWN = "knn_scan, made empty"

# Approximate indexes are timed at these recalls; for ours, the width for the last is found too.
TIMED_RECALLS = (0.95, 0.99)
HIGH_RECALL = 0.999

# Where the queries of the part `unlike` come from, and the knn.target_recall that it also tries.
LIKE = "like queries"
FOREIGN = "another set's queries"
HELD_OUT = "held-out topics"
HIGH_TARGET = 0.995
DEEP_LIMIT = 1000
# The knn.target_recall at which knn_scan is measured as an approximate index.
SCAN_TARGET = 0.95
# By method: the workloads of the nearest rows, and of the deep limit.
UNLIKE_WORKLOADS = {"knn_graph": ("unlike", "deep"), "knn_scan": ("unlike scan", "deep scan")}

# The part `large`: its limit, the two ways to give it, and the contender that has no index.
LARGE_LIMIT = 100_000
CONSTANT = "constant"
PARAMETER = "generic plan"
NO_INDEX = "no index"

# The part `filters`. Its workloads:
RANDOM_SHARES = ("0.1%", "1%", "10%", "50%")
FAR = "2%, far from the query"
TENANT = "one tenant of 50"
SECTION = "the query's section"
TAG = "one tag"
UNRESTRICTED = "all of 50 tenants"
UNRESTRICTED_SKEWED = "all of the skewed tenants"
SAME_TENANT = "the first of 50 tenants"
# By the tenant's rank in size.
SKEWED_TENANTS = {rank: f"skewed tenant {rank}" for rank in (1, 10, 100, 1000)}
# Its indexes and plans, as variants of a method. With filter columns it has its bare name.
PLAIN = "no filter columns"
THREE_COLUMNS = "three integer columns"
OWN_TABLE = "a table of its own"
CHOSEN = "b-trees, chosen plan"
INDEX_FIRST = "b-trees, index first"
FILTER_FIRST = "b-trees, filter first"
PEER_SORT = "pgvector, filter and sort"
FILTER_RECALL = 0.94


def variant(name: str, detail: str) -> str:
    return f"{name}, {detail}"


def released(name: str) -> str:
    """This index in the released version."""
    return f"released {name}"


def by_target(name: str) -> str:
    """This index, steered by knn.target_recall rather than by its width."""
    return f"{name} by target"


def with_high_target(queries: str) -> str:
    return variant(queries, f"target {HIGH_TARGET}")


def at_recall(name: str, recall: float) -> str:
    """The contender that is this index at the narrowest width with that recall."""
    return f"{name} at {recall}"


@dataclass(frozen=True)
class Latency:
    mean_ms: float
    p99_ms: float | None
    round_means_ms: list[float]
    queries: int
    recall: float
    detail: str


@dataclass(frozen=True)
class Point:
    """One pass over the queries at some width."""

    recall: float
    queries_per_second: float


@dataclass(frozen=True)
class Duration:
    seconds: float
    # The statement was cancelled then, so it takes longer.
    cut_short: bool = False


@dataclass(frozen=True)
class Churn:
    width: int
    fresh_recall: float
    recall: float
    fresh_bytes: int
    size_bytes: int


@dataclass(frozen=True)
class TightBuild:
    """A build with little maintenance_work_mem."""

    memory_bytes: int
    duration: Duration
    # With default settings; None if the build was cut short.
    recall: float | None


@dataclass(frozen=True)
class FirstQueries:
    first_ms: float
    first_ten_ms: float


@dataclass(frozen=True)
class Load:
    """With some number of clients, and a writer."""

    queries_per_second: float
    p99_ms: float
    writes_per_second: float


@dataclass
class SetResult:
    name: str
    rows: int
    dimensions: int
    metric: str
    methods: list[str] = field(default_factory=list)
    # By workload, then by contender.
    latency: dict[str, dict[str, Latency]] = field(default_factory=dict)
    # The rest go by index.
    curves: dict[str, dict[int, Point]] = field(default_factory=dict)
    # By the recall sought; None if no width reaches it.
    widths: dict[str, dict[float, int | None]] = field(default_factory=dict)
    default_width: dict[str, int] = field(default_factory=dict)
    build_seconds: dict[str, float] = field(default_factory=dict)
    size_bytes: dict[str, float] = field(default_factory=dict)
    inserts_per_second: dict[str, float] = field(default_factory=dict)
    vacuum: dict[str, Duration] = field(default_factory=dict)
    churn: dict[str, Churn] = field(default_factory=dict)
    tight_build: dict[str, TightBuild] = field(default_factory=dict)
    first_queries: dict[str, FirstQueries] = field(default_factory=dict)
    load: dict[str, dict[int, Load]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # How many of the rows the part `filters` took, if it ran.
    filtered_rows: int = 0
