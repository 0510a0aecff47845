"""Where windows lie."""

from collections.abc import Iterable

import numpy as np

from emgml.dsp.types import Indices


def place_windows(runs: Iterable[tuple[int, int]], length: int, step: int) -> Indices:
    """Return the first sample of each window. Windows start anew in each (start, stop) run.

    Examples
    --------
    >>> place_windows([(0, 10), (12, 17)], length=4, step=3).tolist()
    [0, 3, 6, 12]
    """
    parts = [np.arange(start, stop - length + 1, step) for start, stop in runs]
    return np.concatenate([np.empty(0, np.intp), *parts])
