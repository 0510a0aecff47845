"""MATLAB files of every version."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.formats.variables import from_variables
from emgml.io.limits import MAX_NESTING, check_unpacked
from emgml.io.opening import library, parsing
from emgml.io.source import Column, Source, Wanted

_COMPRESSED = 15


def _check_v5(path: Path, order: str) -> None:
    """Add up the sizes that the variables declare, without unpacking them."""
    total, place, end = 0, 128, path.stat().st_size
    with path.open("rb") as stream:
        while place + 8 <= end:
            stream.seek(place)
            kind, size = struct.unpack(f"{order}II", stream.read(8))
            place += 8 + size
            if place > end or not size:
                raise EmgmlError("It is truncated or damaged. Save or copy it again.")
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
                size = struct.unpack(f"{order}II", tag)[1]
            total += size
            check_unpacked(total)


def _check_v73(path: Path) -> None:
    """Refuse an HDF5 file that is too large, too deep, or draws on other files."""
    h5py = library("h5py", "MATLAB v7.3 files")
    total = 0
    with h5py.File(path, "r") as file:
        groups = [(file, 0)]
        while groups:
            group, depth = groups.pop()
            if depth > MAX_NESTING:
                raise EmgmlError(f"It nests more than {MAX_NESTING} deep. Save the EMG alone.")
            for name in group:
                inside = isinstance(group.get(name, getlink=True), h5py.HardLink)
                item = group[name] if inside else None
                if isinstance(item, h5py.Group):
                    groups.append((item, depth + 1))
                elif item is None or item.external or item.is_virtual:
                    raise EmgmlError("It links to data elsewhere. Save it again from MATLAB.")
                else:
                    total += item.nbytes
                    check_unpacked(total)


def _from_labchart(variables: dict[str, Any]) -> Source:
    """Cut LabChart's one long vector into its channels and blocks."""
    titles = np.atleast_1d(variables["titles"])
    starts, ends, rates, unit_of = (
        np.reshape(variables[name], (len(titles), -1))
        for name in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    units = np.atleast_1d(variables["unittext"])
    source = Source([])
    for title, first, last, rate, unit in zip(titles, starts, ends, rates, unit_of, strict=True):
        if (first < 1).all():
            continue
        blocks = [variables["data"][int(a) - 1 : int(b)] for a, b in zip(first, last, strict=True)]
        column = Column(str(title), np.concatenate(blocks), fs=float(rate[0]))
        column.unit = str(units[int(unit[0]) - 1]) if unit[0] >= 1 else None
        if (first < 1).any() or np.ptp(rate) or np.ptp(unit) or "scaleunits" in variables:
            column.problem = (
                "its blocks differ in rate or unit, or are stored as 16-bit counts. "
                "Export one block at a time, as floating point."
            )
        elif not source.joins:
            edges = np.cumsum([len(block) for block in blocks])
            source.joins = dict.fromkeys((edges[:-1] / edges[-1]).tolist(), 0.0)
        source.columns.append(column)
    return source


def read_mat(path: Path, wanted: Wanted) -> Source:
    """Read the signals among the variables of a MATLAB file."""
    pymatreader = library("pymatreader", "MATLAB files")
    with parsing("MATLAB"):
        with path.open("rb") as stream:
            header = stream.read(128)
        if header[124:] in (b"\0\2IM", b"\2\0MI"):
            _check_v73(path)
        elif header[126:] in (b"IM", b"MI"):
            _check_v5(path, "<" if header[126:] == b"IM" else ">")
        variables = pymatreader.read_mat(str(path))
        if {"data", "datastart", "dataend", "titles"} <= variables.keys():
            return _from_labchart(variables)
    return from_variables(variables)
