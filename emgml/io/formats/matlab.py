"""MATLAB files of every version."""

import re
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from emgml.errors import EmgmlError, listing
from emgml.io.formats.variables import from_variables
from emgml.io.limits import MAX_NESTING, check_unpacked
from emgml.io.names import says_emg
from emgml.io.opening import library, parsing
from emgml.io.recording import Event
from emgml.io.source import NAMED, Column, Source, Wanted

_COMPRESSED, _OPAQUE = 15, 17
_OBJECT_MARK = 0xDD000000
_NO_SAMPLES = ("string", "datetime", "duration", "categorical")
_EXPORTS = {
    "table": "writetable({}, 'emg.csv')",
    "timetable": "writetimetable({}, 'emg.csv')",
    "dataset": "writetable(dataset2table({}), 'emg.csv')",
}


def _object_v5(start: bytes, order: str) -> dict[str, str]:
    """Return the name and class of the variable that starts so, if it is an object.

    Before 1.18, SciPy calls every object None, and so keeps only the last.
    """
    if len(start) < 24 or struct.unpack_from(f"{order}I", start, 16)[0] & 0xFF != _OPAQUE:
        return {}
    texts, at = [], 24
    for _ in range(3):  # Its name, the system of types, and its class.
        kind, size = struct.unpack_from(f"{order}II", start, at)
        is_small = kind >> 16  # Up to four bytes share the place of a tag.
        texts.append(start[at + 4 :][:is_small] if is_small else start[at + 8 :][:size])
        at += 8 if is_small else 8 + size + -size % 8
    return {_text(texts[0]): _text(texts[2])}


def _check_v5(path: Path, order: str) -> dict[str, str]:
    """Add up the sizes that the variables declare, without unpacking them.

    Returns the class of each that is an object, by its name.
    """
    total, place, end = 0, 128, path.stat().st_size
    objects: dict[str, str] = {}
    with path.open("rb") as stream:
        while place + 8 <= end:
            stream.seek(place)
            start = stream.read(4096)
            kind, size = struct.unpack_from(f"{order}II", start)
            place += 8 + size
            if place > end or not size:
                raise EmgmlError("It is truncated or damaged. Save or copy it again.")
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[8 : 8 + size], 4096)
                size = struct.unpack_from(f"{order}II", start)[1]
            total += size
            check_unpacked(total)
            objects |= _object_v5(start, order)
    return objects


def _check_v73(path: Path) -> dict[str, str]:
    """Refuse an HDF5 file that is too large, too deep, or draws on other files.

    Returns the class of each object in it, by its name.
    """
    h5py = library("h5py", "MATLAB v7.3 files")
    total, objects = 0, {}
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
                    if "MATLAB_object_decode" in item.attrs and "#" not in item.name:
                        kind = _text(item.attrs.get("MATLAB_class", "object"))
                        objects[item.name[1:].replace("/", ".")] = kind
    return objects


def _text(value: Any) -> str:
    if isinstance(value, list) and value:
        value = value[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _without_objects(value: Any, name: str, objects: dict[str, str]) -> Any:
    """Return variables without their objects, and add the class of each to `objects`.

    All that can be read of an object is a few numbers that point to it, which are no samples.
    """
    if isinstance(value, dict):
        if {"s2", "arr"} <= value.keys() or "_Class" in value:
            objects.setdefault(name, _text(value.get("_Class", value.get("s2"))))
            return None
        return {
            key: _without_objects(item, f"{name}.{key}".lstrip("."), objects)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_without_objects(item, f"in {name.removeprefix('in ')}", objects) for item in value]
    points = isinstance(value, np.ndarray) and value.dtype == np.uint32 and value.size > 4
    if points and value.flat[0] == _OBJECT_MARK:
        objects.setdefault(name, "object")
        return None
    return value


def _how_to_export(objects: dict[str, str]) -> str:
    """Return what to say of objects that may hold samples."""
    found = {name: kind for name, kind in objects.items() if kind not in _NO_SAMPLES}
    if not found:
        return ""
    name = max(found, key=lambda name: (found[name] in _EXPORTS, says_emg(name)))
    names = listing(f"the {kind} {name}" for name, kind in found.items())
    said = f"It holds MATLAB objects, which only MATLAB can open: {names}."
    if " " not in name and (command := _EXPORTS.get(found[name])):
        return f"{said} Export it there with {command.format(name)}, and read that file."
    return f"{said} Export a table there with writetable, or save the EMG as a numeric array."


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
    objects: dict[str, str] = {}
    with parsing("MATLAB"):
        with path.open("rb") as stream:
            header = stream.read(128)
        if is_hdf5 := header[124:] in (b"\0\2IM", b"\2\0MI"):
            objects = _check_v73(path)
        elif header[126:] in (b"IM", b"MI"):
            objects = _check_v5(path, "<" if header[126:] == b"IM" else ">")
        variables = pymatreader.read_mat(str(path))
        variables = _in_order(variables) if is_hdf5 else variables
        if {"data", "datastart", "dataend", "titles"} <= variables.keys():
            return _from_labchart(variables)
        variables.pop("None", None)
        variables = _without_objects(variables, "", objects)
    why = _how_to_export(objects)
    source = from_variables(variables, why)
    if why:
        source.unread = why
        found = any(c.role in NAMED for c in source.columns) and not any(map(says_emg, objects))
        (source.notes if found else source.doubts).append(why)
    return source
