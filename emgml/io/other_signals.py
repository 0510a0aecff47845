"""The signals of a file that are not its EMG."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from emgml.dsp.types import Indices
from emgml.io.recording import Signal
from emgml.io.source import Column


class Signals(Mapping[str, Signal]):
    """A file's other signals by name. One that is given as a function is read on first use."""

    def __init__(self, signals: dict[str, Signal | Callable[[], Signal]]) -> None:
        self._signals = signals

    def __getitem__(self, name: str) -> Signal:
        if callable(signal := self._signals[name]):
            signal = self._signals[name] = signal()
        return signal

    def __contains__(self, name: object) -> bool:
        return name in self._signals

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)

    def __repr__(self) -> str:
        return f"Signals({', '.join(self)})"


def as_signal(column: Column | Callable[[], Column], fs: float, missing: Indices) -> Signal:
    """Return a column, or the one that a function loads, with a gap at each `missing` row."""
    column = column() if callable(column) else column
    worded = column.values.dtype == object
    values = column.values if worded else column.floats()
    if len(missing) or not len(values):
        values = np.insert(values, missing if len(values) else 0, "" if worded else np.nan)
    if not worded and np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)
    return Signal(values, fs, column.unit)
