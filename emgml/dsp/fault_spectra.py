"""Faults that show in a raw channel's spectrum, or in how little its activity stands out.

The measures are ratios that meet coarse thresholds, so single precision serves, at half the cost.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft

from emgml.dsp import amplitude
from emgml.dsp.faults import dropouts
from emgml.dsp.filters import MAINS, bandpass, emg_band, mains_lines
from emgml.dsp.runs import frames, without_runs
from emgml.dsp.safe import ratio
from emgml.dsp.types import Flags, Floats, Indices

# Activity that is this many times the amplitude at rest (10 dB) is strong enough.
ENOUGH_CONTRAST = 3.2
_BATCH_SAMPLES = 2**17


class Interference(NamedTuple):
    """What the spectrum of each channel shows.

    Attributes
    ----------
    hum, mains
        The share of the EMG band's power that stands in mains lines, and their fundamental.
    slow, worst_slow
        Power from 2 Hz to 3/4 of the band's lower edge, over the band's mean power without hum:
        on average, and in the worst second.
    leak
        The same ratio for all that lies below the band and gets through the band-pass.
    power
        The mean spectrum of segments of `length` samples.
    swings
        Whether the slow power is high, on average or in the worst second.
    """

    hum: Floats
    mains: Floats
    slow: Floats
    worst_slow: Floats
    leak: Floats
    power: Floats
    length: int
    swings: Flags


class Contrast(NamedTuple):
    """How far each channel's activity rises above its quietest part.

    Attributes
    ----------
    ratio
        The strongest amplitude over the quietest.
    steps
        Whether the amplitude steps up from a quiet level that lasts a second or more.
    white
        Whether the quiet part has a flat spectrum, as noise has and a contraction has not. It may
        be left false where the ratio is `ENOUGH_CONTRAST` or more.
    """

    ratio: Floats
    steps: Flags
    white: Flags


def has_spectrum(n_times: int, fs: float) -> bool:
    """Return whether so many samples are enough for the measures of this module."""
    return n_times >= max(32, fs / 2)


def standardised(raw: Floats, run_lengths: Indices) -> np.ndarray:
    """Return (n_channels, n_times) as the measures take it: in single precision, within -1 to 1.

    Each run loses its own mean, so that closing the gaps between runs leaves no steps.
    """
    means = np.add.reduceat(raw, np.cumsum(run_lengths) - run_lengths, axis=-1) / run_lengths
    return _in_single(raw - (means if len(run_lengths) == 1 else means.repeat(run_lengths, -1)))


def _in_single(x: Floats) -> np.ndarray:
    span = np.ptp(x, axis=-1, keepdims=True)
    scales = 1 / np.where(span > 1e-300, span, 1)
    return np.multiply(x, scales, out=np.empty(x.shape, np.float32), casting="same_kind")


@lru_cache(maxsize=16)
def _taper_and_trends(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a Hann taper, and two orthonormal rows that span the straight lines."""
    lines = np.linalg.qr(np.vander(np.arange(length), 2))[0].T
    return np.hanning(length + 1)[:-1].astype(np.float32), np.ascontiguousarray(lines, np.float32)


def _segment_spectra(x: np.ndarray, length: int) -> np.ndarray:
    """Return the Hann spectra of half-overlapping segments without their trends."""
    segments = frames(x, length, length // 2)
    taper, lines = _taper_and_trends(length)
    power = np.empty((*segments.shape[:2], length // 2 + 1), np.float32)
    n_segments = max(1, _BATCH_SAMPLES // length)
    n_rows = max(1, n_segments // segments.shape[1])
    for row, first in product(range(0, len(x), n_rows), range(0, segments.shape[1], n_segments)):
        place = slice(row, row + n_rows), slice(first, first + n_segments)
        batch = segments[place].copy()
        rows = batch.reshape(-1, length)
        rows -= np.vecdot(rows[:, None], lines) @ lines
        rows *= taper
        np.square(np.abs(fft.rfft(batch)), out=power[place])
    return power


@lru_cache(maxsize=256)
def _bins(length: int, fs: float, low: float, high: float) -> slice:
    """Return the bins of a segment's spectrum from `low` to `high` hertz, both included."""
    freqs = fft.rfftfreq(length, 1 / fs)
    return slice(np.searchsorted(freqs, low), np.searchsorted(freqs, high, side="right"))


def _median(power: np.ndarray) -> np.ndarray:
    """Return the median power of some bins, which mains lines do not move."""
    return np.sort(power, axis=-1)[..., power.shape[-1] // 2]


class _Lines(NamedTuple):
    """For each mains line: the bins on it, those around it, and which of `MAINS` it belongs to.

    The shorter rows of `on` and `around` are filled up with indices of two extra bins.
    """

    on: Indices
    n_on: Indices
    around: Indices
    middle: Indices
    belongs: Floats


@lru_cache(maxsize=16)
def _lines(length: int, fs: float) -> _Lines:
    freqs, high = fft.rfftfreq(length, 1 / fs), emg_band(fs)[1]
    pairs = [(base, line) for base in MAINS for line in mains_lines(2 * high, [base], None)]
    bases, lines = np.array(pairs).reshape(-1, 2).T[..., None]
    # The mains, and a recorder's clock, may be off by some tenths of a percent.
    width = 1.6 * freqs[1] + 0.005 * lines
    on = (np.abs(freqs - lines) <= width) & (freqs <= high)
    around = (freqs >= lines - 5 * width) & (freqs <= lines + 5 * width)

    def listed(chosen: Flags, filler: int) -> Indices:
        bins = np.sort(np.where(chosen, np.arange(len(freqs)), filler), axis=-1)
        return bins[:, : chosen.sum(axis=-1).max(initial=1)]

    return _Lines(
        listed(on, len(freqs)),
        on.sum(axis=-1),
        listed(around, len(freqs) + 1),
        around.sum(axis=-1) // 2,
        (bases == MAINS).astype(float),
    )


def _hum_power(power: Floats, length: int, fs: float, n_segments: int) -> Floats:
    """Return the power that stands above its surroundings in the lines of each of `MAINS`."""
    lines = _lines(length, fs)
    filled = np.empty((len(power), power.shape[1] + 2))
    filled[:, :-2], filled[:, -2:] = power, (0, np.inf)
    peak = filled.take(lines.on, axis=1)
    floor = np.sort(filled.take(lines.around, axis=1))[:, np.arange(len(lines.on)), lines.middle]
    stands_out = peak.max(axis=-1) > (3 + 10 / n_segments) * floor
    return (stands_out * np.maximum(peak.sum(axis=-1) - lines.n_on * floor, 0)) @ lines.belongs


def describe_spectrum(x: np.ndarray, fs: float) -> Interference:
    """Measure hum and slow swings in `standardised` channels."""
    length = min(x.shape[-1], max(16, round(fs)))
    segments = _segment_spectra(x, length)
    power = segments.sum(axis=1, dtype=np.float64) / segments.shape[1]
    low, high = emg_band(fs)
    band = _bins(length, fs, low, high)
    in_band = power[:, band].sum(axis=-1)
    excess = _hum_power(power, length, fs, segments.shape[1])
    hum = excess.max(axis=-1)
    muscle = np.maximum(in_band - hum, 1e-3 * in_band)
    slow = segments[..., _bins(length, fs, min(2, low / 4), 0.75 * low)].sum(axis=-1)
    passed = (np.arange(band.start) * (fs / length / low)) ** 8
    leak = power[:, : band.start] @ (passed / (passed + 1)) ** 2
    mean_slow, worst_slow, leak = ratio(np.array([slow.mean(-1), slow.max(-1), leak]), muscle)
    mains = np.take(MAINS, excess.argmax(axis=-1))
    swings = (worst_slow >= 2) | (mean_slow >= 0.5)
    share = ratio(hum, in_band)
    return Interference(share, mains, mean_slow, worst_slow, leak, power, length, swings)


def _has_hump(power: Floats, length: int, fs: float) -> bool:
    """Return whether power stays up at 60-150 Hz and falls beyond, as that of raw EMG does."""
    if fs < 500:
        return False
    edges = (20, 40), (60, 150), (0.4 * fs, 0.5 * fs)
    below, middle, above = (_median(power[_bins(length, fs, *pair)]) for pair in edges)
    return bool(middle > 0.2 * below and middle > 2 * above)


def is_envelope(runs: Sequence[Floats], fs: float) -> bool:
    """Return whether one raw channel, given run by run, is already a smoothed amplitude."""
    lowest, highest = min(run.min() for run in runs), max(run.max() for run in runs)
    # A filter may undershoot zero a little.
    if lowest < -0.2 * highest:
        return False
    # Padding or a dropout far from a raw signal's offset would look like a slow, positive swing.
    moving = []
    for run in runs:
        held = [pair for pair in dropouts(run, fs) if run[pair[0]] in (lowest, highest)]
        moving += [part for part in without_runs(run, held) if len(part)]
    if not has_spectrum(sum(map(len, moving)), fs):
        return False
    raw = moving[0] if len(moving) == 1 else np.concatenate(moving)
    # An offset far above the variation is a converter's. Hum at half the sampling rate lies above
    # the band, but is not smooth.
    if raw.std() <= 0.04 * raw.mean() or np.diff(raw).var() > raw.var():
        return False
    spectrum = describe_spectrum(standardised(raw[None], np.array([*map(len, moving)])), fs)
    if spectrum.slow[0] < 1 or _has_hump(spectrum.power[0], spectrum.length, fs):
        return False
    # An envelope trails upwards.
    middle = np.median(raw)
    return bool(spectrum.slow[0] >= 4 or raw.max() - middle > 1.3 * (middle - raw.min()))


def describe_contrast(
    x: np.ndarray, fs: float, used: Flags | None, passed: Floats | None
) -> Contrast:
    """Compare activity with rest in `standardised` channels.

    Where the rest is plainly noise, only the activity in the `used` samples counts. Any other
    quiet part may be a weak contraction, which is no measure for the rest of the signal.
    `passed` is the same channels after the band-pass, in any unit, if that is at hand.
    """
    length, hop = amplitude.frame_shape(fs)
    still = amplitude.still_frames(x, fs)
    band = bandpass(x, fs).astype(np.float32, copy=False) if passed is None else _in_single(passed)
    power = np.where(still, 0, amplitude.frame_power(band, fs))
    quiet, strong, rests = amplitude.levels(power, still)
    inside = power[:, :0] if used is None else power[:, used[length // 2 :: hop][: power.shape[1]]]
    strong_inside = amplitude.strongest(inside) if inside.size else strong
    white = strong_inside < ENOUGH_CONTRAST**2 * quiet
    if white.any():
        white[white] = _quietest_is_white(x if white.all() else x[white], fs)
    strong = np.where(white, strong_inside, strong)
    contrast = np.sqrt(np.divide(strong, quiet, out=np.full(len(x), np.inf), where=quiet > 0))
    quiet_seconds = (power < 2 * quiet[:, None]).sum(axis=-1) * hop / fs
    return Contrast(contrast, rests & (quiet_seconds >= 1), white)


def _quietest_is_white(x: np.ndarray, fs: float) -> Flags:
    # At lower rates the band is too narrow for EMG to look unlike noise.
    if fs < 900:
        return np.zeros(len(x), dtype=bool)
    length = round(fs / 4)
    segments = _segment_spectra(x, length)
    loudness = segments[..., _bins(length, fs, 20, 450)].sum(axis=-1)
    quietest = np.argsort(loudness, axis=-1)[:, : max(4, loudness.shape[1] // 10)]
    spectrum = segments[np.arange(len(x))[:, None], quietest].sum(axis=1)
    edges = (20, 120), (120, 300), (0.35 * fs, 0.48 * fs)
    bands = np.array([_median(spectrum[:, _bins(length, fs, *pair)]) for pair in edges])
    return bands.max(axis=0) < 1.7 * bands.min(axis=0)
