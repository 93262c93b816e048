"""Times contenders against each other, on a machine whose speed drifts."""

import gc
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.errors import BenchError
from bench.results import Latency, Point
from bench.truth import Answers

# A full scan costs the same whatever the query, so a few tell its mean.
SCAN_QUERIES = 20
MIN_QUERIES_FOR_P99 = 100


class Searcher(ABC):
    """Something that answers the queries of a data set, in their order."""

    # One per query, with the arguments bound, so that the timed loop does nothing else.
    calls: Sequence[Callable[[], Any]]

    @abstractmethod
    def ids(self, reply: Any) -> list[int]:
        """The rows in what a call returned."""

    def verify(self) -> list[str]:
        """Raises if the calls do not do the intended work. Returns lesser doubts as notes."""
        return []

    def answers(self) -> Answers:
        return [self.ids(call()) for call in self.calls]


@dataclass(frozen=True)
class Contender:
    workload: str
    name: str
    searcher: Searcher
    recall: Callable[[Answers], float]
    # Whether a wrong answer ends the run.
    must_be_exact: bool = False
    detail: str = ""
    # Counts the rows that not even an approximate index may return. One ends the run.
    false_hits: Callable[[Answers], int] = lambda _: 0
    # Called before each pass, since contenders may share a searcher and differ in its width.
    prepare: Callable[[], object] = lambda: None


def race(contenders: Sequence[Contender], rounds: int) -> list[Latency]:
    """Warms each up while measuring its recall, then gives each one's median round."""
    recalls = [checked_recall(contender) for contender in contenders]
    times: list[list[list[int]]] = [[] for _ in contenders]
    for _ in range(rounds):
        for contender, own in zip(contenders, times, strict=True):
            own.append(_time_round(contender)[0])
    return [_summary(*each) for each in zip(contenders, recalls, times, strict=True)]


def one_pass(contender: Contender) -> Point:
    nanoseconds, answers = _time_round(contender)
    return Point(contender.recall(answers), 1e9 * len(nanoseconds) / sum(nanoseconds))


def time_once(contender: Contender) -> Latency:
    """One pass for both time and recall, for a slow search whose pages are cached already."""
    nanoseconds, answers = _time_round(contender)
    return _summary(contender, contender.recall(answers), [nanoseconds])


def checked_recall(contender: Contender) -> float:
    contender.prepare()
    answers = contender.searcher.answers()
    if count := contender.false_hits(answers):
        raise BenchError(
            f"WRONG ANSWERS: {contender.name} returned {count} rows twice or from outside"
            f" the radius or the filter in the part {contender.workload}"
        )
    recall = contender.recall(answers)
    if contender.must_be_exact and recall < 1:
        raise BenchError(
            f"WRONG ANSWERS: {contender.name} must be exact, but its recall"
            f" in the part {contender.workload} is {recall:.6f}"
        )
    return recall


def _time_round(contender: Contender) -> tuple[list[int], Answers]:
    contender.prepare()
    return time_calls(contender.searcher, contender.searcher.calls)


def time_calls(searcher: Searcher, calls: Sequence[Callable[[], Any]]) -> tuple[list[int], Answers]:
    """The nanoseconds and the answer of each."""
    clock = time.perf_counter_ns
    nanoseconds, replies = [], []
    gc.disable()
    try:
        for call in calls:
            start = clock()
            reply = call()
            nanoseconds.append(clock() - start)
            replies.append(reply)
    finally:
        gc.enable()
    # An error is a fast reply too; reading it raises.
    return nanoseconds, [searcher.ids(reply) for reply in replies]


def _summary(contender: Contender, recall: float, rounds: list[list[int]]) -> Latency:
    median = sorted(rounds, key=sum)[len(rounds) // 2]
    enough = len(median) >= MIN_QUERIES_FOR_P99
    return Latency(
        mean_ms=float(np.mean(median)) / 1e6,
        p99_ms=float(np.percentile(median, 99)) / 1e6 if enough else None,
        round_means_ms=[float(np.mean(each)) / 1e6 for each in rounds],
        queries=len(median),
        recall=recall,
        detail=contender.detail,
    )
