"""Finding heartbeats in EMG, as a short, slow shape that comes again and again.

A shape's score at some time is a log-likelihood ratio: how far subtracting it lowers the energy
of each band there. The score needs no level of noise, so contractions may start and stop.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from emgml.dsp.octaves import TINY, Octaves, around, power, smoothed
from emgml.dsp.runs import frames
from emgml.dsp.types import Complexes, Flags, Floats, Indices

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
# The `_contrast` that is worth a search if it lasts for so many columns. In the `forearm` study,
# 99.7% of the channels stay below both.
_WORTH_A_SEARCH = {4: 10.0, 2: 25.0}
# Seconds on either side of such a place: for many weak beats, and for a few in a short rest.
_REACHES = (10.0, 2.0)


class Beats(NamedTuple):
    """The seconds of the beats that share the usual shape, and of the others."""

    usual: Floats
    odd: Floats

    @property
    def intervals(self) -> Floats:
        """The seconds from each beat to the next."""
        return np.diff(np.sort(np.concatenate(self)))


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
    intervals = beats.intervals
    unevenness = np.median(np.abs(np.diff(np.log(intervals))))
    # Tremor, hum and motor units match the shape between the beats as well.
    match = np.abs(search.products(shape / noise[:, None]).sum(axis=0))
    isolation = [match[[a, b]].min() / _rms(match[a + 28 : b - 28]) for a, b in pairwise(at)]
    # So do the other waves of a fast heart, but it is even, and they have another shape.
    score = search.score(shape)
    between = np.median([score[a + 28 : b - 28].max() for a, b in pairwise(at)])
    is_steady = len(at) >= 8 and unevenness < 0.06 and between < 0.1 * np.median(scores)
    is_heart = is_ecg or (
        np.median(intervals) <= _INTERVALS[1]
        # A few knocks on an electrode may be alike, but soon stop.
        and intervals.sum() >= 1
        # The less even the rhythm, the clearer the beats must be.
        and np.median(scores) >= _CHANCE + 20 * unevenness
        and (np.median(isolation) >= 2.5 or is_steady)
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
    return bool(middle > 0.1 * low and high < 3 * (low + middle) and not sharp.any())


def _comes_with_bursts(channel: Octaves, at: Indices) -> bool:
    """Return whether the muscle works in time with most beats, as with the impacts of walking."""
    reach = int(max(0.2 * _RATE, np.median(np.diff(at)) / 2))
    lags = np.arange(-reach, reach + 1)
    levels = around(smoothed(power(channel.band(80, _RATE)), 0.08 * _RATE), at, lags)
    usual = np.median(levels, axis=0)
    beside = np.abs(lags) >= 0.13 * _RATE
    loud, quiet = levels[:, np.argmax(usual * beside)], levels[:, usual.argmin()]
    qrs = np.median(power(channel.band(20, _RATE)[at]))
    # Nothing is known beyond an end or in a gap, where the level is 0.
    return bool(np.count_nonzero(loud > 4 * quiet + 1e-3 * qrs) > 0.79 * np.count_nonzero(loud))


def find_shared_beats(
    channels: Sequence[Octaves], leads: Sequence[Octaves]
) -> tuple[Beats, list[int]]:
    """Return the beats of the first lead or channel that shows some, and the channels with them."""
    # A strong contraction can hide the beats in all but a short rest, so parts are tried as well.
    wholes = ((each, find_beats(each, is_ecg=each in leads)) for each in [*leads, *channels])
    parts = ((each, _from_a_part(each)) for each in channels)
    for source, beats in chain(wholes, parts):
        if not beats:
            continue
        at = np.round(beats.usual * _RATE).astype(np.intp)
        having = [
            i
            for i, each in enumerate(channels)
            if each is source or _Search([each]).mean(at)[2].sum() >= _EVIDENCE
        ]
        if not having:
            continue  # A loose lead, or one that is out of step with the channels.
        pauses = np.diff(np.sort(np.r_[0, *beats, source.n_times / source.fs]))
        # One channel may rest while a contraction hides the beats in another. A lead may drop out.
        if pauses.max() > 2 * _INTERVALS[1] if source in leads else len(having) > 1:
            beats = _followed(beats, [channels[i] for i in having])
        return beats, having
    return Beats(np.empty(0), np.empty(0)), []


def _from_a_part(channel: Octaves) -> Beats | None:
    """Return the beats of a channel that has a part in which the quick check finds some."""
    beats = clear_beats(channel.samples[None], channel.fs).get(0)
    return beats and _followed(beats, [channel])


def _followed(beats: Beats, channels: Sequence[Octaves]) -> Beats:
    """Return all the beats in some channels that are like the known ones."""
    search = _Search(channels)
    at, seconds = search.follow(np.round(beats.usual * _RATE).astype(np.intp))
    if len(at) < max(3, len(beats.usual) / 2):
        return beats
    return Beats(seconds, _odd_beats(search, search.prominence(), at, search.mean(at)[0]))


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


def _worth(contrast: Floats) -> Floats:
    """Return how far the `_contrast` from each column on is worth a search, which it is from 1."""
    worth = np.zeros(contrast.shape)
    for width, least in _WORTH_A_SEARCH.items():
        lasting = frames(contrast, min(width, contrast.shape[1])).min(axis=-1) / least
        np.maximum(part := worth[:, : lasting.shape[1]], lasting, out=part)
    return worth


def _likeliest_beats(x: np.ndarray, fs: float, worth: Floats) -> Beats | None:
    """Search one row around its likeliest place, and two more if they are `worth` it."""
    worth = worth.copy()
    for _ in range(3):
        best = int(worth.argmax())
        middle = (best + 1) * len(x) / len(worth)
        is_long = len(x) > 2 * _REACHES[1] * fs
        for reach in _REACHES if is_long and worth[best] >= 1 else _REACHES[:1]:
            start = max(0, min(int(middle - reach * fs), len(x) - int(2 * reach * fs)))
            part = x[start : start + int(2 * reach * fs)].astype(np.float64)
            beats = find_beats(Octaves(part, fs))
            # Among many short parts, some hold twitches that are alike, but not evenly spaced.
            if beats and (reach == _REACHES[0] or np.ptp(np.log(beats.intervals)) < 0.18):
                return Beats(*(seconds + start / fs for seconds in beats))
        worth[max(0, best - 7) : best + 8] = 0
        if worth.max() < 1:
            break
    return None


def clear_beats(x: np.ndarray, fs: float, suspects: Flags | bool = False) -> dict[int, Beats]:
    """Return some beats of each row of `x`, within -1 to 1, that has a clear heartbeat.

    This is quick, since it searches only the likeliest parts, and only where something stands out
    again and again. In rows that are `suspects` half as much will do, as at a fast pulse.
    """
    if x.shape[1] < max(_SHORTEST * fs, 64):
        return {}
    worth = _worth(_contrast(x, fs))
    rows = np.flatnonzero(worth.max(axis=-1) >= np.where(suspects, 0.5, 1)).tolist()
    return {row: beats for row in rows if (beats := _likeliest_beats(x[row], fs, worth[row]))}
