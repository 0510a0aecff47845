"""NumPy's formats."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.formats.variables import from_variables
from emgml.io.limits import check_columns, check_orientation, check_unpacked
from emgml.io.opening import parsing
from emgml.io.source import Column, Source, Wanted


def _load(stream: IO[bytes], size: int) -> np.ndarray | None:
    """Return the array in a stream of `size` bytes; None if it holds pickled objects."""
    npy = np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return None
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise EmgmlError(
            f"It is truncated: too short for an array of shape {shape}. Save it again."
        )
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def read_npy(path: Path, wanted: Wanted) -> Source:
    """Read an array of shape (n_times, n_channels) or (n_times,), or one with named fields."""
    with parsing(".npy"), path.open("rb") as stream:
        array = _load(stream, path.stat().st_size)
    if array is None:
        raise EmgmlError(
            "It holds pickled Python objects, which are never loaded because they can run code. "
            "Save a plain array of numbers."
        )
    if array.dtype.names:
        return from_variables({name: array[name] for name in array.dtype.names})
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise EmgmlError(
            f"It holds an array of shape {array.shape} and type {array.dtype}. "
            "Save real numbers as (n_times, n_channels)."
        )
    array = array.reshape(len(array), -1)
    check_orientation(*array.shape)
    check_columns(array.shape[1])
    return Source([Column(values=values) for values in array.T], bare=True)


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
    remark = f"Pickled objects ({pickled}) are never loaded, because they can run code."
    try:
        source = from_variables(arrays)
    except EmgmlError as error:
        raise EmgmlError(f"{error} {remark}" if pickled else str(error)) from None
    source.doubts += [remark] if pickled else []
    return source
