"""Excel workbooks, whose sheets are read as text."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from emgml.errors import EmgmlError, listing
from emgml.io.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, check_unpacked
from emgml.io.names import says_emg
from emgml.io.opening import library, parsing
from emgml.io.shapes import Shape, behaviour
from emgml.io.source import Role, Source, Wanted, option
from emgml.io.text.reader import read_stream


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return "" if value is None else str(value)


def _title(choice: str | int, titles: list[str]) -> str:
    for title in titles:
        if isinstance(choice, str) and title.strip().casefold() == choice.strip().casefold():
            return title
    if str(choice).isdecimal() and int(choice) < len(titles):
        return titles[int(choice)]
    known = listing((f"{title!r} ({i})" for i, title in enumerate(titles)), limit=40)
    raise EmgmlError(f"It has no sheet {choice!r}. Its sheets, with their indices, are {known}.")


def sheets(path: Path, choice: str | int | None = None) -> Iterator[tuple[str, list[list[str]]]]:
    """Yield the name and the rows of the chosen sheet, or of each visible one, as text."""
    openpyxl = library("openpyxl", "Excel workbooks")
    with path.open("rb") as stream:
        with parsing("xlsx"):
            with zipfile.ZipFile(stream) as archive:
                check_unpacked(sum(i.file_size for i in archive.infolist()), MAX_WORKBOOK_BYTES)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        cells = 0
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if choice is not None:
            chosen = [book[_title(choice, [sheet.title for sheet in book.worksheets])]]
        for sheet in chosen:
            rows, width = [], 0
            with parsing("xlsx"):
                sheet.reset_dimensions()  # Many writers state the size wrongly.
                for row in sheet.iter_rows(values_only=True):
                    rows.append([_text(value) for value in row])
                    width = max(width, len(row))
                    if cells + width * len(rows) > MAX_WORKBOOK_CELLS or len(rows) > 2**20:
                        raise EmgmlError(
                            f"It has more than {MAX_WORKBOOK_CELLS:,} cells, or more rows than "
                            "Excel allows. Save it as CSV."
                        )
            cells += width * len(rows)
            yield sheet.title, [row + [""] * (width - len(row)) for row in rows]


def read_workbook(path: Path, wanted: Wanted, sheet: str | int | None = None) -> Source:
    """Read `sheet`; by default the first that names EMG, or else has a long table like EMG."""
    found: dict[str, Source] = {}
    errors = []
    for title, rows in sheets(path, sheet):
        lines = ("\t".join(" ".join(cell.split()) for cell in row) + "\n" for row in rows)
        try:
            found[title] = read_stream(io.BytesIO("".join(lines).encode(errors="replace")), wanted)
        except EmgmlError as error:
            errors.append((len(rows), f"Sheet {title!r}: {error}"))

    def length(title: str) -> int:
        return max(len(column.values) for column in found[title].columns)

    @cache
    def rank(title: str) -> tuple[bool, int, bool]:
        signals = [c for c in found[title].columns if c.values.dtype != object]
        named = says_emg(title) or any(c.role is Role.EMG for c in signals)
        fast = any(behaviour(c.values, c.fs).shape is Shape.FAST for c in signals)
        return (
            named and length(title) >= max(map(length, found)) / 50,
            min(length(title), 100),
            fast,
        )

    if not found:
        raise EmgmlError(max(errors)[1] if errors else "It has no visible sheet. Save it again.")
    best = max(found, key=rank)
    if errors and max(errors)[0] > max(100, 10 * length(best)):
        raise EmgmlError(max(errors)[1])
    source = found[best]
    if others := [title for title in found if title != best]:
        said = source.doubts if any(rank(t)[1:] >= rank(best)[1:] for t in others) else source.notes
        said.append(
            f"Read the sheet {best!r}, and not {listing(map(repr, others), 40)}. "
            f"Choose another as with {option('sheet', others[0])}, or confirm this one by its name."
        )
    return source
