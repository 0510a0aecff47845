"""The files of a folder that may be recordings."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from emgml.io.read import RECORDING_SUFFIXES

_ABOUT_THE_DATA = re.compile(
    r"(readme|licen[cs]e|changes|requirements|participants)\.\w+"
    r"|.*manifest.*\.(csv|tsv|xlsx|html)|(.*[_.-])?events\.tsv",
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
        start = Path(place).relative_to(folder)
        for name in _visible(files):
            if not _ABOUT_THE_DATA.fullmatch(name):
                yield (start / name).as_posix()


def _visible(names: list[str]) -> list[str]:
    return sorted((n for n in names if not n.startswith((".", "__", "~$"))), key=natural_order)


def is_recording(name: str) -> bool:
    """Whether a file has the suffix of a format that can be read."""
    return Path(name).suffix.lower() in RECORDING_SUFFIXES


def without_suffix(name: str) -> str:
    """Return a path without its suffix, which for a gzipped file has two parts."""
    return re.sub(r"\.[^./]*(\.gz)?$", "", name, flags=re.IGNORECASE)


def is_bids(name: str) -> bool:
    """Whether a path is that of a raw recording in an EMG-BIDS folder."""
    layout = r"sub-[^/]+/(ses-[^/]+/)?emg/sub-[^/]+_emg\.\w+"
    return bool(re.fullmatch(layout, name)) and is_recording(name)
