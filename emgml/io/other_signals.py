"""The signals of a file that are not its EMG."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from emgml.dsp.types import Indices
from emgml.io.recording import Signal
from emgml.io.source import Column


class Signals(Mapping[str, Signal]):
    """A file's other signals by name. Each is made on first use, by its function in `makers`."""

    def __init__(self, makers: dict[str, Callable[[], Signal]]) -> None:
        self._makers = makers
        self._made: dict[str, Signal] = {}

    def __getitem__(self, name: str) -> Signal:
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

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
