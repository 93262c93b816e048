"""A user's file is read rightly, or refused with its name and the reason."""

import h5py
import numpy as np
import pytest

from bench.datasets import AbsentError, load_file, load_named
from bench.errors import BenchError
from bench.options import Options
from bench.readers import read_vectors

ROWS = np.random.default_rng(1).normal(size=(300, 4)).astype(np.float32)
QUERIES = ROWS[:5] + 1


def fvecs(rows):
    return b"".join(np.int32(len(row)).tobytes() + row.tobytes() for row in rows)


def write_hdf5(path, distance):
    with h5py.File(path, "w") as file:
        file["train"], file["test"] = ROWS, QUERIES
        file.attrs["distance"] = distance
    return path


def test_npz(tmp_path):
    np.savez(tmp_path / "a.npz", train=ROWS.astype(np.float64), test=QUERIES)
    data = load_file(tmp_path / "a.npz", Options())
    assert data.rows.dtype == np.float32
    assert np.array_equal(data.rows, ROWS)
    assert np.array_equal(data.queries, QUERIES)
    assert data.metric.name == "l2"


def test_npz_with_one_array(tmp_path):
    np.savez(tmp_path / "a.npz", ROWS)
    assert np.array_equal(read_vectors(tmp_path / "a.npz").rows, ROWS)


def test_fvecs_queries_are_held_out(tmp_path):
    (tmp_path / "a.fvecs").write_bytes(fvecs(ROWS))
    data = load_file(tmp_path / "a.fvecs", Options(queries=20))
    assert (len(data.rows), len(data.queries)) == (280, 20)
    assert sorted(data.rows.tolist() + data.queries.tolist()) == sorted(ROWS.tolist())


def test_hdf5_names_its_metric(tmp_path):
    path = write_hdf5(tmp_path / "a.hdf5", "angular")
    assert np.array_equal(load_file(path, Options()).queries, QUERIES)
    assert load_file(path, Options()).metric.name == "cosine"
    assert load_file(path, Options(metric="ip")).metric.name == "ip"


def test_hdf5_with_a_foreign_metric(tmp_path):
    with pytest.raises(BenchError, match="jaccard; set METRIC"):
        load_file(write_hdf5(tmp_path / "a.hdf5", "jaccard"), Options())


@pytest.mark.parametrize(
    ("arrays", "reason"),
    [
        ({"x": ROWS, "y": ROWS}, "no array named train among: x, y"),
        ({"train": ROWS[0]}, "rows by dimensions"),
        ({"train": ROWS[:0]}, "rows by dimensions"),
        ({"train": ROWS, "test": ROWS[:, :3]}, "4 dimensions and test has 3"),
        ({"train": np.array([[1.0], [np.nan]])}, "row 1 of train is not finite"),
        ({"train": np.array([[1e300]])}, "row 0 of train is not finite"),
        ({"train": np.array([["a"]])}, "real numbers"),
        ({"train": np.array([[{}]])}, "Object arrays"),
        ({"train": np.ones((1, 16_001))}, "16001 dimensions"),
        ({"train": ROWS[:50]}, "needs at least 100"),
    ],
)
def test_bad_arrays(tmp_path, arrays, reason):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(BenchError, match=rf"a\.npz.*{reason}"):
        load_file(tmp_path / "a.npz", Options())


BAD_FILES = {
    "absent.npz": (None, "no such file"),
    "a.csv": (b"1,2", "must end in"),
    "text.npz": (b"1,2", "not a NumPy archive"),
    "text.hdf5": (b"1,2", "not an HDF5 file"),
    "text.fvecs": (b"1,2,3,4\n", "claims"),
    "empty.fvecs": (b"", "empty"),
    "cut.fvecs": (fvecs(ROWS)[:-1], "whole number of rows"),
    "ragged.fvecs": (fvecs([ROWS[0], ROWS[1][:1], ROWS[2][:2]]), "differ in width"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_bad_files(tmp_path, name):
    content, reason = BAD_FILES[name]
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(BenchError, match=f"{name}: .*{reason}"):
        read_vectors(tmp_path / name)


def test_glove_may_be_absent(tmp_path):
    with pytest.raises(AbsentError, match="set DATA_DIR"):
        load_named("glove", Options(data_dir=tmp_path))
