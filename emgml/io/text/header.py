"""The names, units and rate of a table's columns, from the lines above it."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from emgml.errors import EmgmlError
from emgml.io.names import role_by_name
from emgml.io.source import Column, Role
from emgml.io.text.cells import Dialect, Kind, kind_of, labelled
from emgml.io.text.layout import COMMENT, Layout, filled
from emgml.io.text.rates import bare_rate, stated_rate
from emgml.io.units import is_unit, seconds_per_unit

_VERSIONS = {"cal", "raw", "uncal"}


@dataclass
class Header:
    """The lines above a table, and what has been learnt from them.

    Attributes
    ----------
    first_row : list of str
        The cells of the first line of samples.
    skip : int
        Rows at the start of the table that turned out to be no samples.
    names_line : str
        The line that holds the names, if one does.
    ragged : bool
        The names show that the columns differ in rate, and so in length.
    """

    lines: list[str]
    layout: Layout
    first_row: list[str]
    columns: list[Column] = field(default_factory=list)
    skip: int = 0
    names_line: str = ""
    ragged: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def cells(self, line: str) -> list[str]:
        """Return the cells of a line, without the sign that makes it a comment."""
        dialect = self.layout.dialect
        if line.lstrip().startswith(COMMENT):
            bare = line.lstrip().lstrip("#%/")
            line = line if bare.startswith(dialect.separator.strip() or "\t") else bare.lstrip(" ")
        return dialect.split(line)

    def row(self, key: str) -> list[str]:
        """Return the cells after `key` in the last line that starts with it."""
        lines = (line for line in reversed(self.lines) if line.lstrip('"').lower().startswith(key))
        return self.cells(next(lines, ""))[1:]

    def give(self, attribute: str, values: list, first: int = 0) -> None:
        """Set an attribute of the columns from `first` on."""
        for column, value in zip(self.columns[first:], values, strict=False):
            setattr(column, attribute, value)

    def widen(self, count: int) -> None:
        """Make room for `count` columns."""
        self.layout.widen(count)
        self.columns += [Column() for _ in range(len(self.layout.kinds) - len(self.columns))]


def spread(cells: list[str], count: int) -> list[str]:
    """Return headings for `count` columns, each heading reaching up to the next one."""
    result = [""]
    for cell in (cells + [""] * count)[:count]:
        result.append(cell or result[-1])
    return result[1:]


def _stated_unit(line: str) -> str | None:
    match = re.fullmatch(r"(?i)\W*(?:emg |y[ _]|measure\w* )?units?\W+(\w{1,12})\W*", line[:200])
    return match[1] if match and is_unit(match[1]) else None


def _as_names(header: Header, line: str) -> list[str] | None:
    """Return the cells of a line if they can be the names of the table's columns."""
    layout = header.layout
    count = len(layout.kinds)
    options = [header.cells(line)]
    if layout.dialect.separator == " ":
        bare = re.sub(" {3,}", "  ", re.sub(r"[^\S ]+", "\t", line.strip().lstrip("#%/ ")))
        options += [Dialect("\t").split(bare), re.split(r"\s{2,}", bare)]
        options += [re.split(r" (?![(\[\d])", " ".join(bare.split()))]
    options += [Dialect(mark).split(line.lstrip("#%/ ")) for mark in ",;\t " if count > 1]
    own = options[0]
    cells = next((option for option in options if filled(option) == count), own)
    commented = line.lstrip().startswith(COMMENT)
    if cells is not own and (filled(own) >= count > 1 and layout.dialect.separator != " "):
        cells = own
    if max(map(len, cells)) > 300 or _stated_unit(line):
        return None
    if cells is not own and cells == line.lstrip("#%/ ").split() and not _short_names(cells):
        return None
    if not any(kind_of(cell) is Kind.TEXT for cell in cells) or stated_rate(line, "\t"):
        return None
    if cells[0].endswith((":", "=", "...", "!")) and not all(c.endswith(":") for c in cells):
        return None
    if count == 1:
        prose = len(cells[0].split()) > 5 or (commented and not _short_names(cells[0].split()))
        return None if prose or (filled(cells) > 1 and layout.dialect.separator == " ") else cells
    if commented or layout.dialect.separator == " ":
        return cells if filled(cells) == count else None
    needed = [i for i in range(layout.width) if layout.kinds[i] is not Kind.EMPTY]
    named = sum(i < len(cells) and bool(cells[i]) for i in needed)
    # A title fills only the first cell; a few names further right are names.
    sparse = len(cells) == layout.width == filled(cells) and not cells[0]
    return cells if (named >= len(needed) / 2 or sparse) and len(cells) > 1 else None


def _short_names(words: list[str]) -> bool:
    """Return whether words parted by spaces are names of columns rather than a title."""
    telling = re.compile(r"(?i)emg\w*|time\w*|t|ch\w*\d|\w+_\w+")
    return all(map(telling.fullmatch, words)) or bool(re.fullmatch(r"(?i)time\S*|t", words[0]))


def _is_keyed_row(cells: list[str], above: list[str]) -> bool:
    """Return whether a row has a word such as Rate or Range, and then a number for each column."""
    if len(cells) < 2 or not all(above[: len(cells)]) or filled(above) != len(cells):
        return False
    keyed = kind_of(cells[0]) is Kind.TEXT and role_by_name(cells[0]) is Role.UNKNOWN
    counting = cells[1:] in ([str(i + first) for i in range(len(cells) - 1)] for first in (0, 1))
    return keyed and not counting and all(kind_of(cell) is Kind.NUMBER for cell in cells[1:])


def _read_row_under_names(header: Header, cells: list[str], above: list[str]) -> bool:
    """Take units, rates and the like from a row between the names and the samples."""
    cells = cells[: len(header.columns)]
    present = [cell for cell in cells if cell]
    if not present or all(set(cell) <= set("-=_* ") for cell in present):
        return True
    rates = [bare_rate(cell) for cell in cells]
    if any(rates) and all(rate or not cell for rate, cell in zip(rates, cells, strict=True)):
        header.give("fs", rates)
    elif _is_keyed_row(cells, above):
        for column, cell in zip(header.columns[1:], cells[1:], strict=False):
            column.fs = column.fs or stated_rate(f"{cells[0]} {cell}")
    elif {cell.lower() for cell in present} <= _VERSIONS and len(set(present)) <= 2 < len(cells):
        header.give("description", cells)
    elif all((parts := labelled(cell)) and seconds_per_unit(parts[2]) for cell in present):
        pass  # Rounded intervals, under the rates.
    else:
        units = [c for c in present if is_unit(c) or (c[0] in "([" and c[-1] in ")]")]
        if len(units) < 0.5 * len(present) or any("emg" in cell.lower() for cell in present):
            return False
        header.give("unit", cells)
    return True


def _numbered_names(header: Header) -> bool:
    """Return whether the first row is the 0, 1, 2 that a data frame without names is saved with."""
    cells = header.first_row[1:] if not header.first_row[0] else header.first_row
    numbered = cells == [str(i) for i in range(len(cells))]
    if header.layout.fractional and len(cells) > 1:
        return numbered or cells == [str(i + 1) for i in range(len(cells))]
    return numbered and (len(cells) > 2 or len(cells) < len(header.first_row))


def _find_names(header: Header) -> None:
    """Walk up from the samples, past rows of units and remarks, to the row of names."""
    above = [line for line in reversed(header.lines) if any(header.cells(line))]
    remarks = 0
    for at, line in enumerate(above[:8]):
        higher = header.cells(above[at + 1]) if at + 1 < len(above) else []
        if higher and _read_row_under_names(header, header.cells(line), higher):
            continue
        names = _as_names(header, line)
        if names is None:
            remarks += 1
            if remarks > 3:
                break
            continue
        if remarks and filled(names) != len(header.columns):
            continue
        _give_names(header, names, line)
        if len(higher) > 1 and _is_heading(higher, header):
            header.give("group", spread(higher, len(header.columns)))
        return
    if _numbered_names(header):
        header.skip = 1
        header.notes.append("Its first row only numbers the columns, and was not read as samples.")


def _is_heading(cells: list[str], header: Header) -> bool:
    """Return whether a row above the names groups the columns, unlike a title or a setting."""
    present = [cell for cell in cells if cell]
    if any(kind_of(cell) is not Kind.TEXT or cell.endswith((":", "=")) for cell in present):
        return False
    if header.layout.dialect.separator == " " or len(cells) < header.layout.width:
        return False
    return not cells[0] or len(present) > 2 or (len(present) == 2 and not cells[1])


def _give_names(header: Header, names: list[str], line: str) -> None:
    layout, count = header.layout, filled(names)
    if count < layout.width and len(names) < layout.width:
        if (
            layout.dialect.separator == ","
            and layout.width >= 1.5 * count
            and not any("." in cell for cell in header.first_row)
        ):
            raise EmgmlError(
                f"Its header has {count} names, but its rows have {layout.width} cells: commas "
                "seem to part both cells and decimals. Save it with semicolons or decimal points."
            )
        if count == layout.width - 1 and header.first_row[0] in ("0", "1") and '"' in line:
            names = ["", *names]  # R leaves out the name of its row numbers.
        else:
            header.doubts.append(
                f"Its header has {count} names, but its rows have {layout.width} cells. The names "
                "were given to the first columns."
            )
    header.names_line = line
    header.widen(filled(names))
    header.give("name", names)
    for column in header.columns:
        if column.description:
            column.name, column.description = f"{column.name} {column.description}", ""


def _find_rate(header: Header) -> None:
    separator = header.layout.dialect.separator
    lines = [line for line in header.lines if line != header.names_line]
    found = [(rate, line) for line in lines if (rate := stated_rate(line, separator))]
    found = found or [(rate, x) for x in lines if (rate := bare_rate(x.strip("#% \t,;")))]
    # A row of keys above a row of values.
    for keys, values in pairwise(lines):
        if re.search("(?i)freq|rate|fs", keys) and not re.search(r"\d", keys):
            pairs = zip(header.cells(keys), header.cells(values), strict=False)
            stated = (stated_rate(f"{k} {v}") for k, v in pairs if kind_of(v) is Kind.NUMBER)
            found += [(rate, keys) for rate in stated if rate]
    of_emg = [rate for rate, line in found if "emg" in line.lower()]
    rates = of_emg or [rate for rate, _ in found]
    if rates and max(rates) <= 1.02 * min(rates):
        for column in header.columns:
            column.fs = column.fs or rates[0]
    elif rates and not any(column.fs for column in header.columns):
        said = ", ".join(f"{rate:g}" for rate in sorted(set(rates))[:6])
        header.notes.append(f"Its header states several rates ({said} Hz), so none was used.")


def _find_rates_in_names(header: Header) -> None:
    """Take the rates from names such as ``EMG 1 (1925.926)``, if every column has one."""
    named = [column for column in header.columns if column.name]
    found = [re.search(r"(?i)[(\[](\d{2,5}(\.\d+)?)( ?hz)?[)\]]$", c.name) for c in named]
    matches = list(filter(None, found))
    if len(matches) == len(named) and any(match[2] or match[3] for match in matches):
        header.ragged = True
        for column, match in zip(named, matches, strict=True):
            column.fs = column.fs or float(match[1])


def _find_unit(header: Header) -> None:
    """Apply a line such as ``Units: mV`` to the columns that are not time."""
    lines = list(header.lines)
    for keys, values in pairwise(header.lines):  # A row of keys above a row of values.
        if "unit" in keys.lower() and header.names_line not in (keys, values):
            pairs = zip(header.cells(keys), header.cells(values), strict=False)
            lines += [f"{key}: {value}" for key, value in pairs]
    for line in lines:
        if (unit := _stated_unit(line)) and not seconds_per_unit(unit):
            for column in header.columns:
                if not re.search(r"(?i)[(\[]|time", column.name):
                    column.unit = column.unit or unit


def describe(header: Header) -> None:
    """Fill in the columns from a header of no known vendor."""
    labels = [label for label, _ in header.layout.affixes]
    if any(labels):
        header.give("name", labels)
    else:
        _find_names(header)
    for column, (_, unit) in zip(header.columns, header.layout.affixes, strict=True):
        column.unit = unit or column.unit
    _find_rate(header)
    _find_rates_in_names(header)
    _find_unit(header)
