"""The part that sets knn_scan with a target recall against its exact search and pgvector."""

from collections.abc import Sequence

from bench.figures import Figure
from bench.indexes import TARGET_RECALL
from bench.kept_trial import SCAN, KeptTrial, timed
from bench.results import SCAN_TARGET, TIMED_RECALLS, Latency, at_recall, variant
from bench.studies.findings import Findings
from bench.truth import K

EXACT = variant(SCAN.name, "exact")
AS_SET = variant(SCAN.name, f"target {SCAN_TARGET}")
EXACT_QUERIES = 100

# By set, at recall SCAN_TARGET.
AGAINST_EXACT = {"tokens": 20, "glove": 4}
AGAINST_PEERS = {"tokens": 2}
LEAST_RECALL = 0.94


def measure_approximate(trial: KeptTrial, findings: Findings) -> None:
    # The peers take minutes to build, which only a set with a goal is worth.
    peers = trial.peers if trial.data.name in AGAINST_PEERS or trial.options.full else []
    contenders = [
        trial.labelled(EXACT, SCAN, {}, EXACT_QUERIES),
        trial.labelled(AS_SET, SCAN, {TARGET_RECALL: str(SCAN_TARGET)}),
        *(
            trial.tuned(at_recall(index.name, recall), index, recall)
            for recall in TIMED_RECALLS
            for index in (SCAN, *peers)
        ),
    ]
    findings.enter("index", SCAN.name, trial.build(SCAN).cells())
    latency = timed(trial, findings, f"nearest {K}", contenders)

    as_set = latency[AS_SET]
    findings.judge(f"recall at target {SCAN_TARGET}", as_set.recall, LEAST_RECALL, is_ratio=False)
    title = f"speed at target {SCAN_TARGET}, against exact"
    findings.judge(title, latency[EXACT].mean_ms / as_set.mean_ms)
    for recall in TIMED_RECALLS:
        ours = latency[at_recall(SCAN.name, recall)]
        theirs = [latency[at_recall(index.name, recall)] for index in peers]
        for name, rivals, goals in (
            ("exact", [latency[EXACT]], AGAINST_EXACT),
            ("pgvector's faster index", theirs, AGAINST_PEERS),
        ):
            goal = goals.get(trial.data.name) if recall == SCAN_TARGET else None
            title = f"speed at recall {recall}, against {name}"
            findings.judge(title, lead(ours, rivals, recall), goal)


def lead(ours: Latency, rivals: Sequence[Latency], recall: float) -> Figure | None:
    """The fastest rival's latency over ours. One that lacks the recall would need longer yet."""
    if not rivals:
        return None
    best = min(rivals, key=lambda rival: (rival.recall < recall, rival.mean_ms))
    flaw = f"recall is only {ours.recall:.4f}" if ours.recall < recall else ""
    return Figure(best.mean_ms / ours.mean_ms, is_floor=best.recall < recall, flaw=flaw)
