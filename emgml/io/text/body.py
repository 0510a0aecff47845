"""The samples of a table, a chunk at a time.

A chunk that is not regular is read line by line, which finds the lines of text, the empty rows and
the damaged rows in it.
"""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.io.limits import MAX_HEADER_LINES
from emgml.io.text.cells import Kind, clock_seconds, kind_of, number, past_midnight
from emgml.io.text.decoding import decode
from emgml.io.text.layout import Layout
from emgml.io.text.regular import Parsed, parse_regular
from emgml.io.text.store import Store

_SMALL_CHUNK = 2**16
_COMMENT = re.compile(r"#(?:\*|\d+) ")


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
    comments : list of (int, str)
        The rows that end in a comment such as ``#* Start``, with its text.
    words : dict of int to dict
        For each column of text, the number that stands for each text in the store.
    damaged : Faults
        Rows with too few or too many cells. They are read as missing.
    unreadable : dict of int to Faults
        For each column, the cells that hold no number. They are read as missing.
    """

    def __init__(self, layout: Layout, stores: list[Store], line: int, *, ragged: bool) -> None:
        self.layout = layout
        self.stores = stores
        self.wanted = sorted(key for store in stores for key in store.keys)
        self.line = line
        self.ragged = ragged
        self.n_rows = 0
        self.interruptions: list[Interruption] = []
        self.holes: Counter[int] = Counter()
        self.comments: list[tuple[int, str]] = []
        self.words: dict[int, dict[str, int]] = {index: {} for index in layout.worded}
        self.damaged = Faults()
        self.unreadable = {index: Faults() for index in self.wanted}

    def add(self, chunk: bytes, columns: Parsed = None) -> None:
        """Take whole lines, with their columns if they have been parsed already."""
        if columns:
            count = len(next(iter(columns.values())))
            self._extend(columns, count, count)
        elif len(chunk) < 2 * _SMALL_CHUNK:
            self._add_lines(chunk)
        else:
            start = 0
            while start < len(chunk):
                stop = chunk.find(b"\n", start + _SMALL_CHUNK) + 1 or len(chunk)
                part, start = chunk[start:stop], stop
                if parsed := parse_regular(part, self.layout, self.wanted):
                    self.add(part, parsed)
                else:
                    self._add_lines(part)

    def restore(self, index: int, values: Floats) -> np.ndarray:
        """Return a stored column as it was: texts for their numbers, and time past midnight."""
        if index not in self.words:
            return past_midnight(values) if self.layout.kinds[index] is Kind.CLOCK else values
        texts = list(self.words[index])
        numbers = [number(text, self.layout.dialect.decimal) for text in texts]
        if texts == [""]:
            return np.empty(0)
        table = np.array(texts, dtype=object) if None in numbers else np.array(numbers)
        return table[values.astype(np.intp)]

    def _extend(self, columns: dict[int, np.ndarray], n_rows: int, n_lines: int) -> None:
        for index, known in self.words.items():
            codes, texts = pd.factorize(columns.get(index, np.full(n_rows, "", object)))
            tidy = (unicodedata.normalize("NFC", text.strip().strip("\"'")) for text in texts)
            numbers = [known.setdefault(text, len(known)) for text in tidy]
            columns[index] = np.array(numbers)[codes]
        for store in self.stores:
            store.extend(columns, n_rows)
        self.n_rows += n_rows
        self.line += n_lines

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

    def _add_lines(self, chunk: bytes) -> None:
        layout = self.layout
        if not chunk.strip(b"\r\n"):
            self.holes[self.n_rows] += chunk.count(b"\n") * (layout.width == 1)
            self.line += chunk.count(b"\n")
            return
        lines = decode(chunk).split("\n")[:-1]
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
            elif cells[-1].startswith("#") and (texts := _COMMENT.split(cells[-1])[1:]):
                self.comments += [(row, text.strip()) for text in texts]
            rows.append(cells)
            places.append(place)
        columns = {
            i: self._convert([cells[i] if i < len(cells) else "" for cells in rows], i, places)
            for i in self.wanted
        }
        self._extend(columns, len(rows), len(lines))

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

    def _convert(self, texts: list[str], index: int, places: list[int]) -> np.ndarray:
        if index in self.words:
            return np.array(texts, dtype=object)
        if self.layout.kinds[index] is Kind.CLOCK:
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
