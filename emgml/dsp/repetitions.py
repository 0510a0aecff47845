"""Splitting a burst into the repetitions of a movement, between which a muscle never rests."""

from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from emgml.dsp import onsets
from emgml.dsp.amplitude import FRAME, frame_shape
from emgml.dsp.fault_spectra import is_envelope
from emgml.dsp.types import Floats

# Seconds: from a sprinter's stride to a slow lift.
_PERIODS = (0.3, 8.0)
# The rise of the amplitude's autocorrelation, at the period, that shows a rhythm.
_RHYTHM = 0.25
# Seconds of smoothing where there is no rhythm to set them.
_SMOOTHING = 0.5
# Ratios of a peak's amplitude to a dip's. A long hold wanders by a factor of three.
_SHALLOWEST_DIP = 1.5
_PAUSE = 4.0
# Hertz. The logarithm of an RMS over T seconds varies by chance by 1 / (2 sqrt(bandwidth T)).
_BANDWIDTH = 50.0


def split_at_dips(x: Floats, bursts: list[tuple[int, int]], fs: float) -> list[tuple[int, int]]:
    """Split the bursts of one raw, gap-free channel wherever the amplitude dips between two peaks.

    With a rhythm, the amplitude is smoothed over a quarter of the period, and a dip must reach
    1 / 1.5 of the lower peak beside it, or further if the smoothing is too short to rule out
    chance. Without one it must reach 1 / 4. The new edges are the most likely changes of variance
    between the dip and each peak.
    """
    if not bursts:
        return []
    length, hop = frame_shape(fs)
    envelopes = np.array([is_envelope([x], fs)])
    [power] = onsets.raw_power([x], envelopes, fs)
    power = np.maximum(power, 1e-12 * power.max() or 1)
    period = _period(np.sqrt(power[bursts[0][0] // hop : bursts[-1][1] // hop]), fs / hop)
    smoothing = _SMOOTHING if period is None else max(period / 4, FRAME)
    chance = np.exp(5 / (2 * np.sqrt(_BANDWIDTH * smoothing)))
    depth = _PAUSE if period is None else max(_SHALLOWEST_DIP, chance)
    width = max(1, round(smoothing * fs / hop)) | 1

    def edge(dip: int, peak: int) -> int:
        """Return the sample at which the amplitude rises, on the way from one frame to another."""
        way = 1 if peak > dip else -1
        outer = dip * hop + (0 if way == 1 else length)
        start, stop = sorted([outer, peak * hop + length // 2])
        part = onsets.filtered_part([x], envelopes, fs, start, stop)[:, ::way]
        return outer + way * onsets.likely_rise(part, power[dip : dip + 1], fs)

    found = []
    for start, stop in bursts:
        first = -(-start // hop)
        own = power[first : max(first, (stop - length) // hop + 1)]
        # The logarithm keeps a spike, or a strong repetition, from filling the dip beside it.
        level = ndimage.uniform_filter1d(np.log(own) / 2, width)
        dips, _ = signal.find_peaks(-level, distance=2.4 * width, prominence=np.log(depth))
        if len(dips):
            peaks = [a + level[a:b].argmax() for a, b in pairwise([0, *dips, len(own)])]
            # An end of the signal is no edge of a burst, if a dip comes between them.
            lead, tail = level[: peaks[0] + 1].argmin(), peaks[-1] + level[peaks[-1] :].argmin()
            if start == 0 and level[peaks[0]] - level[lead] >= np.log(depth):
                start = edge(first + lead, first + peaks[0])
            if stop == len(x) and level[peaks[-1]] - level[tail] >= np.log(depth):
                stop = edge(first + tail, first + peaks[-1])
            for dip, (before, after) in zip(dips, pairwise(peaks), strict=True):
                offset = edge(first + dip, first + before)
                found.append((start, offset))
                start = max(offset, edge(first + dip, first + after))
        found.append((start, stop))
    return [(int(start), int(stop)) for start, stop in found if stop > start]


def _period(amplitude: Floats, rate: float) -> float | None:
    """Return the seconds after which an amplitude, sampled at `rate`, repeats; None if never."""
    longest = min(len(amplitude) // 2, round(_PERIODS[1] * rate))
    if longest < _PERIODS[0] * rate:
        return None
    # A knock on the electrode would outweigh the repetitions.
    swings = np.minimum(amplitude, np.quantile(amplitude, 0.95))
    swings -= swings.mean()
    products = signal.correlate(swings, swings)[len(swings) - 1 :]
    if products[0] <= 0:
        return None
    lags, shape = signal.find_peaks(products[:longest] / products[0], prominence=_RHYTHM)
    heights = np.where(lags >= _PERIODS[0] * rate, shape["prominences"], 0)
    # Every multiple of the period has a peak too.
    return float(lags[np.argmax(heights >= 0.7 * heights.max())] / rate) if heights.any() else None
