"""The part that inserts. It changes the tables, so it runs after those that query."""

import time

import numpy as np

from bench.indexes import Index
from bench.metrics import Vectors
from bench.trial import Trial

# Enough to take in the work that an index puts off and does now and then.
NEW_ROWS = 20_000
BATCH = 1000
# Only for peers: stopping ours early could leave that work out.
PEER_SECONDS = 10


def measure_inserts(trial: Trial) -> None:
    rows = new_rows(trial)
    for index in trial.indexes:
        _insert(trial, index, rows)


def new_rows(trial: Trial, most: int = NEW_ROWS) -> Vectors:
    """Stored rows, each moved as far and in the way that some query lies from its neighbour.

    The sets have too few spare rows, and copies would flatter an index that merges duplicates.
    """
    data, random = trial.data, np.random.default_rng(0)
    offsets = data.queries - data.rows[trial.truth.ids[:, 0]]
    count = min(most, len(data.rows))
    origins = data.rows[random.choice(len(data.rows), count, replace=False)]
    return np.asarray(origins + offsets[random.integers(len(offsets), size=count)], np.float32)


def _insert(trial: Trial, index: Index, rows: Vectors) -> None:
    server, first_id = trial.server, len(trial.data.rows)
    table = trial.indexed_table(index)
    print(f"   inserting into {index.name}")
    source = server.create_table(index.column_type, trial.data.dimensions)
    server.execute(f"ALTER TABLE {source.name} ADD PRIMARY KEY (id)")
    server.load(source, rows, first_id)
    server.execute("CHECKPOINT")

    done, seconds, start = 0, 0.0, time.perf_counter()
    while done < len(rows) and (index.is_ours or seconds < PEER_SECONDS):
        server.execute(
            f"INSERT INTO {table.name} SELECT id, v FROM {source.name}"
            f" WHERE id >= {first_id + done} AND id < {first_id + done + BATCH}"
        )
        done = min(done + BATCH, len(rows))
        seconds = time.perf_counter() - start
    trial.result.inserts_per_second[index.name] = done / seconds
    trial.result.notes.append(f"{index.name} took {done:,} inserts in {seconds:.2f} s.")
