"""The part that deletes a tenth of the rows and vacuums. No part can use the tables after it."""

from bench.indexes import Index
from bench.samples import shares
from bench.server import build_settings
from bench.trial import Trial

# A peer's vacuum is cancelled once it has taken this many times as long as our slowest.
PEER_PATIENCE = 15
MIN_PEER_SECONDS = 20


def measure_vacuum(trial: Trial) -> None:
    for index in trial.ours:
        _vacuum(trial, index, None)
    slowest = max(duration.seconds for duration in trial.result.vacuum.values())
    for index in trial.indexes:
        if not index.is_ours:
            _vacuum(trial, index, max(PEER_PATIENCE * slowest, MIN_PEER_SECONDS))


def _vacuum(trial: Trial, index: Index, patience: float | None) -> None:
    server, table = trial.server, trial.indexed_table(index)
    print(f"   vacuuming {index.name}")
    rows = server.value(f"SELECT count(*) FROM {table.name}")
    doomed = shares(rows, 10)[0]
    server.delete(table, doomed)
    duration = server.vacuum(table, build_settings(trial.data.rows), patience)
    trial.result.vacuum[index.name] = duration
    trial.result.notes.append(f"{index.name} had {len(doomed):,} of {rows:,} rows to vacuum.")
