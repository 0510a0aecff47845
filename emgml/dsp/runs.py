"""Runs of true values."""

import numpy as np

from emgml.dsp.types import Flags


def true_runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the (start, stop) of each run of true values in a 1-D array; stop is exclusive."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
