"""The part that replaces every row, a fifth at a time, and sees what becomes of recall."""

from bench.indexes import Index
from bench.results import Churn
from bench.samples import shares
from bench.server import build_settings
from bench.timing import checked_recall
from bench.trial import Trial

ROUNDS = 5


def measure_churn(trial: Trial) -> None:
    for index in trial.ours:
        if index.width is not None:
            trial.result.churn[index.name] = _churn(trial, index)


def _churn(trial: Trial, index: Index) -> Churn:
    server, rows = trial.server, trial.data.rows
    print(f"   building {index.name} to churn")
    table, settings = trial.new_table(index), build_settings(rows)
    server.create_index(table, index, trial.data.metric, settings)
    width, fresh_bytes = server.default_width(table), server.index_bytes(table)
    # The width is pinned, so that an index cannot make up for decay by searching more widely.
    contender = trial.contender_by_width(index, table)(width)
    fresh_recall = checked_recall(contender)

    for number, ids in enumerate(shares(len(rows), ROUNDS), 1):
        print(f"   replacing rows, round {number} of {ROUNDS}")
        server.delete(table, ids)
        # The same vectors come back, which keeps the true neighbours. They come after the
        # vacuum, or each would find its dead twin in the index and could inherit its place.
        server.vacuum(table, settings)
        server.copy(table, rows[ids], ids)
    server.vacuum(table, settings)

    recall = checked_recall(contender)
    contender.searcher.verify()
    return Churn(width, fresh_recall, recall, fresh_bytes, server.index_bytes(table))
