"""A table from lines of text that arrive one by one, as from a serial port."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError, counted, listing, warn
from emgml.io.names import loose, role_by_name
from emgml.io.source import Role
from emgml.io.units import split_unit, volts_per_unit

_SEPARATORS = ";\t,"
_MAY_BE_TIME = (Role.TIME, Role.COUNTER, Role.UNKNOWN)


class LineReader:
    """Reads one sample from each line. A line that cannot be read counts as a missing sample.

    The first `head` samples are held back, to learn the columns from them and from a header line.
    `channels` are the names that a header may give. `chosen` picks columns by name or by place.
    """

    def __init__(self, channels: Sequence[str], chosen: Sequence[str] | None, head: int) -> None:
        self._channels, self._chosen, self._head = channels, list(chosen or ()), head
        self._headers: list[str] = []
        self._held: list[str] = []
        self._names: list[str | int] = []
        self._places: list[int] = []
        # A header may name more columns than most lines fill, such as one for markers.
        self._width = self._most_cells = 0
        self._warned = False
        self.n_samples = 0

    def table(self, lines: Sequence[str], *, is_last: bool = False) -> pd.DataFrame:
        """Return a row for each sample, with NaN for what is missing. It may be empty."""
        lines = [line for line in lines if line.strip()]
        if not self._width:
            for line in lines:
                has_none = np.isnan(_numbers(line)).all() and "nan" not in _cells(line.lower())
                is_text = line.lstrip()[0] in "#%" or has_none
                (self._headers if is_text and not self._held else self._held).append(line)
            del self._headers[:-100]
            if len(self._held) < (1 if is_last else self._head):
                return pd.DataFrame()
            lines = self._held
            self._settle(lines[: self._head])
        rows = [self._sample(line) for line in lines]
        return pd.DataFrame(rows, columns=self._names, dtype=np.float64)

    def _settle(self, lines: list[str]) -> None:
        """Learn how many columns there are, what they are called, and which to take."""
        rows = [_numbers(line) for line in lines]
        self._width = Counter(map(len, rows[::-1])).most_common(1)[0][0]
        usual = next(line for line in lines[::-1] if len(_cells(line)) == self._width)
        values = np.array([row for row in rows if len(row) == self._width])
        names = self._header(usual)
        names, self._most_cells = names[: self._width], len(names)
        steps = np.diff(values, axis=0)
        rises = (steps >= 0).all(axis=0) & ((steps > 0).sum(axis=0) >= max(8, len(steps) // 4))
        if names:
            clocks = [i for i, name in enumerate(names) if rises[i] and self._is_clock(name)]
        else:
            clocks = np.flatnonzero(rises).tolist()
        if self._chosen:
            signals = self._chosen_places(names, clocks if names else [])
            clocks = [i for i in clocks if i not in signals]
        else:
            has_values = ~np.isnan(values).all(axis=0)
            signals = [
                i for i in range(self._width) if i not in clocks and (names or has_values[i])
            ]
        self._places = [*signals, *clocks[:1]]
        self._names = [names[i] if names else k for k, i in enumerate(signals)]
        keys = {_key(str(name)) for name in self._names}
        is_named = keys == {_key(name) for name in self._channels}
        if self._chosen and len(signals) == len(self._channels) and not is_named:
            # As listed, they stand for the channels, in their own units.
            units = [split_unit(names[i])[1] if names else None for i in signals]
            pairs = zip(self._channels, units, strict=True)
            self._names = [f"{name} ({unit})" if unit else name for name, unit in pairs]
        unit = split_unit(names[clocks[0]])[1] if names and clocks else None
        self._names += [f"time ({unit})" if unit else "time"] * bool(clocks)

    def _header(self, usual: str) -> list[str]:
        """Return the columns' names, from a line above the samples or as in Arduino's "a:1,b:2"."""
        # The name of a single column may hold spaces, as before its unit.
        split = _cells if self._width > 1 else lambda line: re.split(f"[{_SEPARATORS}]", line)
        headers = [[cell.strip("\"'#% ") for cell in split(line)] for line in self._headers]
        for names in headers[::-1]:
            if self._knows(names) and len(names) >= self._width:
                return names
        for line, names in zip(self._headers[::-1], headers[::-1], strict=True):
            is_words = _separator(line) is None or line.lstrip()[0] in "#%"
            # A comment or a row of words may be a greeting, unless it holds a name or a unit.
            is_greeting = is_words and not self._knows(names, ["time", "t"])
            is_greeting &= not volts_per_unit(split_unit(names[-1])[1])
            if (
                len(names) >= self._width
                and _separator(line) == _separator(usual)
                and not is_greeting
            ):
                return names
        inline = [cell.rpartition(":")[0].strip() for cell in _cells(usual)]
        return inline if all(re.match(r"[^\W\d]", name) for name in inline) else []

    def _knows(self, names: list[str], also: Sequence[str] = ()) -> bool:
        """Whether any of `names` is one of the channels."""
        known = {_key(name) for name in (*self._channels, *self._chosen, *also)}
        return any(_key(name) in known for name in names)

    def _is_clock(self, name: str) -> bool:
        return not self._knows([name]) and role_by_name(*split_unit(name)) in _MAY_BE_TIME

    def _chosen_places(self, names: list[str], clocks: list[int]) -> list[int]:
        """Find the chosen columns. Places count all columns, unless one would be a named clock."""
        places = [self._place(item, names) for item in self._chosen]
        others = [i for i in range(self._width) if i not in clocks]
        if not clocks or not all(map(str.isdecimal, self._chosen)) or max(places) >= len(others):
            return places
        if set(places) & set(clocks):
            return [others[i] for i in places]
        taken = [names[i] for i in places]
        is_named = {_key(name) for name in taken} == set(map(_key, self._channels))
        if min(clocks) < max(places) and not is_named:
            warn(
                f"--channels took {listing(taken)}: on standard input the time column counts too, "
                "unlike in a file. Give the names to be sure."
            )
        return places

    def _place(self, item: str, names: list[str]) -> int:
        keys = [_key(name) for name in names]
        if (key := _key(item)) in keys:
            return keys.index(key)
        if item.isdecimal() and int(item) < self._width:
            return int(item)
        if not self._knows(names) and not item.isdecimal() and len(self._chosen) == self._width:
            return self._chosen.index(item)
        found = listing(names) if names else counted(self._width, "number")
        raise EmgmlError(
            f"The lines have no channel {item!r}: they hold {found}. Give --channels the names in "
            "a header line, or places from 0."
        )

    def _sample(self, line: str) -> list[float]:
        numbers = _numbers(line)
        if self._width <= len(numbers) <= max(self._width, self._most_cells):
            self.n_samples += 1
            return [numbers[i] for i in self._places]
        if not self._warned:
            self._warned = True
            warn(
                f"Lines such as {line[:60]!r} count as missing samples. Each line needs "
                f"{counted(self._width, 'number')}."
            )
        return [np.nan] * len(self._places)


def _key(name: str) -> str:
    """Return a name without its unit: emg_mV and EMG (uV) are one channel."""
    stem, unit = split_unit(name)
    return loose(stem.rpartition("_")[0] if unit and stem == name and "_" in name else stem)


def _separator(line: str) -> str | None:
    return next((mark for mark in _SEPARATORS if mark in line.strip().rstrip(",;")), None)


def _cells(line: str) -> list[str]:
    """Split a line, which may be printed as a list or a tuple. Empty cells at its end go."""
    line = line.strip()
    if line[0] + line[-1] in ("[]", "()"):
        line = line.strip("[]()")
    separator = _separator(line)
    line = line.rstrip(",; \t")
    if separator is None:
        return re.sub(r":\s+", ":", line).split() or [""]
    return (line if separator == "," else line.replace(",", ".")).split(separator)


def _numbers(line: str) -> list[float]:
    """Read a line's numbers, also after names, as in Arduino's "emg:512". Others are NaN."""
    numbers = []
    for cell in _cells(line):
        try:
            numbers.append(float(cell.rpartition(":")[2]))
        except ValueError:
            numbers.append(np.nan)
    return numbers
