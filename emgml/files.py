"""Writing files so that nothing is lost, and so that users' text stays text."""

import csv
import math
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from emgml.errors import EmgmlError

PathLike = str | os.PathLike[str]


def check_not_an_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse an output path that is one of `inputs`, under any of its names."""
    path = Path(path)
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise EmgmlError(f"{path} is an input and would be overwritten. Choose another output.")


def check_folder(folder: Path | None) -> None:
    """Refuse, before any long work, an output folder that a file stands in the way of."""
    for place in [folder, *folder.parents] if folder else []:
        if place.exists() and not place.is_dir():
            raise EmgmlError(f"{place} is a file. Give a folder for the output.")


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


def print_csv(stream: TextIO, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table to an open text stream."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_as_cell, header))
    writer.writerows(map(_as_cell, row) for row in rows)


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
