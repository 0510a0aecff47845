"""The zero of a force sensor, and the steady holds in its trace."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # It loads ndimage on first use, which most drafts of a manifest never reach.

from emgml.dsp.runs import true_runs
from emgml.dsp.types import Floats

_FRAME_RATE = 20.0
# A hold stays within this share of its level, for at least this many seconds.
_BAND, _MIN_HOLD = 0.15, 1.0
# A further level of the same contraction lasts longer, or it is only a pause on the way.
_MIN_STEP = 2.0
# A hold may leave its band for this many seconds, as when the person corrects the force.
_MAX_SLIP = 0.5
# Seconds taken off each end: EMG leads force, so it has changed before the force does.
_EDGE = 0.15


class Hold(NamedTuple):
    """A steady part of a trace: its first and past-the-last sample, and its median force."""

    start: int
    stop: int
    level: float


def force_frames(force: np.ndarray, fs: float) -> tuple[Floats, int]:
    """Return the means of 50 ms frames without spikes, and the samples in a frame.

    A frame with no finite sample is NaN.
    """
    size = max(1, round(fs / _FRAME_RATE))
    force = np.asarray(force, dtype=np.float64).ravel()
    blocks = force[: len(force) // size * size].reshape(-1, size)
    finite = np.isfinite(blocks)
    counts = finite.sum(axis=1)
    frames = np.where(finite, blocks, 0.0).sum(axis=1) / np.where(counts, counts, np.nan)
    if counts.any():
        frames[counts > 0] = scipy.ndimage.median_filter(frames[counts > 0], 5, mode="mirror")
    return frames, size


def without_jolts(frames: Floats, rate: float) -> Floats:
    """Smooth over what lies far outside the range that is held, as a knock on the sensor does.

    Beside it, every hold would look like rest.
    """
    if not (known := np.isfinite(frames)).any():
        return frames
    held = frames.copy()
    held[known] = scipy.ndimage.median_filter(
        frames[known], round(1.5 * _MIN_HOLD * rate) | 1, mode="mirror"
    )
    low, high = np.nanmin(held), np.nanmax(held)
    return np.where(np.abs(frames - (low + high) / 2) > high - low, held, frames)


def sensor_zero(force: np.ndarray, fs: float) -> float:
    """Return the reading of a force sensor with no force on it, or NaN if the trace has no rest.

    Rest is a flat part at the lowest or the highest reading, or between them if force goes both
    ways or undershoots. The further it lies from 0, the longer and flatter it must be, so that
    neither a steady hold nor the foot of a ramp is taken for it. The lowest step of a staircase
    without rest can be.

    Examples
    --------
    >>> sensor_zero(np.repeat([2.5, 1.0, 2.5, 2.0, 2.5], 300), fs=100)
    2.5
    >>> sensor_zero(np.repeat([5.0, 100.0, 5.0, -50.0, 5.0], 300), fs=100)
    5.0
    >>> sensor_zero(np.linspace(30, 70, 1000), fs=100)
    nan
    """
    frames, size = force_frames(force, fs)
    frames, rate = frames[np.isfinite(frames)], fs / size
    # A change of a thousandth is the sensor's last digit, and no contraction.
    if not len(frames) or np.ptp(frames) <= 1e-3 * np.abs(frames).max():
        return math.nan
    near, far = (
        _reading(frames, level, rate) for level in sorted((frames.min(), frames.max()), key=abs)
    )
    best, margin = near if _lead(near, far) >= 0 else far, 0.0
    for inner in _inner_readings(frames, rate):
        lead = min(_lead_over_extreme(inner, extreme, rate) for extreme in (near, far))
        if lead > margin:
            best, margin = inner, lead
    return float(np.median(np.concatenate(best.flats))) if best.flats else math.nan


class _Reading(NamedTuple):
    """A reading that may be rest: the trace's ends and visits there, and its flat parts.

    `offset` is its distance from 0, as a share of the trace's range.
    """

    offset: float
    ends: int
    visits: int
    flats: list[Floats]


def _reading(frames: Floats, level: float, rate: float) -> _Reading:
    span = np.ptp(frames)
    distance = np.abs(frames - level) / span
    offset = abs(level) / span
    seconds = 0.15 if offset <= 0.1 else 0.25 if offset <= 1 else 0.75
    flats = []
    for start, stop in true_runs(distance <= 0.08):
        part = frames[start:stop]
        close = np.abs(part - np.median(part)) <= 0.02 * span
        # A ramp spends half of this time so close to the median, and a sine 70%.
        expected = offset <= 0.1 or (offset <= 1 and start == 0)
        if close.sum() >= seconds * rate and close.mean() >= (0.65 if expected else 0.8):
            flats.append(part[close])
    there = distance <= 0.15
    visits = sum(bool(there[a:b].any()) for a, b in true_runs(distance <= 0.25))
    return _Reading(offset, int(there[0]) + int(there[-1]), visits, flats)


def _inner_readings(frames: Floats, rate: float) -> Iterator[_Reading]:
    """Yield 0 and the first, last and commonest reading, if flat and away from both extremes."""
    counts, edges = np.histogram(frames, 25)
    commonest = edges[counts.argmax() :][:2].mean()
    span = np.ptp(frames)
    for guess in (0.0, frames[0], frames[-1], commonest):
        if not len(around := frames[np.abs(frames - guess) <= 0.04 * span]):
            continue
        level = float(np.median(around))
        if min(level - frames.min(), frames.max() - level) <= 0.06 * span:
            continue
        reading = _reading(frames, level, rate)
        flats = [flat for flat in reading.flats if abs(np.median(flat) - level) <= 0.04 * span]
        # Away from 0, the trace must come back to it, and show none of a hold's tremor.
        still = sum(np.median(np.abs(flat - np.median(flat))) <= 0.005 * span for flat in flats)
        if flats and (reading.offset <= 0.1 or still >= 2):
            # To pass through on the way to another force is no visit.
            yield reading._replace(visits=len(flats), flats=flats)


def _lead(one: _Reading, other: _Reading) -> float:
    """Return how much more speaks for one reading as rest than for the other.

    Rest is where a trace starts, ends and returns to. It is nearer 0, and quieter than a hold.
    """
    lead = 1.0 if one.offset <= other.offset else -1.0
    lead += 1.5 * (int(one.offset <= 0.1) - int(other.offset <= 0.1)) + one.ends - other.ends
    more = one.visits - other.visits
    lead += np.sign(more) * min(abs(more) - 1, 3)
    if min(sum(map(len, one.flats)), sum(map(len, other.flats))) > 1:
        ours, theirs = (np.abs(np.diff(np.concatenate(r.flats))).mean() for r in (one, other))
        lead += 1.5 * (int(theirs > 2 * ours) - int(ours > 2 * theirs))
    return float(lead)


def _lead_over_extreme(inner: _Reading, extreme: _Reading, rate: float) -> float:
    """Return `_lead`, but count no visit to an extreme that is only an undershoot or a turn."""
    if any(len(flat) >= _MIN_HOLD * rate for flat in extreme.flats):
        return _lead(inner, extreme)
    if inner.ends == 2:
        return _lead(inner, extreme._replace(ends=0, visits=inner.visits)) + 1
    return _lead(inner, extreme if extreme.ends else extreme._replace(visits=inner.visits))


def find_holds(force: np.ndarray, fs: float, floor: float) -> list[Hold]:
    """Find the steady holds, in order of time, in a force that is 0 at rest and rises with effort.

    A hold stays within 15% of a level above `floor` for a second or more. Holds need no
    rest between them. Ramps and twitches are not holds.

    Examples
    --------
    >>> force = np.repeat([0.0, 30.0, 0.0, 60.0, 100.0], 300)
    >>> [hold.level for hold in find_holds(force, fs=100, floor=10)]
    [30.0, 60.0, 100.0]
    """
    frames, size = force_frames(force, fs)
    rate = fs / size
    holds = []
    for first, last in true_runs(frames > (1 - 2 * _BAND) * floor):
        effort = frames[first:last]
        for start, stop in _plateaus(effort, rate):
            for a, b in _steps(effort, start, stop, rate):
                level = np.median(effort[a:b])
                reached = a + np.flatnonzero(effort[a:b] >= 0.9 * level)
                edge = int(min(_EDGE * rate, (reached[-1] - reached[0]) / 4))
                a, b = first + int(reached[0]) + edge, first + int(reached[-1]) + 1 - edge
                holds.append(Hold(a * size, b * size, float(np.median(frames[a:b]))))
    return sorted(hold for hold in holds if hold.level > floor)


def _plateaus(effort: Floats, rate: float) -> list[tuple[int, int]]:
    """Take the longest run near one level, then the longest on each side of it, and so on."""
    found: list[tuple[int, int]] = []
    pending = [(0, len(effort))]
    while pending:
        first, last = pending.pop()
        part = effort[first:last]
        least = (_MIN_STEP if found else _MIN_HOLD) * rate
        if len(part) < least:
            continue
        low, high = part.min(), part.max()
        levels = np.geomspace(low, high, 2 + int(np.log(high / low) / 0.03))
        runs = [_run_near(part, level, rate) for level in levels]
        start, stop = max(runs, key=lambda run: run[1] - run[0])
        start, stop = first + start, first + stop
        if stop - start >= least:
            pending += [(first, start), (stop, last)]
            found += [(start, stop)] if _is_steady(effort, start, stop) else []
    return found


def _run_near(values: Floats, level: float, rate: float) -> tuple[int, int]:
    near = np.abs(values - level) <= _BAND * level
    for start, stop in true_runs(~near):
        inner = start > 0 and stop < len(values)
        if inner and stop - start <= _MAX_SLIP * rate and values[start:stop].min() > level / 2:
            near[start:stop] = True
    return max(true_runs(near), key=lambda run: run[1] - run[0], default=(0, 0))


def _is_steady(effort: Floats, start: int, stop: int) -> bool:
    """Whether a run is flat, or is most of its contraction. A ramp through the band is neither."""
    low, level, high = np.percentile(effort[start:stop], [25, 50, 75])
    a, b = max(true_runs(effort > level / 2), key=lambda r: min(r[1], stop) - max(r[0], start))
    return high - low <= _BAND / 2 * level or stop - start >= (b - a) / 2


def _steps(effort: Floats, start: int, stop: int, rate: float) -> list[tuple[int, int]]:
    """Split a run where it steps from one flat level to another, as from 80% to 90%."""
    part, least = effort[start:stop], math.ceil(_MIN_STEP * rate)
    if len(part) <= 2 * least:
        return [(start, stop)]
    before = np.arange(least, len(part) - least + 1)
    contrast = np.cumsum(part - part.mean())[before - 1] ** 2 / (before * (len(part) - before))
    at = start + int(before[np.argmax(contrast)])
    sides = effort[at - least : at], effort[at : at + least]
    step = abs(np.median(sides[0]) - np.median(sides[1]))
    spread = max(np.median(np.abs(side - np.median(side))) for side in sides)
    if step < 0.07 * np.median(part) or step < 12 * spread:
        return [(start, stop)]
    return _steps(effort, start, at, rate) + _steps(effort, at, stop, rate)
