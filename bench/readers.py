"""Reads vectors from .npz, .fvecs, ann-benchmarks .hdf5 and IDX files."""

import gzip
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from bench.errors import BenchError
from bench.metrics import Vectors

MAX_DIMENSIONS = 16_000
ANN_BENCHMARKS_METRICS = {"euclidean": "l2", "angular": "cosine"}


@dataclass(frozen=True)
class VectorFile:
    rows: Vectors
    queries: Vectors | None = None
    # As the file names it, if it does.
    metric: str | None = None


def read_vectors(path: Path) -> VectorFile:
    readers = {".npz": _read_npz, ".fvecs": _read_fvecs, ".hdf5": _read_hdf5, ".h5": _read_hdf5}
    reader = readers.get(path.suffix.lower())
    if not path.is_file():
        raise BenchError(f"{path}: no such file")
    if reader is None:
        raise BenchError(f"{path}: the name must end in one of {', '.join(readers)}")
    try:
        return reader(path)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise BenchError(f"{path}: {error}") from error


def read_idx_images(path: Path) -> Vectors:
    """A gzipped IDX file of byte images, as the MNIST family comes."""
    try:
        data = gzip.decompress(path.read_bytes())
        _, count, height, width = np.frombuffer(data, ">i4", 4)
        pixels = np.frombuffer(data, np.uint8, offset=16).reshape(count, height * width)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise BenchError(f"{path}: {error}") from error
    return pixels.astype(np.float32)


def map_array(path: Path, name: str) -> Vectors:
    """An array of an archive that numpy.savez wrote here, read only where it is used."""
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        start, header = archive.getinfo(member.name).header_offset, member.tell()
    # A member's own header has 30 bytes, and ends with the lengths of two more fields.
    more = int(np.fromfile(path, "<u2", 2, offset=start + 26).sum())
    return np.asarray(np.memmap(path, dtype, "r", start + 30 + more + header, shape))


def _read_npz(path: Path) -> VectorFile:
    if not zipfile.is_zipfile(path):
        raise ValueError("not a NumPy archive")
    with np.load(path, allow_pickle=False) as archive:
        if len(archive.files) == 1:
            return VectorFile(_checked(archive[archive.files[0]], archive.files[0]))
        return _train_and_test(archive, None)


def _read_fvecs(path: Path) -> VectorFile:
    """Each row is a little-endian int32 width, then that many float32 values."""
    words = np.fromfile(path, "<i4")
    if len(words) == 0:
        raise ValueError("the file is empty")
    width = int(words[0])
    if not 1 <= width <= MAX_DIMENSIONS:
        raise ValueError(f"the first row claims {width} dimensions")
    if path.stat().st_size % (4 * (width + 1)):
        raise ValueError(f"the size is not a whole number of rows of {width} dimensions")
    table = words.reshape(-1, width + 1)
    if (table[:, 0] != width).any():
        raise ValueError("the rows differ in width")
    return VectorFile(_checked(table[:, 1:].view("<f4"), "the file"))


def _read_hdf5(path: Path) -> VectorFile:
    if not h5py.is_hdf5(path):
        raise ValueError("not an HDF5 file")
    with h5py.File(path, "r") as file:
        name = file.attrs.get("distance")
        if name is not None:
            name = name.decode() if isinstance(name, bytes) else str(name)
            name = ANN_BENCHMARKS_METRICS.get(name, name)
        return _train_and_test(file, name)


def _train_and_test(arrays: Any, metric: str | None) -> VectorFile:
    if "train" not in arrays:
        raise ValueError(f"no array named train among: {', '.join(arrays) or 'none'}")
    rows = _checked(np.asarray(arrays["train"]), "train")
    if "test" not in arrays:
        return VectorFile(rows, None, metric)
    queries = _checked(np.asarray(arrays["test"]), "test")
    if queries.shape[1] != rows.shape[1]:
        raise ValueError(f"train has {rows.shape[1]} dimensions and test has {queries.shape[1]}")
    return VectorFile(rows, queries, metric)


def _checked(array: NDArray[Any], name: str) -> Vectors:
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu":
        raise ValueError(f"{name} does not hold real numbers")
    if array.ndim != 2 or len(array) == 0:
        raise ValueError(f"{name} must be rows by dimensions, but its shape is {array.shape}")
    if not 1 <= array.shape[1] <= MAX_DIMENSIONS:
        raise ValueError(f"{name} has {array.shape[1]} dimensions, not 1 to {MAX_DIMENSIONS}")
    with np.errstate(over="ignore"):
        vectors = np.ascontiguousarray(array, np.float32)
    finite = np.isfinite(vectors).all(axis=1)
    if not finite.all():
        raise ValueError(f"row {finite.argmin()} of {name} is not finite as float32")
    return vectors
