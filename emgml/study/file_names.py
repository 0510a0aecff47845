"""The files in a folder, and what their names say that they are."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from emgml.errors import EmgmlError, recorded_warnings
from emgml.io.names import role_by_name
from emgml.io.read import RECORDING_SUFFIXES
from emgml.io.source import Role
from emgml.io.table import read_table

_ABOUT_THE_DATA = re.compile(
    r"(readme|licen[cs]e|changes|requirements|participants)(\.\w+)?|(.*[_.-])?events\.tsv",
    re.IGNORECASE,
)


def natural_order(text: str) -> list[str | int]:
    """Return a key that sorts S2 before S10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", text))]


def walk(folder: Path) -> Iterator[str]:
    """Yield the path of each file from `folder`, but no hidden file, manifest or read-me."""
    seen = set()
    for place, folders, files in os.walk(folder, followlinks=True):
        if (real := Path(place).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = _visible(folders)
        start = f"{Path(place).relative_to(folder).as_posix()}/".removeprefix("./")
        for name in _visible(files):
            is_ours = "manifest" in name.lower() and is_manifest(Path(place, name))
            if not (is_ours or _ABOUT_THE_DATA.fullmatch(name)):
                yield start + name


def is_manifest(path: Path) -> bool:
    """Whether a file is a manifest, even a faulty one. A recording may have that in its name."""
    if path.stem.lower() == "manifest":
        return True
    is_named = "manifest" in path.stem.lower()
    for required in (["path"], ["subject", "label"]) if is_named else (["path", "subject"],):
        with suppress(EmgmlError, OSError), recorded_warnings():
            if is_named or path.stat().st_size < 2**20:
                columns = read_table(path, required=required).columns
                return "path" in columns or not {"file", "filename", "role"}.isdisjoint(columns)
    return False


def _visible(names: list[str]) -> list[str]:
    return sorted((n for n in names if not n.startswith((".", "__", "~$"))), key=natural_order)


def is_recording(name: str) -> bool:
    """Whether a file has the suffix of a format that can be read."""
    return name[name.rfind(".") :].lower() in RECORDING_SUFFIXES


def is_bare(name: str) -> bool:
    """Whether a file has no suffix. The end of "S1_2.5kg" is none."""
    return not (is_recording(name) or re.search(r"\.[^\W\d][^./ ]*$", name))


def without_suffix(name: str) -> str:
    """Return a path without its suffix, which for a gzipped file has two parts."""
    return name if is_bare(name) else re.sub(r"(?i)\.[^./]*(\.gz)?$", "", name)


def is_bids(name: str) -> bool:
    """Whether a path is that of a raw recording in an EMG-BIDS folder."""
    layout = r"sub-[^/]+/(ses-[^/]+/)?emg/sub-[^/]+_emg\.\w+"
    return bool(re.fullmatch(layout, name)) and is_recording(name)


def names_a_muscle(text: str) -> bool:
    """Whether a part of a path is the name of a muscle."""
    return role_by_name(text) is Role.MUSCLE


def may_be_emg(text: str) -> bool:
    """Whether a part of a path names no other kind of signal, such as force."""
    return role_by_name(text) not in (Role.OTHER, Role.UNLIKELY, Role.TIME)
