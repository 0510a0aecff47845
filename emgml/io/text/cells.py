"""What one cell of text holds: a number, a clock time, a missing value or words."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from emgml.dsp.types import Floats
from emgml.io.units import is_unit

MISSING = frozenset(
    {"nan", "-nan", "na", "n/a", "null", "none", "-", "--", ".", "?", "inf", "-inf", "ovf"}
    | {"infinity", "-infinity", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#nv", "<na>"}
    | {"1.#qnan", "-1.#ind", "1.#inf", "-1.#inf", "out of range"}
)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose mark may as well part the thousands."""

WRAPPED = re.compile(r"\"?(?:b'(.*)'|\[([^\[\]]*)\]|\(([^(),]*,[^()]*)\))\"?")
_BETWEEN_PAIRS = re.compile(
    r"(?:(?<=\d)|(?<= [mu]V)|(?<= V)) +(?![mu]?V\b)(?=[^\W\d][\w ]{0,40}[:=])"
)
_DIGITS = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(_DIGITS)
# A line with nothing to strip or unwrap.
_BARE_LINE = re.compile(r"[-+0-9.eE,;|]*")
_NUMBERS = re.compile(r"(?:[+-]?\d++(?:[.,]\d++)?+(?:[eE][+-]?\d++)?+\n)++", re.ASCII)
_LABELLED = re.compile(rf"(?:>?([^\W\d][\w .()\[\]/-]*)[:=] *)?({_DIGITS}) *([^\W\d]+)?")
_CLOCK = re.compile(
    r"\[?(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[T _]+)?(?:(\d{1,3}):)?(\d\d?):(\d\d)(?:[.,:](\d{1,9}))?"
    r" ?([ap]m)?(?:z|[+-]\d\d:?\d\d| utc)?\]?",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(r"\d{1,4}([-/])\d\d?\1\d{1,4}|\d\d?\.\d\d?\.\d{4}")
_MANGLED = re.compile(r"(?![eE])(?=.*\d)[\d\s.,;|()'+:eE−-]+")  # noqa: RUF001
_LONGEST = 80
_DAY = 86_400


class Kind(Enum):
    """The kinds of cell, and of column."""

    EMPTY = auto()
    NUMBER = auto()
    CLOCK = auto()
    TEXT = auto()
    MANGLED = auto()  # Digits that make no number; of a column, numbers mixed with words.


@dataclass(frozen=True)
class Dialect:
    """How lines part into cells.

    Attributes
    ----------
    separator : str
        A space stands for any run of spaces and tabs.
    decimal : str
        A point or a comma.
    arrow : bool
        Lines start with a serial monitor's ``12:00:00.000 ->``.
    wrapped : bool
        Lines are lists or bytes as Python prints them: ``[1, 2]`` or ``b'1,2\\r\\n'``.
    """

    separator: str
    decimal: str = "."
    arrow: bool = False
    wrapped: bool = False

    def split(self, line: str) -> list[str]:
        """Return the stripped cells of a line."""
        if self.separator != " " and _BARE_LINE.fullmatch(line):
            return line.split(self.separator)
        if self.wrapped and (inside := WRAPPED.fullmatch(line)):
            line = (
                (inside[1] or inside[2] or inside[3] or "").removesuffix("\\n").removesuffix("\\r")
            )
        if self.arrow:
            line = line.replace(" -> ", self.separator, 1)
        if self.separator == " ":
            line = line.replace("\t", " ").strip()
            if (
                len(pairs := _BETWEEN_PAIRS.split(line[:2000])) > 1
                and len(line) <= 2000
                and all(map(labelled, pairs))
            ):
                return pairs
            if '"' not in line:
                return re.sub(r"(?<=[^\W\d]) ?([:=]) +", r"\1", line).split() or [""]
        if '"' in line and len(self.separator) == 1 and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return [cell.strip().strip("\0\"'") for cell in cells]


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")


def labelled(cell: str) -> tuple[str, str, str] | None:
    """Return the label, digits and unit of a cell such as ``EMG: 512 mV``, or of a bare number."""
    match = _LABELLED.fullmatch(_plain(cell)) if len(cell) <= _LONGEST else None
    if not match or (match[3] and not is_unit(match[3])):
        return None
    return (match[1] or "").strip(), match[2], match[3] or ""


def are_plain(cells: list[str]) -> bool:
    """Return whether cells are all bare numbers, which spares a look at each of them."""
    return bool(_NUMBERS.fullmatch("\n".join(cells) + "\n")) and max(map(len, cells)) <= _LONGEST


def kind_of(cell: str) -> Kind:
    """Return the kind of a stripped cell. A word for a missing value counts as a number."""
    if not cell:
        return Kind.EMPTY
    if len(cell) > _LONGEST:
        return Kind.MANGLED if _MANGLED.fullmatch(cell[:_LONGEST]) else Kind.TEXT
    if _NUMBER.fullmatch(cell) or cell.lower() in MISSING or labelled(cell):
        return Kind.NUMBER
    if _CLOCK.fullmatch(cell):
        return Kind.CLOCK
    return Kind.MANGLED if _MANGLED.fullmatch(cell) and not _DATE.fullmatch(cell) else Kind.TEXT


def number(cell: str, decimal: str, affixes: tuple[str, str] = ("", "")) -> float | None:
    """Return the number in a cell: NaN if it is missing, and None if the cell holds none.

    The cell may carry the label and unit that are usual in its column, and no others.
    """
    if not cell or cell.lower() in MISSING:
        return math.nan
    parts = labelled(cell)
    if not parts or parts[0] != affixes[0] or parts[2] not in ("", affixes[1]):
        return None
    if decimal not in parts[1] and GROUPED.fullmatch(parts[1]):
        return None
    return float(parts[1].replace(",", "."))


def _seconds(cell: str) -> float:
    match = _CLOCK.fullmatch(cell.strip(" '")) if len(cell) <= _LONGEST else None
    if not match:
        return math.nan
    hours = int(match[1] or 0)
    if match[5]:
        hours = hours % 12 + 12 * (match[5].lower() == "pm")
    fraction = match[4] or "0"
    if match[4] and match.string[match.start(4) - 1] == ":":  # A count of milliseconds.
        fraction = fraction.zfill(3)
    return hours * 3600 + int(match[2]) * 60 + int(match[3]) + float(f"0.{fraction}")


def clock_seconds(cells: list[str]) -> Floats:
    """Return the seconds since midnight of clock times, and NaN for other cells."""
    model = cells[len(cells) // 2] if cells else ""
    match = _CLOCK.fullmatch(model[:_LONGEST])
    seconds = np.full(len(cells), np.nan)
    alike = np.zeros(len(cells), dtype=bool)
    if match and not match[5] and len(match[4] or "000") >= 3:
        # Cells laid out like this one have their digits in the same places.
        width = min(len(model), _LONGEST) + 1
        codes = np.array([*cells, model], dtype=f"U{width}").view(np.uint32).reshape(-1, width)
        digits = codes - np.uint32(48)
        shapes = np.where(digits < 10, 48, codes)
        alike = (shapes[:-1] == shapes[-1]).all(axis=1)
        parts = []
        for group in range(1, 5):
            part = np.zeros(len(cells))
            for place in range(*match.span(group)):
                part = 10 * part + digits[:-1, place]
            parts.append(part)
        seconds = 3600 * parts[0] + 60 * parts[1] + parts[2] + parts[3] / 10 ** len(match[4] or "")
    for row in np.flatnonzero(~alike):
        seconds[row] = _seconds(cells[row])
    return seconds


def past_midnight(seconds: Floats) -> Floats:
    """Return clock times that go on rising where a recording runs past midnight."""
    wraps = np.diff(seconds, prepend=seconds[:1]) < 3600 - _DAY
    return seconds + _DAY * np.cumsum(wraps) if wraps.any() else seconds
