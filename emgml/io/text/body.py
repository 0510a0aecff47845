"""The samples of a table, read a chunk at a time into one growing array for each column.

A chunk whose lines are all alike goes through pandas' parser. Any other is read line by line,
which finds the lines of text, the empty rows and the damaged rows in it.
"""

import io
import math
import warnings
from array import array
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.io.limits import MAX_HEADER_LINES
from emgml.io.text.cells import Kind, clock_seconds, kind_of, number
from emgml.io.text.decoding import decode
from emgml.io.text.layout import Layout, filled

_SMALL_CHUNK = 2**16


@dataclass
class Interruption:
    """Lines of text among the samples: the row that follows them, and their first line."""

    row: int
    line: int
    lines: list[str] = field(default_factory=list)


@dataclass
class Faults:
    """How often something was wrong, and the first place."""

    count: int = 0
    first: str = ""

    def add(self, line: int, text: str) -> None:
        self.count += 1
        self.first = self.first or f"line {line:,}: {text[:60]!r}"


class Body:
    """Collects the wanted columns of a table from its chunks.

    Attributes
    ----------
    holes : Counter
        The rows that follow empty ones, with the number of those.
    damaged : Faults
        Rows with too few or too many cells. They are read as missing.
    unreadable : dict of int to Faults
        For each column, the cells that hold no number. They are read as missing.
    """

    def __init__(self, layout: Layout, wanted: list[int], line: int, *, ragged: bool) -> None:
        self.layout = layout
        self.line = line
        self.ragged = ragged
        self.n_rows = 0
        self.interruptions: list[Interruption] = []
        self.holes: Counter[int] = Counter()
        self.damaged = Faults()
        self.unreadable = {index: Faults() for index in wanted}
        self._values = {index: array("d") for index in wanted}
        self._clocks = [index for index in wanted if layout.kinds[index] is Kind.CLOCK]
        mark = layout.dialect.separator.encode()
        self._all_but_marks = bytes(set(range(256)) - set(mark + b"\n\0"))

    def column(self, index: int) -> Floats:
        """Hand over the values of a column."""
        return np.frombuffer(self._values.pop(index))

    def add(self, chunk: bytes) -> None:
        """Read whole lines."""
        if self._add_regular(chunk):
            return
        if len(chunk) < 2 * _SMALL_CHUNK:
            self._add_lines(decode(chunk).split("\n")[:-1])
            return
        start = 0
        while start < len(chunk):
            stop = chunk.find(b"\n", start + _SMALL_CHUNK) + 1 or len(chunk)
            if not self._add_regular(chunk[start:stop]):
                self._add_lines(decode(chunk[start:stop]).split("\n")[:-1])
            start = stop

    def _regular_shape(self, chunk: bytes) -> tuple[int, int] | None:
        """Return the numbers of lines and of cells in each, if all lines have as many."""
        first = self.layout.dialect.split(decode(chunk[: chunk.find(b"\n")]))
        if filled(first) > len(self.layout.kinds) or len(first) < self.layout.width:
            return None
        if self.layout.dialect.separator == " ":
            codes = np.frombuffer(b" " + chunk, np.uint8)
            starts = np.flatnonzero((codes[:-1] <= 32) & (codes[1:] > 32))
            counts = np.diff(np.searchsorted(starts, np.flatnonzero(codes[1:] == 10)), prepend=0)
            regular = np.all(counts == len(first)) and b"\0" not in chunk
            return (len(counts), len(first)) if regular else None
        marks = chunk.translate(None, self._all_but_marks)
        model = marks[: marks.find(b"\n") + 1]
        n_lines = len(marks) // len(model)
        return (n_lines, len(first)) if b"\0" not in model and marks == model * n_lines else None

    def _add_regular(self, chunk: bytes) -> bool:
        dialect = self.layout.dialect
        if len(dialect.separator) > 1:
            return False
        if dialect.arrow:
            chunk = chunk.replace(b" -> ", dialect.separator.encode())
        if not (shape := self._regular_shape(chunk)):
            return False
        n_lines, n_cells = shape
        used = [index for index in self._values if index < n_cells]
        if not used:
            return False
        if self.layout.kinds[0] is Kind.NUMBER and 0 not in used:
            used.insert(0, 0)  # A word there marks a line of text.
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                frame = pd.read_csv(
                    io.BytesIO(chunk),
                    sep=r"\s+" if dialect.separator == " " else dialect.separator,
                    decimal=dialect.decimal,
                    header=None,
                    usecols=used,
                    dtype={i: object if i in self._clocks else np.float64 for i in used},
                    skipinitialspace=dialect.separator != " ",
                    encoding_errors="replace",
                    low_memory=False,
                )
        except (ValueError, TypeError, IndexError, Warning):
            return False
        if len(frame) != n_lines:
            return False
        columns = {
            index: clock_seconds(frame[index].fillna("").tolist())
            if index in self._clocks
            else np.ascontiguousarray(frame[index].to_numpy())
            for index in used
        }
        # A row with no value at all may be an empty row, unless columns that were not read go on.
        blank = np.isnan(columns[used[0]])
        if blank.any():
            for values in columns.values():
                blank &= np.isnan(values)
            lines = chunk.split(b"\n") if blank.any() else []
            if any(not lines[row].strip(b'\t ,;|"') for row in np.flatnonzero(blank)):
                return False
        for index, store in self._values.items():
            values = columns[index] if index in columns else np.full(n_lines, np.nan)
            store.frombytes(values.data.cast("B"))
        self.n_rows += n_lines
        self.line += n_lines
        return True

    def _interrupt(self, row: int, line: int, text: str) -> None:
        if not self.interruptions or self.interruptions[-1].row != row:
            if len(self.interruptions) > 100 + row / 4:
                raise EmgmlError(
                    f"Lines of text alternate with its samples (line {line:,}: {text[:60]!r}). "
                    "Save all channels of a sample on one line, and nothing between the lines."
                )
            self.interruptions.append(Interruption(row, line))
        lines = self.interruptions[-1].lines
        lines.append(text)
        if len(lines) > MAX_HEADER_LINES:
            raise EmgmlError(
                f"Over {MAX_HEADER_LINES:,} lines from line {self.interruptions[-1].line:,} on do "
                "not fit the table above them. Save each table in a file of its own."
            )

    def _add_lines(self, lines: list[str]) -> None:
        layout = self.layout
        rows: list[list[str]] = []
        places: list[int] = []
        split = [layout.dialect.split(line) for line in lines]
        leading = layout.kinds[0] in (Kind.NUMBER, Kind.CLOCK) and not layout.dialect.arrow
        for at, (line, cells) in enumerate(zip(lines, split, strict=True)):
            row, place = self.n_rows + len(rows), self.line + at
            if not any(cells) and (line.strip() != '""' or len(layout.kinds) > 1):
                self.holes[row] += len(cells) >= layout.width
                continue
            plain = leading and cells[0][-1:].isdigit() and cells[0][0] in "-0123456789"
            if any(cells) and not plain and not layout.is_row(cells):
                self._interrupt(row, place, line)
                continue
            if self._is_damaged(cells, split, at):
                self.damaged.add(place, line)
                cells = []
            rows.append(cells)
            places.append(place)
        for index, store in self._values.items():
            texts = [cells[index] if index < len(cells) else "" for cells in rows]
            store.frombytes(self._convert(texts, index, places).tobytes())
        self.n_rows += len(rows)
        self.line += len(lines)

    def _is_damaged(self, cells: list[str], split: list[list[str]], at: int) -> bool:
        """Return whether a row has lost cells or run into the next, so that none can be trusted."""
        count = len(self.layout.kinds)
        if self.ragged:
            return False
        if len(cells) > count:
            return kind_of(cells[count]) is Kind.NUMBER
        if len(cells) >= self.layout.width:
            return False
        # Rows stay short once a channel has ended; a damaged row is followed by whole ones.
        return any(
            len(later) >= self.layout.width and any(later) for later in split[at + 1 : at + 9]
        )

    def _convert(self, texts: list[str], index: int, places: list[int]) -> Floats:
        if index in self._clocks:
            return clock_seconds(texts)
        decimal, affixes = self.layout.dialect.decimal, self.layout.affixes[index]
        joined = "\n".join(texts)
        if texts and "_" not in joined and (decimal == "." or "." not in joined) and not affixes[0]:
            try:
                plain = joined.replace(decimal, ".").split("\n")
                return np.array([float(text) if text else math.nan for text in plain])
            except ValueError:
                pass
        values = [number(text, decimal, affixes) for text in texts]
        for value, text, place in zip(values, texts, places, strict=True):
            if value is None:
                self.unreadable[index].add(place, text)
        return np.array(values, dtype=np.float64)
