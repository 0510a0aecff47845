"""Finding heartbeats in EMG, as a short, slow shape that comes again and again.

A shape's score at some time is a log-likelihood ratio: how far subtracting it lowers the energy
of each band there. The score needs no level of noise, so contractions may start and stop.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from emgml.dsp.octaves import TINY, Octaves, around, power, smoothed
from emgml.dsp.runs import frames
from emgml.dsp.types import Complexes, Floats, Indices

# Hertz: the bands that hold the QRS complex, and the rate at which they are searched.
_CENTRES = np.array([10.0, 20.0, 40.0])
_RATE = 250
# A shape lasts 0.3 s.
_LAGS = np.arange(-37, 38)
# Seconds between beats: the least, and the greatest median.
_INTERVALS = (0.26, 1.7)
# Scores: of a beat of a known heart, and of the best matches that plain EMG gives by chance.
_LIKELY = 3.0
_CHANCE = 6.0
# The sum of scores beyond chance that shows a heartbeat.
_EVIDENCE = 25.0
_N_SEEDS = 6
# Seconds that can hold three beats.
_SHORTEST = 1.5
# The `_contrast` from which a quick check searches; 99.7% of the `forearm` channels stay below it.
_WORTH_A_SEARCH = 10.0


class Beats(NamedTuple):
    """The seconds of the beats that share the usual shape, and of the others."""

    usual: Floats
    odd: Floats


class _Search:
    """The bands in which beats are sought, as rows, for one channel or several."""

    def __init__(self, channels: Sequence[Octaves]) -> None:
        self.z = np.array([each.band(centre, _RATE) for each in channels for centre in _CENTRES])
        # The independent values that each band has within a shape.
        self.freedom = np.tile(0.8 * _CENTRES * len(_LAGS) / _RATE, len(channels))
        self.energy = smoothed(power(self.z), len(_LAGS)) * len(_LAGS) + TINY

    def products(self, shape: Complexes) -> Complexes:
        return signal.fftconvolve(self.z, shape[:, ::-1].conj(), "same", axes=-1)

    def score(self, shape: Complexes) -> Floats:
        left = self.energy - 2 * self.products(shape).real + power(shape).sum(-1, keepdims=True)
        return self.freedom @ np.log(self.energy / np.maximum(left, 1e-3 * self.energy))

    def mean(self, at: Indices) -> tuple[Complexes, Floats, Floats]:
        """Return the mean beat, each row's noise, and each beat's score by the other beats."""
        beats = around(self.z, at, _LAGS)
        left = energy = power(beats).sum(-1) + TINY
        for _ in range(2):
            weights = (energy > 2 * TINY) / np.maximum(left, np.median(left, -1, keepdims=True) / 2)
            weights /= weights.sum(-1, keepdims=True) + TINY
            shape = np.einsum("rk,rkl->rl", weights, beats)
            left = power(beats - shape[:, None]).sum(-1) + TINY
        kept = 1 - (weights**2 * left).sum(-1) / (power(shape).sum(-1) + TINY)
        scores = self.freedom @ np.log(energy * (1 - weights + TINY) ** 2 / left)
        return shape * kept.clip(0)[:, None], np.median(left, axis=-1), scores

    def follow(self, at: Indices) -> tuple[Indices, Floats]:
        """Return the matches of the mean of some beats, as samples and in exact seconds."""
        shape, noise, _ = self.mean(at)
        # Put the shape's centre of energy in the middle.
        clear = (power(shape) / noise[:, None]).sum(axis=0)
        score = self.score(self.mean(at + round(clear @ _LAGS / (clear.sum() + TINY)))[0])
        at = _peaks(score, _LIKELY)
        # Unlike the score, this is close to a parabola at each peak.
        a, b, c = np.exp(-around(score, at, np.arange(-1, 2)).T / self.freedom.sum())
        return at, (at + 0.5 * (a - c) / np.maximum(a - 2 * b + c, TINY)) / _RATE

    def prominence(self) -> Floats:
        """Return how far each moment stands out from the second around it, as a mean log ratio."""
        brief = smoothed(power(self.z), 0.08 * _RATE)
        floor = ndimage.percentile_filter(brief[:, ::10], 35, (1, _RATE // 10)).repeat(10, axis=-1)
        return np.log1p(brief / (floor[:, : brief.shape[1]] + TINY)).mean(axis=0)


def _peaks(score: Floats, height: float = 0.0) -> Indices:
    return signal.find_peaks(score, height, distance=_INTERVALS[0] * _RATE)[0]


def _highest(score: Floats, per_second: float) -> Indices:
    at = _peaks(score)
    return at[np.argsort(-score[at])[: max(3, int(per_second * len(score) / _RATE))]]


def find_beats(channel: Octaves, is_ecg: bool = False) -> Beats | None:
    """Return the heartbeats in one channel of about 3 to 60 s; None if it has no heartbeat.

    In an ECG lead, any shape that comes again is taken for the beat.
    """
    if channel.n_times < _SHORTEST * channel.fs:
        return None
    search = _Search([channel])
    prominence = search.prominence()
    if len(seeds := _highest(prominence, 0.5)) < 3:
        return None
    # Some prominent moments are each tried as the shape. Each one's best match is itself.
    seeds = seeds[:: -(-len(seeds) // _N_SEEDS)]
    trials = [search.score(shape) for shape in around(search.z, seeds, _LAGS).swapaxes(0, 1)]
    at = _highest(max(trials, key=lambda s: (s[_highest(s, 3)[1:]] ** 2).sum()), 0.33)
    for _ in range(3):
        if len(at) >= 3:
            at, seconds = search.follow(at)
    if len(at) < 3:
        return None
    shape, noise, scores = search.mean(at)
    if (scores - _CHANCE).sum() < _EVIDENCE:
        return None
    beats = Beats(seconds, _odd_beats(search, prominence, at, shape))
    intervals = np.diff(np.sort(np.concatenate(beats)))
    unevenness = np.median(np.abs(np.diff(np.log(intervals))))
    # Tremor, hum and motor units match the shape between the beats as well.
    match = np.abs(search.products(shape / noise[:, None]).sum(axis=0))
    isolation = [match[[a, b]].min() / _rms(match[a + 28 : b - 28]) for a, b in pairwise(at)]
    is_heart = is_ecg or (
        np.median(intervals) <= _INTERVALS[1]
        # A few knocks on an electrode may be alike, but soon stop.
        and intervals.sum() >= 1
        # The less even the rhythm, the clearer the beats must be.
        and np.median(scores) >= _CHANCE + 20 * unevenness
        and np.median(isolation) >= 2.5
        and _is_qrs(channel, seconds, shape)
        and not _comes_with_bursts(channel, at)
    )
    return beats if is_heart else None


def _rms(x: Floats) -> float:
    return float(np.sqrt(np.mean(x**2))) + TINY


def _odd_beats(search: _Search, prominence: Floats, at: Indices, shape: Complexes) -> Floats:
    """Return the seconds of slow, prominent events of another shape, such as ectopic beats."""
    free = np.ones(len(prominence))
    free[(at[:, None] + np.arange(-60, 61)).clip(0, len(free) - 1)] = 0
    odd = _peaks(prominence * free, np.log(5))
    odd = odd[free[odd - 1] * free[odd + 1] > 0]
    low, middle, high = search.energy[:, odd].reshape(len(shape) // 3, 3, len(odd)).sum(0)
    usual = power(shape).sum(-1).reshape(-1, 3).sum(0)
    return odd[(low + middle > high) & (middle > 0.1 * usual[1])] / _RATE


def _is_qrs(channel: Octaves, seconds: Floats, shape: Complexes) -> bool:
    """Return whether the mean beat is faster than a movement, and slower than a spike."""
    low, middle, high = power(shape).sum(-1) / _RATE
    fast = np.array([channel.band(centre, 2000) for centre in (80, 160)])
    beats = around(fast, np.round(2000 * seconds).astype(np.intp), np.arange(-160, 161, 4))
    # What noise adds to the mean is taken off.
    excess = (power(beats.mean(1)) - beats.var(1) / (len(seconds) - 1) * 1.5).sum(-1) / 500
    sharp = excess > np.array([0.25, 0.04]) * (middle + high)
    return bool(middle > 0.03 * low and high < 3 * (low + middle) and not sharp.any())


def _comes_with_bursts(channel: Octaves, at: Indices) -> bool:
    """Return whether the muscle is at work beside most beats, as at the impacts of walking."""
    reach = int(max(0.2 * _RATE, np.median(np.diff(at)) / 2))
    lags = np.arange(-reach, reach + 1)
    levels = around(smoothed(power(channel.band(80, _RATE)), 0.08 * _RATE), at, lags)
    usual = np.median(levels, axis=0)
    beside = (np.abs(lags) >= 0.13 * _RATE) & (np.abs(lags) <= 0.2 * _RATE)
    loud, quiet = levels[:, np.argmax(usual * beside)], levels[:, usual.argmin()]
    qrs = np.median(power(channel.band(20, _RATE)[at]))
    return bool(np.mean(loud > 4 * quiet + 1e-3 * qrs) >= 0.8)


def find_shared_beats(
    channels: Sequence[Octaves], leads: Sequence[Octaves]
) -> tuple[Beats, list[int]]:
    """Return the beats of the first lead or channel that shows some, and the channels with them."""
    for source in [*leads, *channels]:
        if beats := find_beats(source, is_ecg=source in leads):
            break
    else:
        return Beats(np.empty(0), np.empty(0)), []
    at = np.round(beats.usual * _RATE).astype(np.intp)
    having = [
        i
        for i, each in enumerate(channels)
        if each is source or _Search([each]).mean(at)[2].sum() >= _EVIDENCE
    ]
    if len(having) > 1 and source not in leads:
        # One channel may rest while a contraction hides the beats in another.
        search = _Search([channels[i] for i in having])
        at, seconds = search.follow(at)
        if len(at) >= max(3, len(beats.usual) / 2):
            beats = Beats(seconds, _odd_beats(search, search.prominence(), at, search.mean(at)[0]))
    return beats, having


def _contrast(x: np.ndarray, fs: float) -> Floats:
    """Return, cheaply, how far short and slow events stand out in the rows of `x`.

    The result has a column for each 1.4 s, which holds a beat at any usual pulse: the highest ratio
    of the power at about 10-30 Hz in 60 ms to that on both sides. A contraction's onset has one
    loud side, so it does not count.
    """
    step = max(1, round(fs / 100))
    n_steps = x.shape[1] // step
    sums = x[:, : n_steps * step].reshape(len(x), n_steps, step) @ np.ones(step, x.dtype)
    slow = sums[:, 1:] + sums[:, :-1]
    energy = np.square(2 * slow[:, 2:-2] - slow[:, :-4] - slow[:, 4:])
    brief = ndimage.uniform_filter1d(energy, 6)
    wide = ndimage.uniform_filter1d(energy, 18)
    sides = wide.copy()
    sides[:, :17], sides[:, 17:] = 0, wide[:, :-17]
    np.maximum(sides[:, :-17], wide[:, 17:], out=sides[:, :-17])
    ratio = brief / (np.abs(sides) + TINY)
    n_parts = max(1, int(n_steps * step / fs / 1.4))
    return np.maximum.reduceat(ratio, np.arange(n_parts) * ratio.shape[1] // n_parts, axis=-1)


def pulse_rates(x: np.ndarray, fs: float) -> dict[int, float]:
    """Return the beats a minute in each row of `x`, within -1 to 1, that has a clear heartbeat.

    This is quick, since it searches only the three likeliest parts of about 20 s, and only if
    something stands out in four successive columns of `_contrast`, or in all of fewer.
    """
    n_times, rates = x.shape[1], {}
    if n_times < max(_SHORTEST * fs, 64):
        return {}
    contrast = _contrast(x, fs)
    width = min(4, contrast.shape[1])
    lasting = frames(contrast, width).min(axis=-1)
    for row in np.flatnonzero(lasting.max(axis=-1) >= _WORTH_A_SEARCH).tolist():
        for _ in range(3):
            if lasting[row, best := lasting[row].argmax()] < _WORTH_A_SEARCH:
                break
            lasting[row, max(0, best - 7) : best + 8] = 0
            middle, reach = (best + width / 2) * n_times / contrast.shape[1], 10 * fs
            part = x[row, max(0, int(middle - reach)) : int(middle + reach)].astype(np.float64)
            if beats := find_beats(Octaves(part, fs)):
                rates[row] = 60 / float(np.median(np.diff(np.sort(np.concatenate(beats)))))
                break
    return rates
