"""Deliberate contractions, between which the muscle need not be wholly at rest."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from emgml.dsp.amplitude import THRESHOLD, frame_power, frame_shape
from emgml.dsp.filters import bandpass
from emgml.dsp.runs import true_runs
from emgml.dsp.types import Floats
from emgml.io.recording import Recording
from emgml.segments.inputs import live_runs

# Ratios of amplitude: of a contraction to the pauses beside it, and to the strongest.
_RISE, _WEAKEST = THRESHOLD, 0.02
_SMOOTHING = 0.5
# A twitch lasts under a third of the usual contraction; at least and at most these seconds.
_TWITCH = (0.4, 1.5)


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
    live, runs = live_runs(recording)
    length, hop = frame_shape(recording.fs)
    runs = [(a, b) for a, b in runs if b - a >= 2 * length]
    if not runs:
        return []
    parts = (bandpass(recording.data[live, a:b], recording.fs) for a, b in runs)
    power = np.concatenate([frame_power(x, recording.fs).sum(axis=0) for x in parts])
    # A gap in a contraction does not make two of it, so the runs are joined.
    middles = np.concatenate([np.arange(a, b - length + 1, hop) + length // 2 for a, b in runs])
    times, rate = recording.time_of(middles), recording.fs / hop
    amplitude = np.sqrt(median_filter(power, round(_SMOOTHING * rate) | 1, mode="mirror"))
    if not amplitude.any():
        return []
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
