"""MATLAB files of every version."""

import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.formats.variables import from_variables
from emgml.io.limits import MAX_NESTING, check_unpacked
from emgml.io.opening import library, parsing
from emgml.io.recording import Event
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


def _labchart_comments(variables: dict[str, Any], block_starts: np.ndarray) -> list[Event]:
    """Each row of `com` has a channel, a block, a tick, a kind and the number of a text."""
    if not {"com", "comtext", "tickrate"} <= variables.keys():
        return []
    texts, ticks = np.atleast_1d(variables["comtext"]), np.atleast_1d(variables["tickrate"])
    return [
        Event(
            float(block_starts[block - 1] + tick / ticks[block - 1]), 0.0, texts[text - 1].strip()
        )
        for _, block, tick, _, text in np.reshape(variables["com"], (-1, 5)).astype(int)
    ]


def _from_labchart(variables: dict[str, Any]) -> Source:
    """Cut LabChart's one long vector into its channels and blocks."""
    titles = np.atleast_1d(variables["titles"])
    starts, ends, rates, unit_of = (
        np.reshape(variables[name], (len(titles), -1))
        for name in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    units = np.atleast_1d(variables["unittext"])
    gains, offsets = (
        np.broadcast_to(
            np.reshape(variables.get(name, [usual] * len(titles)), (len(titles), -1)), starts.shape
        )
        for name, usual in (("scaleunits", 1.0), ("scaleoffset", 0.0))
    )
    source = Source([], clockless=True)
    for i, title in enumerate(titles):
        if (starts[i] < 1).all():
            continue
        blocks = [
            (variables["data"][int(a) - 1 : int(b)].astype(np.float64) + offset) * gain
            for a, b, offset, gain in zip(starts[i], ends[i], offsets[i], gains[i], strict=True)
        ]
        column = Column(str(title), np.concatenate(blocks), fs=float(rates[i, 0]))
        column.unit = str(units[int(unit_of[i, 0]) - 1]) if unit_of[i, 0] >= 1 else None
        if (starts[i] < 1).any() or np.ptp(rates[i]) or np.ptp(unit_of[i]):
            column.problem = "its blocks differ in rate or unit. Export one block at a time."
        elif not source.joins:
            edges = np.cumsum([0, *map(len, blocks)])
            source.joins = dict.fromkeys((edges[:-1] / edges[-1]).tolist(), 0.0)
            source.events = _labchart_comments(variables, edges / rates[i, 0])
        source.columns.append(column)
    return source


def _in_order(value: Any) -> Any:
    """Return variables sorted by name, emg2 before emg10. HDF5's come in an order of chance."""
    if isinstance(value, dict):
        keys = sorted(value, key=lambda key: re.sub(r"\d+", lambda n: n[0].zfill(20), key))
        return {key: _in_order(value[key]) for key in keys}
    return [_in_order(item) for item in value] if isinstance(value, list) else value


def read_mat(path: Path, wanted: Wanted) -> Source:
    """Read the signals among the variables of a MATLAB file."""
    pymatreader = library("pymatreader", "MATLAB files")
    with parsing("MATLAB"):
        with path.open("rb") as stream:
            header = stream.read(128)
        if is_hdf5 := header[124:] in (b"\0\2IM", b"\2\0MI"):
            _check_v73(path)
        elif header[126:] in (b"IM", b"MI"):
            _check_v5(path, "<" if header[126:] == b"IM" else ">")
        variables = pymatreader.read_mat(str(path))
        variables = _in_order(variables) if is_hdf5 else variables
        if {"data", "datastart", "dataend", "titles"} <= variables.keys():
            return _from_labchart(variables)
    has_objects = "None" in variables  # SciPy's name for an object that it cannot open.
    variables.pop("None", None)
    why = "It holds MATLAB objects, such as a table or dataset, which only MATLAB can open."
    return from_variables(variables, why * has_objects)
