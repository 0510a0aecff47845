"""Samples from lines of text that arrive one by one, as from a serial port."""

import re
from collections.abc import Sequence

import numpy as np

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, counted, warn
from emgml.io.units import split_unit, volts_per_unit


class LineReader:
    """Reads one sample from each line, with a number for each of `channels`, in `units`.

    A header line may name the columns, which are then taken by name. Without one, `chosen` may
    give their 0-based places. A line that cannot be read counts as a missing sample.
    """

    def __init__(
        self, channels: Sequence[str], units: Sequence[str | None], chosen: Sequence[str] | None
    ) -> None:
        self._channels, self._units = channels, units
        self._picked = list(range(len(channels)))
        self._width: int | None = len(channels)
        if chosen and len(chosen) == len(channels) and all(name.isdecimal() for name in chosen):
            self._picked, self._width = [int(name) for name in chosen], None
        self._factors = np.ones(len(channels))
        self._started = self._warned = False
        self.n_samples = 0

    @property
    def expectation(self) -> str:
        """A sentence on what a line should hold."""
        count = counted(self._width or max(self._picked) + 1, "number")
        return f"Each line needs {count}; a header line or --channels can pick among more columns."

    def samples(self, lines: Sequence[str]) -> Floats:
        """Return (n_channels, n_times), with NaN for what is missing."""
        rows = []
        for line in filter(str.strip, lines):
            cells = _cells(line)
            numbers = [_number(cell) for cell in cells]
            if not self._started and (
                line.lstrip()[0] in "#%" or numbers.count(None) == len(cells)
            ):
                self._read_header(cells)
                continue
            self._started = True
            rows.append(self._sample(numbers, line))
        return (np.array(rows, dtype=np.float64).reshape(-1, len(self._channels)) * self._factors).T

    def _sample(self, numbers: list[float | None], line: str) -> list[float | None]:
        self._width = self._width or (len(numbers) if len(numbers) > max(self._picked) else None)
        if len(numbers) == self._width:
            self.n_samples += 1
            return [numbers[i] for i in self._picked]
        if not self._warned:
            self._warned = True
            warn(f"Lines such as {line[:60]!r} count as missing samples. {self.expectation}")
        return [None] * len(self._channels)

    def _read_header(self, cells: list[str]) -> None:
        """Take the columns by name, if a line above the samples names them all."""
        names, units = zip(*(split_unit(cell.strip("\"'#% ")) for cell in cells), strict=True)
        have, want = ([name.casefold() for name in some] for some in (names, self._channels))
        if not set(want) <= set(have):
            if set(want) & set(have):
                raise EmgmlError(
                    f"The header names {', '.join(names)}, but the stream needs "
                    f"{', '.join(self._channels)}. Send the same channels as in the reference."
                )
            return
        self._picked, self._width = [have.index(name) for name in want], len(cells)
        for i, column in enumerate(self._picked):
            given, wanted = volts_per_unit(units[column]), volts_per_unit(self._units[i])
            self._factors[i] = given / wanted if given and wanted else 1


def _cells(line: str) -> list[str]:
    line = line.strip().rstrip(",;")
    for separator in ";\t":
        if separator in line:
            return line.replace(",", ".").split(separator)
    return line.split(",") if "," in line else re.sub(r":\s+", ":", line).split()


def _number(cell: str) -> float | None:
    """Read a number, also after a name, as in Arduino's "emg:512"."""
    try:
        return float(cell.rpartition(":")[2])
    except ValueError:
        return None
