"""Onsets and offsets of muscle activity, from short-time power."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from emgml.dsp import amplitude
from emgml.dsp.amplitude import HOPS_PER_FRAME, THRESHOLD, frame_shape, n_frames
from emgml.dsp.fault_spectra import is_envelope
from emgml.dsp.faults import dropouts
from emgml.dsp.filters import bandpass, emg_band
from emgml.dsp.runs import true_runs
from emgml.dsp.types import Flags, Floats

# Ratios of amplitude.
_WEAKEST = 0.03
_FAINTEST = 0.001
_CLEAR = 2.4
_FRINGE = 0.1
_SILENT = 1e-4
# Samples that are filtered at once, over all channels. This bounds the memory.
_BLOCK_SAMPLES = 2**20


def find_bursts(
    parts: Sequence[Sequence[Floats]],
    fs: float,
    *,
    threshold: float,
    min_duration: float,
    min_pause: float,
    weak: bool = False,
) -> list[list[tuple[int, int]]]:
    """Return the (start, stop) samples of the bursts in each part of one recording.

    A part is the raw channels between two gaps, at least a frame long. The parts share one level
    of rest. A burst is where any channel that has rest is above `threshold` times that amplitude,
    and above 3% of its strongest. With `weak`, a burst below that share counts too, if it stands
    apart and keeps up 2.4 times the threshold.
    """
    envelopes = np.array([is_envelope(channel, fs) for channel in zip(*parts, strict=True)])
    powers = [raw_power(part, envelopes, fs) for part in parts]
    quiet, strong, rests = _channel_levels(np.hstack(powers), threshold, min_duration)
    length, hop = frame_shape(fs)
    bar = np.maximum(threshold**2 * quiet, _WEAKEST**2 * strong)
    low_bar = np.maximum(threshold**2 * quiet, _FAINTEST**2 * strong)
    voices = np.flatnonzero(rests if rests.any() else strong > 0).tolist()
    found = []
    for part, power in zip(parts, powers, strict=True):
        faint: list[tuple[int, int]] = []
        if rests.any():
            score = (power[rests] / bar[rests, None]).max(axis=0)
            spans = [_trim(score, *span) for span in _above(score)]
            if weak:
                faint = _apart((power[rests] / low_bar[rests, None]).max(axis=0), spans)
        else:
            spans = true_runs(power.max(axis=0) > 0)
        n_times, heard = len(part[0]), ([part[i] for i in voices], envelopes[voices], fs)
        bursts = []
        for first, last in spans + faint if len(voices) else ():
            scale = (low_bar if (first, last) in faint else bar)[voices] / threshold**2
            start, stop = first * hop, (last - 1) * hop + length
            stop = n_times if last == power.shape[1] else stop
            middle = (start + stop) // 2
            if first > 0:
                low, high = max(0, start - length), min(start + 2 * length, middle + hop)
                start = low + likely_rise(filtered_part(*heard, low, high), scale, fs)
            if last < power.shape[1]:
                low, high = max(stop - 2 * length, middle - hop), min(n_times, stop + length)
                stop = high - likely_rise(filtered_part(*heard, low, high)[:, ::-1], scale, fs)
            bursts.append((start, stop))
        joined = _join([(a, b) for a, b in bursts if b > a], min_pause * fs)
        found.append([(a, b) for a, b in joined if b - a >= min_duration * fs])
    return found


def build_up(burst: Sequence[Floats], fs: float) -> int:
    """Return the samples that a raw burst takes to stay at half its median amplitude."""
    length, hop = frame_shape(fs)
    if len(burst[0]) < length:
        return 0
    power = raw_power(burst, np.array([is_envelope([row], fs) for row in burst]), fs)
    typical = np.median(power, axis=-1, keepdims=True)
    if not typical.any():
        return 0
    relative = (power / np.where(typical > 0, typical, np.inf)).sum(axis=0, keepdims=True)
    return hop * int(np.argmax(amplitude.held_power(relative) >= np.median(relative) / 4))


def filtered_part(
    rows: Sequence[Floats], envelopes: Flags, fs: float, start: int, stop: int
) -> Floats:
    """Return some samples of the band-passed channels, as if each had been filtered whole.

    Envelopes, which a band-pass would remove, are left as they are.
    """
    low, high = emg_band(fs)
    # In this time the filter's slowest response falls to 1e-10.
    margin = round(10 * fs / min(low, fs / 2 - high))
    first = max(0, start - margin)
    x = np.array([row[first : stop + margin] for row in rows])
    for i in np.flatnonzero(~envelopes):
        _bridge_dropouts(x[i], fs)
    filtered = bandpass(x, fs)
    filtered[envelopes] = x[envelopes]
    return filtered[:, start - first : stop - first]


def _bridge_dropouts(x: Floats, fs: float) -> None:
    """Take out the steps into and out of each dropout, in place; they would ring like a burst."""
    if runs := dropouts(x, fs):
        edges = np.setdiff1d(runs, [0, len(x)])
        steps = np.zeros(len(x))
        steps[edges] = x[edges] - x[edges - 1]
        x -= np.cumsum(steps)


def raw_power(rows: Sequence[Floats], envelopes: Flags, fs: float) -> Floats:
    """Return the power of each frame of raw channels, a block at a time; zero where it is still."""
    length, hop = frame_shape(fs)
    power = np.empty((len(rows), (len(rows[0]) - length) // hop + 1))
    per_block = max(n_frames(5), _BLOCK_SAMPLES // (hop * len(rows)))
    for first in range(0, power.shape[1], per_block):
        start, stop = first * hop, (first + per_block - 1) * hop + length
        block = amplitude.frame_power(filtered_part(rows, envelopes, fs, start, stop), fs)
        still = amplitude.still_frames(np.array([row[start:stop] for row in rows]), fs)
        power[:, first : first + per_block] = np.where(still, 0, block)
    return power


def _channel_levels(power: Floats, threshold: float, shortest: float) -> amplitude.Levels:
    """Return the levels of each channel, and turn to short bursts if none has rest otherwise."""
    # Padding that has been filtered is not exactly still, and fades in from the signal beside it.
    faint = (power > 0) & (power < _SILENT**2 * amplitude.strongest(power)[:, None])
    still = (power == 0) | ndimage.maximum_filter1d(faint, 2 * n_frames(0.25) + 1, axis=-1)
    found = amplitude.levels(power, still, min(threshold, THRESHOLD))
    if found.rests.any():
        return found
    rests = amplitude.rests_around_short_bursts(power, still, found.quiet, shortest)
    return found._replace(rests=rests)


def _above(score: Floats) -> list[tuple[int, int]]:
    """Return the runs of frames above half the bar's power that somewhere stay above the bar."""
    over = ndimage.binary_erosion(score > 1, np.ones(HOPS_PER_FRAME - 1), border_value=1)
    return [(a, b) for a, b in true_runs(score > 0.5) if over[a:b].any()]


def _apart(score: Floats, taken: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return the clear bursts in a score that lie 0.3 s or more from those that are `taken`."""
    near, reach = np.zeros(len(score), dtype=bool), n_frames(0.3)
    for first, last in taken:
        near[max(0, first - reach) : last + reach] = True
    return [
        _trim(score, a, b)
        for a, b in _above(score)
        if not near[a:b].any() and amplitude.strongest(score[None, a:b])[0] > _CLEAR**2
    ]


def _trim(score: Floats, first: int, last: int) -> tuple[int, int]:
    """Drop the fringes of a burst that are far weaker than what adjoins them: filters' ringing."""
    burst = score[first:last]
    nearby = ndimage.maximum_filter1d(burst, 2 * n_frames(0.6))
    kept = np.flatnonzero(burst >= _FRINGE**2 * nearby)
    return first + int(kept[0]), first + int(kept[-1]) + 1


def likely_rise(x: Floats, rest: Floats, fs: float) -> int:
    """Return the sample at which a rise in variance is most likely, for Gaussian noise."""
    length = frame_shape(fs)[0]
    if x.shape[1] >= 2 * length:
        # Hum repeats from frame to frame, so that of the first, quiet one serves for all.
        basis = amplitude.hum_basis(length, fs)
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
