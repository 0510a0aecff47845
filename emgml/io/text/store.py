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
            larger = np.empty((len(self.keys), 2 * stop))
            larger[:, :start] = self._array[:, :start]
            self._array = larger
        for row, key in zip(self._array, self.keys, strict=True):
            row[start:stop] = columns.get(key, np.nan)
        self._length = stop

    def close(self) -> Floats:
        """Close up the rows in place, and hand them over as an array that owns its memory."""
        array, length = self._array, self._length
        del self._array
        flat, capacity = array.reshape(-1), array.shape[1]
        for row in range(1, len(array)):
            flat[row * length : (row + 1) * length] = flat[row * capacity :][:length]
        del flat
        array.resize((len(array), length), refcheck=False)
        return array
