"""Columns that grow in one array, so that a large table is never held twice."""

from collections.abc import Mapping

import numpy as np

from emgml.dsp.types import Floats


class Store:
    """Rows of one array, one for each of `keys`, with room for `capacity` values at first.

    Room that is never written costs address space, but no memory.
    """

    def __init__(self, keys: list[int], capacity: int) -> None:
        self.keys = keys
        self._length = 0
        self._array = np.empty((len(keys), capacity))

    def extend(self, columns: Mapping[int, Floats], count: int) -> None:
        """Add `count` values to each row: those in `columns`, or else NaN."""
        start, stop = self._length, self._length + count
        if stop > self._array.shape[1]:
            self._resize(stop + stop // 8)
        for row, key in zip(self._array, self.keys, strict=True):
            row[start:stop] = columns.get(key, np.nan)
        self._length = stop

    def _resize(self, capacity: int) -> None:
        """Give each row another capacity, moving the rows within the array."""
        (count, before), length = self._array.shape, self._length
        if capacity > before:
            self._array.resize((count, capacity), refcheck=False)
        flat = self._array.reshape(-1)
        for row in range(count)[:: -1 if capacity > before else 1]:
            flat[row * capacity :][:length] = flat[row * before :][:length]
        del flat
        self._array.resize((count, capacity), refcheck=False)

    def close(self) -> Floats:
        """Close up the rows, and hand them over as an array that owns its memory."""
        self._resize(self._length)
        return self._array
