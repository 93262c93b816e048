"""Watches how much memory a build or a connection takes."""

import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from bench.indexes import Index
from bench.metrics import Metric
from bench.report import MB
from bench.server import Connection, Server, Table

BUILD_POLL_SECONDS = 0.1

Sample = TypeVar("Sample")


@dataclass(frozen=True)
class Build:
    seconds: float
    peak_bytes: int
    size_bytes: int
    # The most that were seen at once.
    processes: int

    def cells(self) -> dict[str, float]:
        return {
            "build s": self.seconds,
            "peak MB": self.peak_bytes / MB,
            "size MB": self.size_bytes / MB,
            "processes": self.processes,
        }


@contextmanager
def sampled(take: Callable[[], Sample], seconds: float) -> Iterator[list[Sample]]:
    """The samples of another thread, so many seconds apart, and one from the start."""
    done, samples = threading.Event(), [take()]

    def watch() -> None:
        while not done.wait(seconds):
            samples.append(take())

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()


def watched_build(
    server: Server, table: Table, index: Index, metric: Metric, settings: Mapping[str, str]
) -> Build:
    server.read_through(table, metric)
    server.execute("CHECKPOINT")
    with server.connect(settings) as builder, server.connect({}) as watcher:
        leader = builder.info.backend_pid
        with sampled(lambda: _usage(watcher, leader), BUILD_POLL_SECONDS) as samples:
            start = time.perf_counter()
            builder.execute(table.create_index_sql(index, metric))
            seconds = time.perf_counter() - start
    peak, processes = map(max, zip(*samples, strict=True))
    return Build(seconds, peak, server.index_bytes(table), processes)


def private_bytes(pid: int) -> int:
    """0 if the process has ended."""
    try:
        private = re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    except OSError:
        return 0
    return 1024 * int(private[1]) if private else 0


def _usage(watcher: Connection, leader: int) -> tuple[int, int]:
    """What the build's processes hold privately or in dynamic shared memory, and their number."""
    workers = watcher.execute("SELECT pid FROM pg_stat_activity WHERE leader_pid = %s", [leader])
    pids = [leader, *(row[0] for row in workers)]

    # The benchmark's cluster uses System V segments, which record who made them.
    header, *lines = (line.split() for line in Path("/proc/sysvipc/shm").read_text().splitlines())
    segments = (dict(zip(header, line, strict=False)) for line in lines)
    shared = sum(int(each["rss"]) for each in segments if int(each["cpid"]) == leader)
    return shared + sum(map(private_bytes, pids)), len(pids)
