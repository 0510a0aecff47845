"""What the values of a column say of it, whatever their unit."""

from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emgml.dsp.types import Floats, Indices

FAST_PACE = 0.17
"""The pace of a sine at a 37th of the rate. Most raw EMG lies above it."""

_HUM_PACE = 0.11  # Very fatigued muscle, or mains hum, is this slow at 2 kHz.
_PARTS, _PART = 50, 1000
_ENOUGH, _BLOCK = 200, 100
_SCATTERED = np.sort(np.arange(500) * (5**0.5 - 1) / 2 % 1)


class Shape(Enum):
    """How a column's values behave."""

    EMPTY = "it has no samples"
    SHORT = "it has too few samples to judge"
    FLAT = "its value never changes"
    COUNTS = "it counts the rows"
    RISES = "it rises steadily"
    STEPS = "it steps between a few levels, like a label"
    SMOOTH = "it changes slowly, like a force or an envelope"
    DRIFTS = "it changes mostly slowly, like a noisy force or drifting EMG"
    FAST = "it oscillates like EMG"


class Behaviour(NamedTuple):
    """A shape, and the pace: the mean step over the mean deviation, 1.4 for white noise.

    `centre` is the mean, and `size` the mean deviation from it, of the values as they are stored.
    """

    shape: Shape
    pace: float = 0.0
    centre: float = 0.0
    size: float = 0.0


def sample(values: np.ndarray) -> Floats:
    """Return the finite values; of a long column, those of parts spread over it."""
    part = values
    if len(values) > _PARTS * _PART:
        starts = np.linspace(0, len(values) - _PART, _PARTS).astype(int)
        part = values[starts[:, None] + np.arange(_PART)].ravel()
        if not np.fmin.reduce(part) < np.fmax.reduce(part):  # What there is lies in between.
            part = values
    finite = np.isfinite(part)
    return np.asarray(part if finite.all() else part[finite], dtype=np.float64)


def _pace(values: Floats) -> float:
    spread = np.abs(values - values.sum() / len(values)).sum()
    return float(np.abs(values[1:] - values[:-1]).sum() / spread) if spread else 0.0


@lru_cache(16)
def _places(length: int) -> Indices:
    return (_SCATTERED * (length - 1)).astype(np.intp)


def _glance(values: np.ndarray) -> tuple[float, float, float]:
    """Return the pace, centre and size at scattered places, which is enough for most EMG.

    The pace is 0 if the values seldom fall.
    """
    places = _places(len(values))
    here = values[places].astype(np.float64, copy=False)
    steps = values[1:][places] - here
    centre = float(here.sum()) / len(here)
    spread = float(np.abs(here - centre).sum())
    lively = spread and np.count_nonzero(steps < 0) > len(here) / 4
    return float(np.abs(steps).sum()) / spread if lively else 0.0, centre, spread / len(here)


def _orderly(values: Floats, least: int) -> Shape | None:
    """Return the shape of a counter, a clock, a constant or a label, and None for any other."""
    steps = np.diff(values)
    rises, falls = steps[steps > 0], np.count_nonzero(steps < 0)
    if not len(rises) + falls:
        return Shape.FLAT
    for step in (1, 2) if falls > 1 else (1,):  # Some counters that wrap go up in twos.
        regular = np.mean((steps == step) | (steps == -np.ptp(values)))
        if len(rises) >= least and regular >= 0.9 and np.mean(steps == 0) < 0.01:
            return Shape.COUNTS
    if len(rises) >= max(7, len(steps) / 50) and falls <= len(rises) / 100:
        # Time goes up evenly; a smooth signal that happens to rise does not.
        quarters = [np.median(quarter) for quarter in np.array_split(rises, 4)]
        return Shape.RISES if max(quarters) <= 2.01 * min(quarters) else None
    if len(rises) + falls <= len(values) / 25:
        levels = np.unique(values)
        if len(levels) <= (64 if np.all(levels == levels.round()) else 12):
            return Shape.STEPS
    return None


def behaviour(values: np.ndarray, fs: float | None, *, named: bool = False) -> Behaviour:
    """Return how values behave. A short column is believed to count only if it is `named`."""
    oversampling = max((fs or 0) / 2000, 1)  # Above 2 kHz, EMG has no more to show.
    if len(values) >= _ENOUGH:
        pace, centre, size = _glance(values)
        if pace * oversampling > 1.2 * FAST_PACE:
            return Behaviour(Shape.FAST, pace * oversampling, centre, size)
    values = sample(values)
    if not len(values):
        return Behaviour(Shape.EMPTY)
    centre = float(values.mean())
    size = float(np.abs(values - centre).mean())
    return Behaviour(*_closer_look(values, oversampling, named), centre, size)


def _closer_look(values: Floats, oversampling: float, named: bool) -> tuple[Shape, float]:
    """Return the shape and pace of finite values."""
    if shape := _orderly(values, 2 if named else 7):
        return shape, 0.0
    if len(values) < _ENOUGH:
        return Shape.SHORT, 0.0
    pace = _pace(values) * oversampling
    if pace < FAST_PACE:  # Perhaps only because of a transient, such as an amplifier's start.
        pace = max(pace, _pace(np.clip(values, *np.quantile(values, [0.02, 0.98]))) * oversampling)
    if pace >= FAST_PACE:
        return Shape.FAST, pace
    blocks = values[: len(values) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    close_up = np.median([_pace(block) for block in blocks[:: 1 + len(blocks) // 50]])
    if pace >= _HUM_PACE and close_up * oversampling < 2 * pace:  # No slow change hides its pace.
        return Shape.FAST, pace
    return Shape.DRIFTS if close_up * oversampling >= FAST_PACE else Shape.SMOOTH, pace
