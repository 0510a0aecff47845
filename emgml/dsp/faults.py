"""Faults that show in a raw channel's values. All measures are ratios or counts, free of units."""

import numpy as np

from emgml.dsp.runs import equal_runs, equal_runs_of_rows, frames
from emgml.dsp.types import Flags, Floats, Indices


def _resolution(ordered: Floats) -> float:
    steps = np.diff(ordered)
    return float(steps[steps > 0].min())


def _counts(flags: Flags) -> Indices:
    # This is several times faster than `np.count_nonzero` along an axis.
    return np.bitwise_count(np.packbits(flags, axis=-1)).sum(axis=-1, dtype=np.intp)


def plainly_sound(x: Floats, min_length: int) -> Flags:
    """Flag the rows that need no sorting, since the checks below can find nothing in them.

    Each count is a bound that one check needs: in turn `held_runs`, `piled_at_top` at either end,
    `count_wraps` and `is_one_sided`. A row that fails one may still be sound.
    """
    with np.errstate(all="ignore"):
        lowest, highest = x.min(axis=-1, keepdims=True), x.max(axis=-1, keepdims=True)
        span, places = highest - lowest, np.empty(x.shape, np.int16)
        # Thousandths of the range are quick to compare. Each bound allows for their rounding.
        np.multiply(x - lowest, 1000 / span, out=places, casting="unsafe")
        return (
            ((span > np.maximum(1e-12 * np.abs(lowest), 1e-300)) & (span < np.inf)).ravel()
            & np.array([not runs for runs in equal_runs_of_rows(x, min_length)])
            & (_counts(places >= 979) < 5)
            & (_counts(places <= 20) < 5)
            & (_counts(np.diff(places) >= 699) < 2)
            & (_counts(places <= 340) <= x.shape[-1] // 2)
        )


def dropouts(x: Floats, fs: float) -> list[tuple[int, int]]:
    """Return the (start, stop) of each run of equal samples that lasts 20 ms and 8 samples."""
    return equal_runs(x, max(8, round(0.02 * fs)))


def shortest_flat(fs: float) -> int:
    """Return how many equal samples make a flat stretch: those of 0.1 s, and at least 20."""
    return max(20, round(0.1 * fs))


def held_runs(x: Floats, ordered: Floats, min_length: int) -> list[tuple[int, int]]:
    """Return the (start, stop) of each run of at least `min_length` equal samples.

    Rest that is merely quieter than one step of the converter is left out: on one side at
    least, it ends with a step of about that size.
    """
    runs = equal_runs(x, min_length)
    step = _resolution(ordered) if runs else 0
    return [
        (a, b)
        for a, b in runs
        if all(abs(x[i] - x[a]) > 2.5 * step for i in (a - 1, b) if 0 <= i < len(x))
        or b - a > 0.9 * len(x)
    ]


def piled_at_top(ordered: Floats) -> int:
    """Return how many of the sorted samples are piled up at the maximum; 0 if they thin out.

    A pile is the outer 2% of the way from the median to the maximum, if it is five times as dense
    as the next 8% (a sine reaches 3.2), and fuller than the next value of a coarse converter.
    """
    n, top = len(ordered), ordered[-1]
    reach = top - ordered[n // 2] or top - ordered[0]
    if n < 5 or ordered[-5] < top - 0.02 * reach:
        return 0
    near, edge = np.searchsorted(ordered, top - reach * np.array([0.1, 0.02]))
    if edge == 0 or n - edge < 5 * (edge - near) / 4:
        return 0
    if near == edge:
        # A value that the signal jumps to, and never comes near otherwise, is a filler.
        next_value = edge - np.searchsorted(ordered, ordered[edge - 1])
        if top - ordered[edge - 1] > 2.5 * _resolution(ordered) or n - edge < 2 * next_value:
            return 0
    # A converter clips at one value; an amplifier's limit is blurred by what follows it.
    exact = n - np.searchsorted(ordered, top)
    return int(exact if 2 * exact > n - edge else n - edge)


def count_wraps(x: Floats, ordered: Floats) -> int:
    """Return how often `x` leaves one end of its range and comes back in at the other.

    Such steps span nearly the whole range, and go up as often as down. So do those of a sharp
    spike, but in a true signal larger steps are far rarer than smaller ones, and the samples thin
    out towards both ends of the range.
    """
    n, span = len(x), ordered[-1] - ordered[0]
    steps = x[1:] - x[:-1]
    up, down = np.count_nonzero(steps > 0.7 * span), np.count_nonzero(steps < -0.7 * span)
    if min(up, down) < max(2, (up + down) / 3):
        return 0
    jumps, large = int(up + down), np.count_nonzero(np.abs(steps) > 0.5 * span)
    tenths = np.histogram(x, 10)[0]
    # Signed integers that were read as unsigned lie at both ends, with nothing between.
    if tenths[3:7].sum() < n / 100 and np.count_nonzero(np.diff(ordered)) > 3:
        return jumps if min(tenths[:3].sum(), tenths[7:].sum()) > n / 20 else 0
    ends, inner = tenths[[0, -1]], tenths[[1, -2]]
    if ends.min() < 3 or ends.max() > 0.7 * tenths[3:7].max() or piled_at_top(ordered):
        return 0
    off_centre = abs((ordered[n // 2] - ordered[0]) / span - 0.5)
    # Samples that gather at the very limits were clipped, which also cuts off the ends.
    expected = ends.sum() * _resolution(ordered) / (span / 10)
    clipped = np.count_nonzero((x == ordered[0]) | (x == ordered[-1])) > 3 + 2 * expected
    cut_off = ends.min() >= 15 and (ends > 0.4 * inner).all() and not clipped
    # Where one sample says nothing of the next, as at 200 Hz, long steps are ordinary.
    if not (cut_off and ends.min() >= 30) and steps.var() > 1.6 * x.var():
        return 0
    needed = 0.8 if off_centre > 0.08 else 0.15 if cut_off else 0.4
    return jumps if off_centre < 0.3 and jumps > needed * large else 0


def is_one_sided(x: Floats, ordered: Floats) -> bool:
    """Return whether the samples crowd against a floor and trail upwards, as after abs()."""
    n = len(x)
    floor, low, middle, high = (ordered[i] for i in (0, n // 10, n // 2, n - 1 - n // 100))
    crowded = low - floor <= 0.45 * (middle - low) and high - middle > 2 * (middle - floor)
    # A drifting baseline can have any distribution. It is slow, and does not stop at zero.
    return bool(crowded and (abs(floor) <= 0.02 * high or np.diff(x).var() > 0.02 * x.var()))


def is_spiky(squares: np.ndarray, fs: float) -> np.ndarray:
    """Return whether each row of squared samples has its power in brief peaks."""
    length = max(32, round(0.05 * fs))
    parts = frames(squares, length, length)
    # The kurtosis within short parts, which stays near 3 as EMG starts and stops.
    fourth = length * np.einsum("ijk,ijk->i", parts, parts)
    return fourth > 4.5 * np.square(parts @ np.ones(length, squares.dtype)).sum(axis=-1)


def spike_trains(x: np.ndarray, fs: float) -> dict[int, tuple[float, float]]:
    """Return the rate and the seconds of the train in each row of `x` that has one.

    A train is made of sharp pulses at intervals that are equal to within 2 ms, as a stimulator
    gives them. The intervals of a motor unit vary by a tenth or more.
    """
    squares = np.square(np.diff(x, 2))
    rows = np.flatnonzero(is_spiky(squares, fs))
    if not len(rows):
        return {}
    squares = squares[rows]
    high = np.flatnonzero(squares > 0.12 * np.partition(squares, -12)[:, -12, None])
    row, at = np.divmod(high, squares.shape[1])
    pauses = np.where(row[1:] == row[:-1], at[1:] - at[:-1], 0)
    # A pulse follows a pause, which must be longer than those in the muscle's response. Three
    # lengths are tried at once, as if on copies of the rows, and the shortest that fits counts.
    tried, pulses = np.nonzero(pauses > np.maximum(2, np.array([[0.027], [0.009], [0.003]]) * fs))
    found = _trains(tried * len(rows) + row[1 + pulses], at[1 + pulses], fs)
    return {int(rows[copy % len(rows)]): train for copy, train in found.items()}


def _trains(rows: Indices, at: Indices, fs: float) -> dict[int, tuple[float, float]]:
    """Return the trains among some pulses, which are given in order by their rows and samples."""
    follows = rows[1:] == rows[:-1]
    rows, intervals = rows[1:][follows], (at[1:] - at[:-1])[follows]
    if not len(rows):
        return {}
    # The rows are in order, so this sorts the intervals within each.
    offsets = rows * intervals.max()
    intervals = np.sort(intervals + offsets) - offsets
    firsts = np.flatnonzero(np.diff(rows, prepend=-1))
    counts = np.diff(firsts, append=len(rows))
    rows, own = rows[firsts], np.arange(len(firsts)).repeat(counts)

    def sums(values: np.ndarray) -> Floats:
        return np.add.reduceat(values, firsts, dtype=np.float64)

    # A pulse that falls between two samples is seen a little late, or is missed.
    guess = intervals[firsts + counts // 4]
    slack = np.minimum(max(1.3, 0.00175 * fs), guess / 6)[own]
    alike = np.abs(intervals - guess[own]) <= 2 * slack
    usual = sums(intervals * alike) / sums(alike)
    periods = np.round(intervals / usual[own]).clip(1, 3)
    error = np.abs(intervals - periods * usual[own])
    total, n_periods = (sums(each * (error <= 2 * slack)) for each in (intervals, periods))
    is_even = (sums(alike) >= 0.4 * counts) & (sums(error <= slack) / counts >= 0.7)
    is_train = is_even & (counts >= 6) & (guess >= 7) & (usual >= 8) & (total >= 0.5 * fs)
    return {
        int(rows[i]): (float(fs * n_periods[i] / total[i]), float(total[i] / fs))
        for i in np.flatnonzero(is_train)
    }
