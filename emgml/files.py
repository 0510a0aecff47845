"""Writing files so that nothing is lost, and so that users' text stays text."""

import csv
import hashlib
import json
import math
import os
import re
import tempfile
import unicodedata
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TextIO

from emgml.errors import EmgmlError

PathLike = str | os.PathLike[str]
CHANNEL = "{channel}"
"""In a path, this stands for each of the files that hold one channel of a recording."""
RECEIPT = ".emgml-simulated.json"
"""In a simulated study, this lists the files that were written, with their checksums."""


def folded_name(name: str) -> str:
    """Return a file's name as Windows and macOS compare it: in any case and form of accents."""
    return unicodedata.normalize("NFC", name).casefold()


def channel_files(path: Path) -> dict[str, Path]:
    """Return the files that a path with `{channel}` stands for, by the text in that place."""
    if CHANNEL not in str(path) or os.path.exists(path):  # noqa: PTH110 (False for a bad name)
        return {}
    first = next(i for i, part in enumerate(path.parts) if CHANNEL in part)
    folder, rest = Path(*path.parts[:first]), path.parts[first + 1 :]
    form = re.escape(unicodedata.normalize("NFC", path.parts[first]))
    form = form.replace(re.escape(CHANNEL), "(.+)", 1).replace(re.escape(CHANNEL), r"\1")
    fits = re.compile(form, re.IGNORECASE).fullmatch
    files: dict[str, Path] = {}
    with suppress(OSError, ValueError):
        for entry in os.listdir(folder):  # noqa: PTH208 (a folder may hold thousands)
            if (found := fits(unicodedata.normalize("NFC", entry))) and entry[0] != ".":
                below = "/".join(rest).replace(CHANNEL, found[1])
                for accents in ("NFC", "NFD"):  # macOS stores them apart from their letters.
                    if (file := folder / entry / unicodedata.normalize(accents, below)).is_file():
                        files[found[1].strip()] = file
                        break
    return dict(sorted(files.items()))


def files_of(path: PathLike) -> list[Path]:
    """Return the file of a recording, or its files if the path has `{channel}`."""
    path = path if isinstance(path, Path) else Path(path)
    return list(channel_files(path).values()) or [path]


def checksum(content: bytes) -> str:
    """Return what a receipt holds for a file."""
    return hashlib.sha256(content).hexdigest()


def is_simulated(recording: Path | None) -> bool:
    """Whether `simulate_study` wrote this file, and it has not been changed since."""
    return recording is not None and any_simulated([recording])


def any_simulated(recordings: Iterable[Path]) -> bool:
    """Whether any of these files `is_simulated`. Each folder's receipt is read once."""

    @cache
    def listed_above(folder: Path) -> list[str]:
        with suppress(OSError, ValueError, AttributeError):
            return [*json.loads((folder.resolve().parent / RECEIPT).read_bytes()).values()]
        return []

    for path in recordings:
        with suppress(OSError, ValueError):
            listed = listed_above((path.resolve() if path.is_symlink() else path).parent)
            if listed and checksum(path.read_bytes()) in listed:
                return True
    return False


def check_not_an_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse an output path that is one of `inputs`, under any of its names."""
    path = Path(path)
    files = (file for source in inputs for file in files_of(source))
    if path.exists() and any(file.exists() and path.samefile(file) for file in files):
        raise EmgmlError(f"{path} is an input and would be overwritten. Choose another output.")


def check_folder(folder: Path | None) -> None:
    """Refuse, before any long work, an output folder that cannot be made or written to."""
    if folder is None:
        return
    try:
        nearest = next(place for place in [folder, *folder.absolute().parents] if place.exists())
        if not nearest.is_dir():
            raise EmgmlError(f"{nearest} is a file. Give a folder for the output.")
        # Only a real write tells: permissions say nothing of a read-only disk or share.
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise EmgmlError(
            f"Cannot write in {folder}: {error.strerror}. Choose another place for the output."
        ) from None


def check_file(path: Path, *, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, an output file that cannot or may not be written."""
    check_folder(path.parent)
    check_not_an_input(path, inputs)
    if path.is_dir():
        raise EmgmlError(f"{path} is a folder. Give the name of a file to write.")


@contextmanager
def atomic_path(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    path = Path(path)
    check_not_an_input(path, inputs)
    if path.is_dir():
        raise EmgmlError(f"{path} is a folder. Give the name of a file to write.")
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise EmgmlError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place for the output."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: PathLike, text: str, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, inputs=inputs) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _as_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    ):
        try:
            float(value)
        except ValueError:
            return "'" + value
    return value


def csv_cells(row: Iterable[Any]) -> list[Any]:
    """Return a row in which users' text stays text."""
    return [_as_cell(value) for value in row]


def print_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table to an open text stream."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(csv_cells(header))
    writer.writerows(map(csv_cells, rows))


def write_csv(
    path: PathLike,
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    *,
    inputs: Iterable[PathLike] = (),
) -> None:
    """Write a table atomically."""
    with (
        atomic_path(path, inputs=inputs) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as stream,
    ):
        print_csv(stream, header, rows)


def frame_rows(frame: Any) -> Iterator[list[Any]]:
    """Yield the rows of a DataFrame, with None for what is missing."""
    for row in frame.itertuples(index=False):
        yield [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]


def write_frame(path: PathLike, frame: Any, *, inputs: Iterable[PathLike] = ()) -> None:
    """Write a DataFrame as CSV, atomically and without its index."""
    write_csv(path, list(frame.columns), frame_rows(frame), inputs=inputs)


def plain(value: Any) -> Any:
    """Return `value` in the types that JSON holds. NaN and infinity become None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)
