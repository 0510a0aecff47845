"""What the values of a column say of it, whatever their unit."""

from collections.abc import Iterator, Sequence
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
    """Return scattered places in one row, and the place after each in another."""
    return (_SCATTERED * (length - 1)).astype(np.intp) + np.array([[0], [1]])


def _glance(columns: Sequence[np.ndarray]) -> Iterator[tuple[float, float, float]]:
    """Return each column's pace, centre and size at scattered places: enough for most EMG.

    The pace is 0 if the values seldom fall.
    """
    pairs = np.array([values.take(_places(len(values))) for values in columns], dtype=np.float64)
    here, steps = pairs[:, 0], pairs[:, 1] - pairs[:, 0]
    count = len(_SCATTERED)
    centres = here.sum(axis=1) / count
    spreads = np.abs(here - centres[:, None]).sum(axis=1)
    lively = (spreads > 0) & ((steps < 0).sum(axis=1) > count / 4)
    paces = np.divide(np.abs(steps).sum(axis=1), spreads, out=np.zeros(len(here)), where=lively)
    return zip(paces.tolist(), centres.tolist(), (spreads / count).tolist(), strict=True)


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


def behaviours(columns: Sequence[tuple[np.ndarray, float | None, bool]]) -> list[Behaviour]:
    """Return `behaviour` for each (values, fs, named). Short columns are far faster together."""
    long = [values for values, _, _ in columns if len(values) >= _ENOUGH]
    glances = _glance(long) if long else iter(())
    result = []
    for values, fs, named in columns:
        oversampling = max((fs or 0) / 2000, 1)  # Above 2 kHz, EMG has no more to show.
        pace, centre, size = next(glances) if len(values) >= _ENOUGH else (0.0, 0.0, 0.0)
        if pace * oversampling > 1.2 * FAST_PACE:
            result.append(Behaviour(Shape.FAST, pace * oversampling, centre, size))
        elif len(finite := sample(values)):
            centre = float(finite.mean())
            size = float(np.abs(finite - centre).mean())
            result.append(Behaviour(*_closer_look(finite, oversampling, named), centre, size))
        else:
            result.append(Behaviour(Shape.EMPTY))
    return result


def behaviour(values: np.ndarray, fs: float | None, *, named: bool = False) -> Behaviour:
    """Return how values behave. A short column is believed to count only if it is `named`."""
    return behaviours([(values, fs, named)])[0]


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
