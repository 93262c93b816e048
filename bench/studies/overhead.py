"""What the loaded library adds to small statements on a table that has none of our indexes.

The difference is too small to time, so callgrind counts the instructions of a single-user backend.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from bench.datasets import AbsentError
from bench.errors import BenchError
from bench.frame import released_server
from bench.server import Server
from bench.studies.arena import Arena
from bench.targets import OVERHEAD_SHARE

EXTENSION = (
    "CREATE EXTENSION knn",
    "CREATE TABLE searched AS SELECT ARRAY[n]::knn_vector AS v FROM generate_series(1, 100) n",
    "CREATE INDEX ON searched USING knn_scan (v)",
)
SCHEMA = (
    "CREATE TABLE other (id int PRIMARY KEY, parent int, note text)",
    "INSERT INTO other SELECT n, n / 2, md5(n::text) FROM generate_series(1, 10000) n",
    "VACUUM ANALYZE other",
)
PREPARE = "PREPARE lookup AS SELECT note FROM other WHERE id = $1"
STATEMENTS = {
    "lookup": "SELECT note FROM other WHERE id = {}",
    "prepared lookup": "EXECUTE lookup({})",
    "first rows in order": "SELECT id FROM other WHERE id > {} ORDER BY id LIMIT 3",
    "join": "SELECT b.note FROM other a JOIN other b ON b.id = a.parent WHERE a.id = {}",
    "update": "UPDATE other SET note = note WHERE id = {}",
}
# Enough to fill the caches, and for the prepared statement's plan to turn generic.
WARM_UPS = 20
REPEATS = 200

# Callgrind writes its counts out, and zeroes them, whenever this function is entered.
MARKER = "pg_sleep"
IS_LOADED = "SELECT count(*) > 0 AS is_loaded FROM pg_settings WHERE name LIKE 'knn.%'"


def study_overhead(arena: Arena) -> None:
    if shutil.which("valgrind") is None:
        raise AbsentError("there is no valgrind")
    findings, title = arena.findings, "instructions per statement"
    findings.subject = "the library's cost to statements on another table"
    for name, (bare, loaded) in _counts(arena.server, arena.options.socket).items():
        findings.enter(title, name, {"not loaded": bare, "loaded": loaded, "added": loaded - bare})
        findings.judge(
            f"{name}: share of instructions added",
            loaded / bare - 1,
            OVERHEAD_SHARE,
            at_most=True,
            is_ratio=False,
        )
    with released_server(arena.options) as server:
        if server is not None:
            for name, (bare, loaded) in _counts(server, arena.options.released_socket).items():
                findings.enter(title, name, {"added by the released": loaded - bare})


def _counts(server: Server, socket: str) -> dict[str, tuple[int, int]]:
    """Per statement, without the extension and with it, on a new cluster like that server."""
    print("   counting instructions")
    programs = Path(server.value("SELECT setting FROM pg_config WHERE name = 'BINDIR'"))
    with tempfile.TemporaryDirectory(dir=socket) as name:
        folder, owner = Path(name), Path(socket).stat()
        os.chown(folder, owner.st_uid, owner.st_gid)
        _run(folder, [str(programs / "initdb"), "-D", "data", "--no-locale", "--no-sync"])
        _run(folder, _backend(programs, "data"), SCHEMA)
        bare, loaded = (_count(folder, programs, load=load) for load in (False, True))
    return dict(zip(STATEMENTS, zip(bare, loaded, strict=True), strict=True))


def _backend(programs: Path, data: str) -> list[str]:
    return [str(programs / "postgres"), "--single", "-F", "-D", data, "postgres"]


def _count(folder: Path, programs: Path, *, load: bool) -> list[int]:
    name = "loaded" if load else "bare"
    # The updates leave dead rows, so each count starts from a copy.
    _run(folder, ["cp", "-a", "data", name])
    # The extension's operator families are part of its cost, even when it is not loaded.
    if load:
        _run(folder, _backend(programs, name), EXTENSION)
    script = ["LOAD 'knn'", PREPARE] if load else [PREPARE]
    for count in (WARM_UPS, REPEATS):
        for statement in STATEMENTS.values():
            script += [*map(statement.format, range(2, 2 + count)), f"SELECT {MARKER}(0)"]
    options = ["--tool=callgrind", f"--dump-before={MARKER}", f"--callgrind-out-file={name}.out"]
    output = _run(folder, ["valgrind", *options, *_backend(programs, name)], [*script, IS_LOADED])
    if ('is_loaded = "t"' in output) != load:
        raise BenchError(f"the library should {'' if load else 'not '}have been loaded")
    # The dumps are numbered from 1, and the first of them are the warm-ups'.
    dumps = (folder / f"{name}.out.{len(STATEMENTS) + n + 1}" for n in range(len(STATEMENTS)))
    return [round(instructions_in(dump.read_text()) / REPEATS) for dump in dumps]


def instructions_in(dump: str) -> int:
    total = re.search(r"^totals: (\d+)", dump, re.MULTILINE)
    if total is None:
        raise BenchError("callgrind wrote no total")
    return int(total[1])


def _run(folder: Path, command: Sequence[str], statements: Sequence[str] = ()) -> str:
    """In the folder and as its owner, since PostgreSQL refuses to run as root."""
    owner = folder.stat()
    done = subprocess.run(
        command,
        input="".join(f"{statement}\n" for statement in statements),
        cwd=folder,
        user=owner.st_uid,
        group=owner.st_gid,
        capture_output=True,
        text=True,
    )
    # A single-user backend goes on after an error.
    if done.returncode != 0 or "ERROR:" in done.stderr:
        raise BenchError(f"{' '.join(command)}: {done.stderr[-1000:].strip()}")
    return done.stdout
