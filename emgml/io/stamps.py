"""The sampling interval and the jumps that a column of time stamps or a counter shows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emgml.dsp.types import Floats, Indices


@dataclass
class Stamps:
    """What time stamps show, in their own unit.

    Attributes
    ----------
    step : float
        The interval between samples, jumps aside.
    jumps : dict of int to float
        Each sample after a jump, with the time lost there (0 where time goes back).
    even : bool
        Whether the steps are all alike, rather than coarsely rounded or jittery.
    slack : float
        How far the true step may lie from `step`.
    steady : bool
        Whether one step fits the whole recording.
    """

    step: float
    jumps: dict[int, float]
    even: bool
    slack: float
    steady: bool


def _even_jumps(steps: Floats) -> Indices | None:
    """Return the steps that are jumps if all others are alike, and None if they are not."""
    usual = np.median(steps[:: 1 + len(steps) // 100_000])
    odd = np.flatnonzero((steps < 0.7 * usual) | (steps > 1.3 * usual))
    sizes = steps[odd] / usual
    if usual <= 0 or len(odd) > len(steps) / 5 + 1 or np.any((sizes > -3) & (sizes < 1.6)):
        return None
    # Stamps rounded to about one step show a double step now and then, without any loss. Those
    # come evenly spaced, or often; lost samples do neither.
    doubles = odd[np.abs(sizes - 2) < 0.01]
    if len(doubles) >= max(3, 0.75 * len(odd) - 3):
        ticks = usual / 10.0 ** np.round(np.log10(usual))
        spacing = np.diff(doubles)
        regular = np.mean(np.abs(spacing - np.median(spacing)) <= 1) > 0.7
        if abs(ticks - 1) < 0.01 and (regular or len(doubles) > len(steps) / 50):
            return None
    return odd


def _jittery_jumps(times: Floats, steps: Floats) -> Indices:
    """Return the steps after which time stays ahead or behind, unlike after a late stamp."""
    changes = np.flatnonzero(steps) + 1
    lag = int(np.clip(len(changes) // 8, 1, 50))
    later, earlier = changes[lag:], changes[:-lag]
    step = np.median((times[later] - times[earlier]) / (later - earlier))
    if not step > 0:
        return np.flatnonzero(steps < 0)
    burst = np.quantile(steps[steps > 0], 0.95, method="lower")
    large = max(2.5 * step, 1.6 * burst)
    backs = np.flatnonzero(steps < -large)
    jumps = backs.tolist()
    for start, stop in pairwise([0, *(backs + 1), len(times)]):
        delay = times[start:stop] - step * np.arange(stop - start)
        first = 0
        for at in np.flatnonzero(steps[start : stop - 1] > large).tolist():
            reach = int(min(200 + 3 * steps[start + at] / step, 5000))
            before = delay[max(first, at - reach) : at + 1].min()
            if delay[at + 1 : at + 1 + reach].min() - before > max(1.5 * step, burst):
                jumps.append(start + at)
                first = at + 1
    return np.array(sorted(jumps), dtype=np.intp)


def _lasting_delays(times: Floats, step: float, jumps: Indices) -> Floats:
    """Return how much later the most punctual stamps come after each jump than before it."""
    delays = []
    edges = [0, *(jumps + 1), len(times)]
    for first, cut, last in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = np.arange(max(first, cut - 500), cut), np.arange(cut, min(last, cut + 500))
        delays.append(np.min(times[after] - step * after) - np.min(times[before] - step * before))
    return np.array(delays)


def _fit(times: Floats, rows: Indices, cuts: Indices) -> tuple[float, float, float]:
    """Fit parallel lines to the parts between `cuts`; return slope, RMS error and longest part."""
    starts = np.unique(np.searchsorted(rows, [0, *cuts]))
    starts = starts[starts < len(rows)]
    sizes = np.diff(starts, append=len(rows))
    x, y = rows.astype(np.float64), times[rows] - times[0]
    for values in (x, y):
        values -= np.repeat(np.add.reduceat(values, starts) / sizes, sizes)
    slope = np.sum(x * y) / np.sum(x * x)
    return float(slope), float(np.std(y - slope * x)), float(np.ptp(x))


def read_stamps(values: np.ndarray) -> Stamps | None:
    """Return what a column of time stamps shows, or None if it does not advance like time."""
    times = np.asarray(values, dtype=np.float64)
    known = np.isfinite(times)
    if np.count_nonzero(known) < 2:
        return None
    first = int(known.argmax())
    if not known.all():
        rows = np.flatnonzero(known)
        times = np.interp(np.arange(first, rows[-1] + 1), rows, times[rows])
    steps = np.diff(times)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises <= 1.5 * falls or not np.isfinite(steps).all():
        return None
    jumps = _even_jumps(steps)
    even = jumps is not None
    if jumps is None:
        if rises < 3:
            return None
        jumps = _jittery_jumps(times, steps)
    if steps.all():
        rows = np.arange(0, len(times), 1 + len(times) // (500_000 + 20 * len(jumps)))
    else:
        # Of equal stamps only the first marks an instant, and not even that one after a jump.
        rows = np.setdiff1d(np.flatnonzero(steps), jumps) + 1
    if len(rows) < 2:
        return None
    step, error, span = _fit(times, rows, jumps + 1)
    if not 0 < step < np.inf:
        return None
    lost = np.maximum(steps[jumps] - step if even else _lasting_delays(times, step, jumps), 0.0)
    return Stamps(
        step,
        dict(zip((jumps + first + 1).tolist(), lost.tolist(), strict=True)),
        even,
        slack=max(error / span, step * 1e-9),
        steady=error <= step * max(0.01 * span, 3) and (even or len(jumps) <= len(steps) / 20 + 1),
    )


def without_stalls(values: np.ndarray, stamps: Stamps, longest: float) -> Stamps:
    """Take the brief jumps of a polled converter for unsteady sampling, at the mean rate.

    Lost samples leave a whole number of steps, and lost packets the same time again and again. A
    computer that is busy elsewhere stalls often, and for any time up to `longest`.
    """
    brief = {at: lost for at, lost in stamps.jumps.items() if 0 < lost < longest}
    steps = np.array(list(brief.values())) / stamps.step
    if len(brief) < max(4, len(values) / 2000):
        return stamps
    if np.mean(np.abs(steps - steps.round())) < 0.1 or np.std(steps) < 0.2 * np.mean(steps):
        return stamps
    jumps = {at: lost for at, lost in stamps.jumps.items() if at not in brief}
    step = float(np.nanmean(np.delete(np.diff(values), [at - 1 for at in jumps])))
    return Stamps(step, jumps, even=False, slack=step / len(values), steady=False)


def burst_step(values: np.ndarray, stamps: Stamps) -> float:
    """Return the interval between samples if the jumps are only waits between bursts of rows."""
    starts = np.array([0, *stamps.jumps])
    steps = np.diff(values[starts]) / np.diff(starts)
    return float(np.median(np.nan_to_num(steps)))


def _count_both_of_a_pair(counts: Floats) -> Floats:
    """Return a count of samples for one of packets with two samples each: 1, 1, 2, 2 and so on."""
    repeats = np.diff(counts) == 0
    second = np.append(not repeats[0], repeats)
    result = 2 * counts + second
    # A turn may start with a packet of one sample, as the 0 of OpenBCI's Ganglion does.
    lowest = counts == np.nanmin(counts)
    if not (lowest[1:] & repeats).any():
        result[lowest] = np.nanmin(result[~lowest]) - 1
    return result


def counter_jumps(values: np.ndarray) -> dict[int, int] | None:
    """Return each sample at which a counter skips, with the number lost; None if it is no guide."""
    counts = np.asarray(values, dtype=np.float64)
    steps = np.diff(counts)
    paired = len(steps) > 20 and min(np.mean(steps == 0), np.mean(steps == 1)) > 0.45
    if paired:
        counts = _count_both_of_a_pair(counts)
        steps = np.diff(counts)
    step = 2 if np.count_nonzero(steps == 2) > 0.9 * len(steps) else 1
    if not np.any(steps == step):
        return None
    low, high = np.nanmin(counts), np.nanmax(counts)
    wraps = np.count_nonzero(steps == low - high)
    period = high - low + step
    if wraps > 2 or (wraps and (paired or period in (16, 128, 256, 65536))):
        steps %= period
    odd = np.flatnonzero(np.isfinite(steps) & (steps != step))
    if len(odd) > len(steps) / 10 + 1:
        return None
    return {int(at) + 1: max(int(steps[at] / step) - 1, 0) for at in odd}
