"""How a run on the sets or of the studies starts and ends."""

import os
import platform
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import psycopg

from bench.errors import BenchError
from bench.options import Options
from bench.server import Server


def setting_of(server: Server, options: Options) -> dict[str, str]:
    """Creates the extension, and says what the figures are measured on."""
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    _clear_earlier_run(server)
    server.execute("CREATE EXTENSION knn")
    setting = {
        "processor": model[1] if model else platform.machine(),
        "cores": str(len(os.sched_getaffinity(0))),
        "PostgreSQL": server.value("SHOW server_version"),
        "shared_buffers": server.value("SHOW shared_buffers"),
        "knn": server.extension_version("knn") or "absent",
    }
    with released_server(options) as released:
        if released is not None:
            setting["released knn"] = released.extension_version("knn") or "absent"
    return setting


def _clear_earlier_run(server: Server) -> None:
    """On the kept cluster: another build's extension and indexes, and a failed run's tables."""
    tables = server.value(
        "SELECT string_agg(tablename, ', ') FROM pg_tables WHERE tablename ~ '^t[0-9]+$'"
    )
    with server.connect({"client_min_messages": "warning"}) as connection:
        if tables:
            connection.execute(f"DROP TABLE {tables}")
        connection.execute("DROP EXTENSION IF EXISTS knn CASCADE")


@contextmanager
def released_server(options: Options) -> Iterator[Server | None]:
    """The cluster that has the released version, if the run has one."""
    if not options.released_socket:
        yield None
        return
    with Server(options.released_socket) as server:
        server.create_extension_if_available("knn")
        yield server


def describe(setting: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in setting.items())


def main(run: Callable[[], None]) -> None:
    try:
        run()
    except (BenchError, psycopg.Error) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
