"""Runs of true or equal values, and overlapping frames."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from emgml.dsp.types import Flags, Floats

WHOLE_BEFORE_GAP = 5


def true_runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the (start, stop) of each run of true values in a 1-D array; stop is exclusive."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def equal_runs(x: Floats, min_length: int) -> list[tuple[int, int]]:
    """Return the (start, stop) of each run of `min_length` or more equal values; 2 at least."""
    # Long runs are rare, and a search of bytes skips quickly over the short ones.
    same = (x[1:] == x[:-1]).tobytes() + b"\0"
    wanted, runs, stop = b"\1" * (min_length - 1), [], 0
    while (start := same.find(wanted, stop)) >= 0:
        stop = same.find(b"\0", start) + 1
        runs.append((start, stop))
    return runs


def equal_runs_of_rows(x: np.ndarray, min_length: int) -> list[list[tuple[int, int]]]:
    """Return `equal_runs` of each row. Most have none, which a few of their samples show."""
    few = x[:, :: max(1, min_length // 4)]
    same = few[:, 1:] == few[:, :-1]
    may = (same[:, 2:] & same[:, 1:-1] & same[:, :-2]).any(axis=1) | (min_length < 4)
    return [equal_runs(x[i], min_length) if one else [] for i, one in enumerate(may.tolist())]


def without_runs(x: Floats, runs: list[tuple[int, int]]) -> list[Floats]:
    """Return the parts of `x` before, between and after `runs`, which are in order."""
    return np.split(x, [edge for run in runs for edge in run])[::2]


def frames(x: np.ndarray, length: int, hop: int = 1) -> np.ndarray:
    """Return a read-only view of the whole frames along the last axis: (..., n_frames, length)."""
    shape = (*x.shape[:-1], max(0, (x.shape[-1] - length) // hop + 1), length)
    return as_strided(
        x, shape, (*x.strides[:-1], hop * x.strides[-1], x.strides[-1]), writeable=False
    )


def bridge_gaps(x: Floats, longest: int) -> list[int]:
    """Fill the gaps of up to `longest` samples by straight lines, in place; return their starts.

    `x` is (n_channels, n_times). A gap must follow five times its length of whole samples, so that
    little of the signal is made up. That also needs no look ahead but to the gap's end.
    """
    starts, previous = [], 0
    for start, stop in true_runs(np.asarray(~np.isfinite(x).all(axis=0))):
        size = stop - start
        if size <= longest and stop < x.shape[1] and start - previous >= WHOLE_BEFORE_GAP * size:
            line = np.linspace(x[:, start - 1], x[:, stop], size + 2, axis=1)[:, 1:-1]
            x[:, start:stop] = np.where(np.isfinite(x[:, start:stop]), x[:, start:stop], line)
            starts.append(start)
        previous = stop
    return starts
