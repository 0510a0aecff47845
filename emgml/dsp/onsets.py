"""Onsets and offsets of muscle activity, from short-time power."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from emgml.dsp.filters import MAINS, mains_lines
from emgml.dsp.runs import true_runs
from emgml.dsp.types import Flags, Floats

# A frame holds whole cycles of both 50 and 60 Hz. Times are in seconds.
FRAME = 0.1
_HOPS_PER_FRAME = 4
_SHORTEST_REST = 0.3
_SHORTEST_PEAK = 0.25
_SHORTEST_HOLD = 0.6
_TRANSITION = 1.5
# Ratios of amplitude.
THRESHOLD = 2.5
_FAR_FROM_REST = 6.0
_WEAKEST = 0.03
_FRINGE = 0.1


class Levels(NamedTuple):
    """Each channel's power at its quietest and strongest, and whether the quietest is rest."""

    quiet: Floats
    strong: Floats
    rests: Flags


def frame_shape(fs: float) -> tuple[int, int]:
    """Return the length of a frame and the hop between frames, in samples."""
    length = max(8, round(FRAME * fs))
    return length, length // _HOPS_PER_FRAME


@lru_cache(maxsize=16)
def _hum_basis(length: int, fs: float) -> Floats:
    """Return orthonormal columns that span the mains lines, at most half of a frame's space."""
    lines = mains_lines(fs, MAINS, None)[: length // 4]
    phase = np.outer(np.arange(length), lines) * (2 * np.pi / fs)
    return np.linalg.qr(np.hstack([np.cos(phase), np.sin(phase)]))[0]


def frame_power(x: Floats, fs: float) -> Floats:
    """Return the power of band-passed `x` in overlapping frames: shape (n_channels, n_frames).

    Hum is projected out of each frame. A notch filter would smear a strong burst over the rest
    beside it.
    """
    length, hop = frame_shape(fs)
    basis = _hum_basis(length, fs)
    frames = sliding_window_view(x, length, axis=-1)[:, ::hop]
    power = np.empty(frames.shape[:2])
    per_block = max(1, 2**18 // (length * len(x)))
    for start in range(0, frames.shape[1], per_block):
        block = np.ascontiguousarray(frames[:, start : start + per_block])
        hum = block @ basis
        power[:, start : start + per_block] = np.vecdot(block, block) - np.vecdot(hum, hum)
    return np.maximum(power, 0) / (length - basis.shape[1])


def still_frames(x: Floats, fs: float) -> Flags:
    """Return whether `x` keeps one value all through each frame: shape (n_channels, n_frames)."""
    length, hop = frame_shape(fs)
    moves = x[:, 1:] != x[:, :-1]
    return np.asarray(~sliding_window_view(moves, length - 1, axis=-1)[:, ::hop].any(axis=-1))


def _n_frames(seconds: float) -> int:
    return 1 + max(0, round((seconds / FRAME - 1) * _HOPS_PER_FRAME))


def _windows(power: Floats, seconds: float) -> Floats:
    return sliding_window_view(power, min(power.shape[-1], _n_frames(seconds)), axis=-1)


def strongest(power: Floats) -> Floats:
    """Return the highest power that each channel keeps up for a quarter of a second."""
    return _windows(power, _SHORTEST_PEAK).min(axis=-1).max(axis=-1)


def levels(power: Floats, still: Flags, threshold: float = THRESHOLD) -> Levels:
    """Find the levels of each channel from its frames.

    The quietest 0.3 s is rest if the amplitude rises to six times its own, or steps by
    `threshold` within 1.5 s and stays there for 0.6 s, at once or in many bursts. Anything less
    may be one contraction, which flickers, and drifts with fatigue.
    """
    # A little stillness is padding or a dropout, and says nothing of the noise at rest.
    padding = still & (still.mean(axis=-1, keepdims=True) < 0.1)
    sustained = _windows(np.where(padding, np.inf, power), _SHORTEST_REST).mean(axis=-1)
    peaks = _windows(power, _SHORTEST_PEAK).min(axis=-1)[:, : sustained.shape[1]]
    strong = peaks.max(axis=-1)
    lowest = np.minimum(sustained.min(axis=-1), strong)
    # The lowest of many values is below their typical one.
    quiet = np.array(
        [
            np.median(near) if (near := row[row <= 2 * low]).size else low
            for row, low in zip(sustained, lowest, strict=True)
        ]
    )
    nearby = ndimage.minimum_filter1d(sustained, 2 * _n_frames(_TRANSITION), axis=-1)
    raised = peaks > threshold**2 * np.maximum(nearby, quiet[:, None])
    steps = raised.sum(axis=-1) > _n_frames(_SHORTEST_HOLD) - _n_frames(_SHORTEST_PEAK)
    return Levels(quiet, strong, steps | (strong > _FAR_FROM_REST**2 * quiet))


def find_bursts(
    parts: Sequence[Floats],
    still: Sequence[Flags],
    fs: float,
    *,
    threshold: float,
    min_duration: float,
    min_pause: float,
) -> list[list[tuple[int, int]]]:
    """Return the (start, stop) samples of the bursts in each part of one recording.

    `parts` are band-passed, (n_channels, n_times), and at least a frame long; `still` holds
    `still_frames` of each before filtering. They share one level of rest. A burst is where any
    channel that has rest is above `threshold` times that amplitude, and above 3% of its strongest.
    """
    powers = [np.where(s, 0, frame_power(x, fs)) for x, s in zip(parts, still, strict=True)]
    quiet, strong, rests = levels(np.hstack(powers), np.hstack(still), min(threshold, THRESHOLD))
    length, hop = frame_shape(fs)
    bar = np.maximum(threshold**2 * quiet, _WEAKEST**2 * strong)[rests, None]
    found = []
    for x, power in zip(parts, powers, strict=True):
        if rests.any():
            score = (power[rests] / bar).max(axis=0)
            spans = [_trim(score, *span) for span in _above(score)]
        else:
            spans = true_runs(power.max(axis=0) > 0)
        voices = rests if rests.any() else strong > 0
        scale = np.maximum(quiet, _WEAKEST**2 * strong / threshold**2)[voices]
        bursts = []
        for first, last in spans:
            start, stop = first * hop, (last - 1) * hop + length
            stop = x.shape[1] if last == power.shape[1] else stop
            middle = (start + stop) // 2
            if first > 0:
                low, high = max(0, start - length), min(start + 2 * length, middle + hop)
                start = low + _rise(x[voices, low:high], scale, fs)
            if last < power.shape[1]:
                low, high = max(stop - 2 * length, middle - hop), min(x.shape[1], stop + length)
                stop = high - _rise(x[voices, low:high][:, ::-1], scale, fs)
            bursts.append((start, stop))
        joined = _join([(a, b) for a, b in bursts if b > a], min_pause * fs)
        found.append([(a, b) for a, b in joined if b - a >= min_duration * fs])
    return found


def build_up(burst: Floats, fs: float) -> int:
    """Return the samples that a band-passed burst takes to stay at half its median amplitude."""
    length, hop = frame_shape(fs)
    if burst.shape[1] < length:
        return 0
    power = frame_power(burst, fs)
    typical = np.median(power, axis=-1, keepdims=True)
    if not typical.any():
        return 0
    relative = (power / np.where(typical > 0, typical, np.inf)).sum(axis=0)
    held = _windows(relative, _SHORTEST_PEAK).min(axis=-1)
    return hop * int(np.argmax(held >= np.median(relative) / 4))


def _above(score: Floats) -> list[tuple[int, int]]:
    """Return the runs of frames above half the bar's power that somewhere stay above the bar."""
    over = ndimage.binary_erosion(score > 1, np.ones(_HOPS_PER_FRAME - 1), border_value=1)
    return [(a, b) for a, b in true_runs(score > 0.5) if over[a:b].any()]


def _trim(score: Floats, first: int, last: int) -> tuple[int, int]:
    """Drop the fringes of a burst that are far weaker than what adjoins them: filters' ringing."""
    burst = score[first:last]
    nearby = ndimage.maximum_filter1d(burst, 2 * _n_frames(0.6))
    kept = np.flatnonzero(burst >= _FRINGE**2 * nearby)
    return first + int(kept[0]), first + int(kept[-1]) + 1


def _rise(x: Floats, rest: Floats, fs: float) -> int:
    """Return the sample at which a rise in variance is most likely, for Gaussian noise."""
    length = frame_shape(fs)[0]
    if x.shape[1] >= 2 * length:
        # Hum repeats from frame to frame, so that of the first, quiet one serves for all.
        basis = _hum_basis(length, fs)
        hum = x[:, :length] @ basis @ basis.T
        hum[hum.var(axis=-1) < 2 * rest] = 0
        x = x - hum[:, np.arange(x.shape[1]) % length]
    energy = np.cumsum(x * x / rest[:, None], axis=-1)
    n_before = np.arange(1.0, x.shape[1])
    n_after = n_before[::-1]
    # With variances no lower than at rest, a few small samples cannot pass for a quiet side.
    before = np.maximum(energy[:, :-1] / n_before, 1)
    after = np.maximum((energy[:, -1:] - energy[:, :-1]) / n_after, before)
    cost = n_before * np.log(before) + n_after * np.log(after)
    cost += energy[:, :-1] / before + (energy[:, -1:] - energy[:, :-1]) / after
    return int(cost.sum(axis=0).argmin()) + 1


def _join(spans: list[tuple[int, int]], pause: float) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if joined and start - joined[-1][1] <= pause:
            joined[-1] = (joined[-1][0], max(stop, joined[-1][1]))
        else:
            joined.append((start, stop))
    return joined
