"""NumPy's formats."""

import io
import math
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.formats.variables import from_variables
from emgml.io.limits import check_columns, check_orientation, check_unpacked
from emgml.io.opening import parsing
from emgml.io.source import Column, Source, Wanted

_BLOCK_BYTES = 2**20


@lru_cache(64)
def _parsed(header: bytes, first_version: bool) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Parse a header, which takes longer than reading a short array. A study's are alike."""
    npy = np.lib.format
    read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    return read(io.BytesIO(header))


def _header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Return the shape, Fortran order and type of the array in a stream of `size` bytes."""
    first_version = np.lib.format.read_magic(stream) == (1, 0)
    length = stream.read(2 if first_version else 4)
    text = stream.read(min(int.from_bytes(length, "little"), _BLOCK_BYTES))
    shape, fortran, dtype = _parsed(length + text, first_version)
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > size - stream.tell():
        raise EmgmlError(
            f"It is truncated: too short for an array of shape {shape}. Save it again."
        )
    return shape, fortran, dtype


def _load(stream: IO[bytes], size: int) -> np.ndarray | None:
    """Return the array in a stream of `size` bytes; None if it holds pickled objects."""
    if _header(stream, size)[2].hasobject:
        return None
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npy(path: Path, wanted: Wanted) -> Source:
    """Read an array of shape (n_times, n_channels) or (n_times,), or one with named fields."""
    with parsing(".npy"), path.open("rb") as stream:
        shape, fortran, dtype = _header(stream, path.stat().st_size)
        if dtype.hasobject:
            raise EmgmlError(
                "It holds pickled Python objects, which are never loaded because they can run "
                "code. Save a plain array of numbers."
            )
        if dtype.names:
            array = np.load(path, allow_pickle=False)
            return from_variables({name: array[name] for name in dtype.names})
        if dtype.kind not in "iuf" or len(shape) not in (1, 2) or not all(shape):
            raise EmgmlError(
                f"It holds an array of shape {shape} and type {dtype}. "
                "Save real numbers as (n_times, n_channels)."
            )
        n_times, count = (*shape, 1)[:2]
        check_orientation(n_times, count)
        check_columns(count)
        # Filled a block at a time, this array becomes the recording without a second copy.
        rows = np.empty((count, n_times))
        stored = rows.reshape(-1, 1) if fortran else rows.T
        step = 1 + _BLOCK_BYTES // (8 * stored.shape[1])
        for start in range(0, len(stored), step):
            block = stored[start : start + step]
            raw = stream.read(block.size * dtype.itemsize)
            block[:] = np.frombuffer(raw, dtype).reshape(block.shape)
    return Source([Column(values=values) for values in rows], bare=True)


def read_npz(path: Path, wanted: Wanted) -> Source:
    """Read named arrays, as if they were the variables of a MATLAB file."""
    arrays = {}
    with parsing(".npz"), zipfile.ZipFile(path) as archive:
        members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        check_unpacked(sum(info.file_size for info in members))
        for info in members:
            with archive.open(info) as stream:
                arrays[info.filename.removesuffix(".npy")] = _load(stream, info.file_size)
    pickled = ", ".join(name for name, array in arrays.items() if array is None)
    why = (
        f"Pickled objects ({pickled}) are never loaded, because they can run code. "
        "Save the EMG as a plain array of numbers."
    )
    source = from_variables(arrays, why * bool(pickled))
    source.doubts += [why] if pickled else []
    return source
