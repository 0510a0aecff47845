"""Small tables of text, such as manifests, however a spreadsheet or a person saved them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from emgml.errors import EmgmlError, listing, warn
from emgml.files import PathLike
from emgml.io.formats.workbook import sheets
from emgml.io.limits import MAX_TABLE_BYTES, check_columns
from emgml.io.opening import reading
from emgml.io.text.cells import GROUPED, labelled
from emgml.io.text.decoding import chunks, decode, is_utf8
from emgml.io.text.layout import filled

_SEPARATORS = ",;\t|"
_HEADER_ROWS = 1000
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))


@dataclass
class Table:
    """The named columns of a file, as text.

    Attributes
    ----------
    columns : list of str
        The names, stripped and in lower case.
    rows : list of (int, dict)
        Each row that is not empty: its number as an editor or spreadsheet shows it, and a stripped
        text for every column.
    decimals : str
        The marks that the file shows to be decimal marks, so that they do not part thousands.
    """

    columns: list[str]
    rows: list[tuple[int, dict[str, str]]]
    decimals: str = "."

    def number(self, text: str) -> float:
        """Return the finite number in a cell, with either decimal mark.

        Examples
        --------
        >>> table = Table(["fs"], [])
        >>> table.number("2,5"), table.number("1.000")
        (2.5, 1.0)
        """
        parts = labelled(text.strip())
        value = float(parts[1].replace(",", ".")) if parts else math.nan
        if not parts or parts[0] or parts[2] or not math.isfinite(value):
            raise EmgmlError(f"{text!r} is not a number. Write it in plain digits, such as 2.5.")
        digits = parts[1]
        if GROUPED.fullmatch(digits) and digits[-4] not in self.decimals:
            raise EmgmlError(
                f"{text!r} is ambiguous: its mark may part thousands or decimals. Write "
                f"{digits[:-4]}{digits[-3:]}, or {digits}0."
            )
        return value


def _clean(cell: str) -> str:
    if not cell.isascii() or "\0" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return cell.strip()


def _text_of(path: Path) -> str:
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise EmgmlError(f"It is over {MAX_TABLE_BYTES // 2**20} MiB, the limit for such a table.")
    with path.open("rb") as stream:
        raw = b"".join(chunks(stream))
    text = decode(raw)
    if not is_utf8(raw):
        lines = zip(raw.split(b"\n"), text.split("\n"), strict=True)
        legacy = [(i, line) for i, (code, line) in enumerate(lines, 1) if not is_utf8(code)]
        # Western text has its accents one or two at a time; other scripts come out as long runs.
        for number, line in legacy:
            if re.search(r"[^\0-\x7f]{3}|\ufffd|[ÃÂ][^\0-\x7f]", line):
                raise EmgmlError(
                    f"Line {number} is not UTF-8, and its encoding cannot be told. "
                    'Save the file as UTF-8 ("CSV UTF-8" in Excel).'
                )
        warn(
            f"{path} is not UTF-8. Line {legacy[0][0]} was read as Windows-1252: "
            f"{legacy[0][1][:80]!r}. If that looks wrong, save the file as UTF-8."
        )
    return text


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the number of its first line."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number + 1 and any(cell.count(separator) > 2 for cell in row):
                raise csv.Error("a quote is never closed")
            if reader.line_num > number and row[-1].endswith("\n"):
                raise csv.Error("a quote is never closed")
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise EmgmlError(f"Row {number} cannot be read: {error}. Check its quotes.") from None


def _readings(path: Path, start: bytes) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    """Yield each way to read the file: a sheet, or a separator, and the rows that it gives."""
    if start.startswith(b"PK\3\4"):
        for _, rows in sheets(path):
            yield "", enumerate(rows, 1)
            if all(len(row) == 1 for row in rows):  # A CSV file that was opened into one column.
                text = "\n".join(row[0] for row in rows)
                yield from ((separator, _records(text, separator)) for separator in _SEPARATORS)
        return
    text = _text_of(path)
    top = text[:100_000]
    for separator in sorted(_SEPARATORS, key=top.count, reverse=True):
        yield separator, _records(text, separator)


def _decimal_marks(rows: list[tuple[int, dict[str, str]]], separator: str) -> str:
    if not separator:
        return "."
    cells = {cell for _, row in rows for cell in row.values()}
    numbers = list(filter(re.compile(r"\d+[.,]\d+").fullmatch, cells))
    shown = {mark for mark in ".," if any(mark in n and not GROUPED.fullmatch(n) for n in numbers)}
    if len(shown) == 2:
        return "." if separator == "," else ""
    return "".join(shown) or ("" if separator == ";" else ".")


def _table(names: list[str], records: Iterator[tuple[int, list[str]]], separator: str) -> Table:
    check_columns(filled(names))
    columns = [name for name in names if name]
    if twice := [name for name in dict.fromkeys(columns) if columns.count(name) > 1]:
        raise EmgmlError(f"It has two columns named {twice[0]!r}. Rename or remove one.")
    rows = []
    for number, record in records:
        cells = [_clean(cell) for cell in record]
        if not any(cells) or [cell.lower() for cell in cells] == names:
            continue
        if cells[0].startswith(("```", "# ")) and filled(cells) == 1:
            continue
        if separator and (extra := filled(cells) - len(names)) > 0:
            # Unquoted, a list of channels falls apart where semicolons part the cells too.
            if separator != ";" or "channels" not in names[filled(names) - 1 :]:
                raise EmgmlError(
                    f"Row {number} has {extra} more cell{'s' * (extra > 1)} than the header. Put "
                    f"quotes round any cell that holds {separator!r}."
                )
            at = filled(names) - 1
            cells[at:] = [";".join(filter(None, cells[at:]))]
        elif separator == ";" and names[filled(names) - 1] == "channels":
            at = filled(names) - 1
            cells[at:] = [";".join(filter(None, cells[at:]))]
        cells += [""] * (len(names) - len(cells))
        rows.append(
            (number, {name: cell for name, cell in zip(names, cells, strict=False) if name})
        )
    return Table(columns, rows, _decimal_marks(rows, separator))


def read_table(path: PathLike, *, required: Sequence[str]) -> Table:
    """Read a CSV, TSV or xlsx table, from the first row that holds the `required` names.

    Raises
    ------
    EmgmlError
        If no row holds them all, or the file is ambiguous.
    """
    path = Path(path)
    needed = {name.lower() for name in required}
    nearest: list[str] = []
    trouble: EmgmlError | None = None
    with reading(path) as start:
        for separator, records in _readings(path, start):
            try:
                for number, record in records:
                    names = [_clean(cell).lower() for cell in record]
                    if (any(names) and needed <= set(names)) or number > _HEADER_ROWS:
                        break
                    if (len(needed & set(names)), len(names) > 1) > (
                        len(needed & set(nearest)),
                        len(nearest) > 1,
                    ):
                        nearest = names
                else:
                    continue
            except EmgmlError as error:
                trouble = trouble or error
                continue
            if needed <= set(names):
                return _table(names, records, separator)
        if trouble and not needed & set(nearest):
            raise trouble
        missing = [name for name in required if name.lower() not in nearest]
        found = (
            f" The nearest header has: {listing(filter(None, nearest))}." if any(nearest) else ""
        )
        raise EmgmlError(
            f"It has no column named {', '.join(missing)}.{found} "
            f"It needs a header row with the names {', '.join(required)}."
        )
