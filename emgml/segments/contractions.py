"""When the muscle works: bursts, deliberate contractions, and the thirds of a hold or set."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from emgml.dsp import amplitude, onsets, repetitions
from emgml.dsp.amplitude import THRESHOLD, frame_power, frame_shape
from emgml.dsp.filters import bandpass
from emgml.dsp.onsets import build_up
from emgml.dsp.runs import true_runs
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import positive_number
from emgml.segments.marked import Segment
from emgml.segments.spans import live_runs

# Ratios of amplitude: of a contraction to the pauses beside it, and to the strongest.
_RISE, _WEAKEST = THRESHOLD, 0.02
_SMOOTHING = 0.5
# A twitch lasts under a third of the usual contraction; at least and at most these seconds.
_TWITCH = (0.4, 1.5)
# In seconds. Bursts that are closer than the pause are repetitions of one set.
_PAUSE, _REFERENCE, _SHORTEST = 3.0, 3.0, 6.0
# A spike lasts at most these seconds, and a tenth of its samples hold this share of its energy.
# In steady EMG they hold under half.
_SPIKE, _SPIKY = 0.4, 0.65


def active_samples(
    recording: Recording,
    *,
    threshold: float = amplitude.THRESHOLD,
    min_duration: float = 0.1,
    min_pause: float = 0.2,
    weak: bool = False,
) -> list[tuple[int, int]]:
    """Return the bursts of `find_activity` as (start, stop) samples, with no warnings.

    `weak` adds the clear bursts that are far weaker than the strongest.
    """
    if positive_number("threshold", threshold) < 1.5:
        raise EmgmlError(
            f"threshold is a multiple of the amplitude at rest, and {threshold:g} would take rest "
            "for activity. Give 1.5 or more."
        )
    min_duration = positive_number("min_duration", min_duration, allow_zero=True)
    min_pause = positive_number("min_pause", min_pause, allow_zero=True)
    live, runs = live_runs(recording)
    runs = [(a, b) for a, b in runs if b - a >= amplitude.frame_shape(recording.fs)[0]]
    if not runs:
        return []
    bursts = onsets.find_bursts(
        [[recording.data[i, a:b] for i in live] for a, b in runs],
        recording.fs,
        threshold=threshold,
        min_duration=min_duration,
        min_pause=min_pause,
        weak=weak,
    )
    return [(at + a, at + b) for (at, _), part in zip(runs, bursts, strict=True) for a, b in part]


def own_bursts(
    channel: Recording, *, split: bool = True, min_duration: float = 0.1, **options: Any
) -> list[tuple[int, int]]:
    """Return the bursts of a recording of one channel; with `split`, one for each repetition.

    Unlike `active_samples`, this gives none where nothing stands out.
    """
    bursts, runs = active_samples(channel, min_duration=min_duration, **options), channel.runs()
    if split:
        starts, whole, bursts = [start for start, _ in bursts], bursts, []
        for first, last in runs:
            inside = whole[slice(*np.searchsorted(starts, [first, last]))]
            shifted = [(a - first, b - first) for a, b in inside]
            parts = repetitions.split_at_dips(channel.data[0, first:last], shifted, channel.fs)
            bursts += [
                (first + a, first + b) for a, b in parts if b - a >= min_duration * channel.fs
            ]
    return [] if set(bursts) <= set(runs) else bursts


def burst_times(recording: Recording, bursts: list[tuple[int, int]]) -> list[tuple[float, float]]:
    """Return (start, stop) samples as seconds from the first sample, lost time included."""
    starts, stops = np.array(bursts, dtype=np.intp).reshape(-1, 2).T
    # The sample after a burst may lie beyond a jump in time, so its own time will not do.
    lost = recording.time_of(starts) - starts / recording.fs
    times = np.column_stack([starts, stops]) / recording.fs + lost[:, None]
    return [(on, off) for on, off in times.tolist()]


def active_spans(recording: Recording, **options: Any) -> list[tuple[float, float]]:
    """Return the bursts of `active_samples` in seconds."""
    return burst_times(recording, active_samples(recording, **options))


def _joint_power(recording: Recording) -> tuple[Indices, Floats]:
    """Return the middle sample of each frame, and the power of all channels together in it."""
    live, runs = live_runs(recording)
    length, hop = frame_shape(recording.fs)
    runs = [(a, b) for a, b in runs if b - a >= 2 * length]
    if not runs:
        return np.empty(0, dtype=np.intp), np.empty(0)
    parts = (bandpass(recording.data[live, a:b], recording.fs) for a, b in runs)
    power = np.concatenate([frame_power(x, recording.fs).sum(axis=0) for x in parts])
    # A gap in a contraction does not make two of it, so the runs are joined.
    middles = np.concatenate([np.arange(a, b - length + 1, hop) + length // 2 for a, b in runs])
    return middles, power


def _running_median(power: Floats, seconds: float, fs: float) -> Floats:
    size = round(seconds * fs / frame_shape(fs)[1]) | 1
    return median_filter(power, min(size, len(power) | 1), mode="mirror") if len(power) else power


def joint_amplitude(recording: Recording) -> tuple[Floats, Floats]:
    """Return times, and the amplitude of all channels together there, which no spike raises."""
    middles, power = _joint_power(_without_spikes(recording))
    return recording.time_of(middles), np.sqrt(_running_median(power, _SMOOTHING, recording.fs))


def _without_spikes(recording: Recording) -> Recording:
    """Put the samples beside each spike in its place. With no spike, return `recording` itself.

    This serves only to find contractions, beside which a spike would make a hold look like rest.
    """
    fs, data = recording.fs, recording.data
    middles, power = _joint_power(recording)
    length = frame_shape(fs)[0]
    for first, last in true_runs(power > _RISE**2 * _running_median(power, _PAUSE, fs)):
        if middles[last - 1] - middles[first] > _SPIKE * fs:
            continue
        a, b = max(0, middles[first] - length), min(middles[last - 1] + length, data.shape[1])
        live = np.flatnonzero(np.isfinite(data[:, a:b]).all(axis=1))
        beside = data[live, 2 * a - b : a] if 2 * a >= b else data[live, b : 2 * b - a]
        if not len(live) or beside.shape[1] < b - a or not np.isfinite(beside).all():
            continue
        energy = np.sort(np.square(bandpass(data[live, a:b], fs)).sum(axis=0))
        if energy[-len(energy) // 10 :].sum() > _SPIKY * energy.sum():
            data = data.copy() if data is recording.data else data
            # Tilted so that it joins on at both ends, whatever the baseline does.
            steps = data[live, a] - beside[:, -1], data[live, b - 1] - beside[:, 0]
            data[live, a:b] = beside[:, ::-1] + np.linspace(steps[0], steps[1], b - a, axis=1)
    return recording if data is recording.data else replace(recording, data=data)


def find_contractions(recording: Recording) -> list[tuple[float, float]]:
    """Return the onset and offset of each contraction, in seconds.

    `find_activity` follows any channel that leaves rest, and so joins contractions between which
    some muscle stays tense. Here the amplitude of all channels together must rise 2.5-fold, and
    fall as far again. Where it never does, the whole recording is taken for one contraction.

    Examples
    --------
    >>> gain = np.repeat([1, 20, 4, 40, 1], 2000)
    >>> signal = gain * np.random.default_rng(0).normal(size=10000)
    >>> [(round(on), round(off)) for on, off in find_contractions(Recording(signal, fs=1000))]
    [(2, 4), (6, 8)]
    """
    times, amplitude = joint_amplitude(recording)
    if not amplitude.any():
        return []
    rate = recording.fs / frame_shape(recording.fs)[1]
    spans = _rises(np.log(np.maximum(amplitude, _WEAKEST * amplitude.max())))
    if not spans:
        return [(0.0, recording.duration)]
    least = np.clip(np.median(np.diff(spans)) / rate / 3, *_TWITCH)
    return [(float(times[a]), float(times[b - 1])) for a, b in spans if b - a >= least * rate]


def _rises(level: Floats) -> list[tuple[int, int]]:
    """Return the frames of each peak of a log amplitude."""
    # Two peaks of exactly one height would both count as prominent.
    level = level + np.linspace(0, 1e-9, len(level))
    # The lowest level at each end lets a contraction run into the end of the recording.
    peaks = find_peaks(np.pad(level, 1, constant_values=level.min()), prominence=np.log(_RISE))[0]
    peaks = peaks - 1
    valleys = [a + int(np.argmin(level[a:b])) for a, b in pairwise(peaks)]
    spans = []
    for peak, first, last in zip(peaks, [0, *valleys], [*valleys, len(level)], strict=False):
        part = level[first:last]
        body = np.median(part[part >= level[peak] - np.log(_RISE)])
        edge = max(body - np.log(_RISE), (body + part.min()) / 2)
        start, stop = max(true_runs(part >= edge), key=lambda run: run[1] - run[0])
        spans.append((first + start, first + stop))
    return spans


def all_sets(recording: Recording) -> list[tuple[float, float]]:
    """Return the onset and offset of each hold, or set of repetitions, however short."""
    calm = _without_spikes(recording)
    bursts = active_spans(calm, min_duration=0.3)
    groups: list[list[tuple[float, float]]] = []
    for burst in bursts:
        if not groups or burst[0] - groups[-1][-1][1] >= _PAUSE:
            groups.append([])
        groups[-1].append(burst)
    # In a recording with spikes, a moment or two that stand out are more of that fault.
    seconds = sum(offset - onset for onset, offset in bursts)
    if calm is not recording and seconds <= min(_TWITCH[1], recording.duration / 5):
        return [(0.0, recording.duration)]
    return [_in_earnest(calm, *_extent(group)) for group in groups]


def find_sets(recording: Recording) -> list[tuple[float, float]]:
    """Return the onset and offset of each hold or set that is long enough to divide."""
    sets = all_sets(recording)
    longest = max((offset - onset for onset, offset in sets), default=0.0)
    if longest < _SHORTEST:
        raise EmgmlError(
            f"Its longest contraction lasts {longest:.1f} s, and thirds need {_SHORTEST:g} s."
        )
    return [(onset, offset) for onset, offset in sets if offset - onset >= _SHORTEST]


def _extent(bursts: list[tuple[float, float]]) -> tuple[float, float]:
    """Return the span of a set. A burst that is nearly all of it is a hold, with stray moves."""
    first, last = bursts[0][0], bursts[-1][1]
    return next(((a, b) for a, b in bursts if b - a >= 0.85 * (last - first)), (first, last))


def _in_earnest(recording: Recording, onset: float, offset: float) -> tuple[float, float]:
    """Pass over the slight tension before and after a set, which would make a false reference."""
    first, last, fs = recording.sample_at(onset), recording.sample_at(offset), recording.fs
    signal = recording.data[live_runs(recording)[0], first:last]
    signal = signal[:, np.isfinite(signal).all(axis=0)]
    rise, fall = build_up(list(signal), fs), build_up(list(signal[:, ::-1]), fs)
    return onset + rise / fs, offset - fall / fs


def thirds(onset: float, offset: float) -> list[Segment]:
    """Divide a contraction. The reference is its first 3 s, or half of a shorter first third.

    Examples
    --------
    >>> [tuple(segment) for segment in thirds(10.0, 70.0)]
    [(10.0, 13.0, 'reference'), (13.0, 30.0, 'fresh'), (50.0, 70.0, 'fatigued')]
    """
    third = (offset - onset) / 3
    settled = onset + min(_REFERENCE, third / 2)
    return [
        Segment(onset, settled, "reference"),
        Segment(settled, onset + third, "fresh"),
        Segment(offset - third, offset, "fatigued"),
    ]
