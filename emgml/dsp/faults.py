"""Measures of what goes wrong in a raw channel. All are ratios or counts, so free of units."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from emgml.dsp import onsets
from emgml.dsp.filters import MAINS, bandpass, emg_band, mains_lines
from emgml.dsp.safe import ratio
from emgml.dsp.types import Flags, Floats


def _resolution(ordered: Floats) -> float:
    steps = np.diff(ordered)
    return float(steps[steps > 0].min())


def held_runs(x: Floats, ordered: Floats, min_length: int) -> list[tuple[int, int]]:
    """Return the (start, stop) of each stretch of at least `min_length` equal samples.

    Rest that is merely quieter than one step of the converter is left out: on one side at
    least, it ends with a step of about that size.
    """
    edges = np.concatenate([[0], np.flatnonzero(x[1:] != x[:-1]) + 1, [len(x)]])
    long = np.flatnonzero(np.diff(edges) >= min_length)
    step = _resolution(ordered) if len(long) else 0
    return [
        (a, b)
        for a, b in zip(edges[long].tolist(), edges[long + 1].tolist(), strict=True)
        if all(abs(x[i] - x[a]) > 2.5 * step for i in (a - 1, b) if 0 <= i < len(x))
        or b - a > 0.9 * len(x)
    ]


def piled_at_top(ordered: Floats) -> int:
    """Return how many of the sorted samples are piled up at the maximum; 0 if they thin out.

    A pile is the outer 2% of the way from the median to the maximum, if it is five times as dense
    as the next 8% (a sine reaches 3.2), and fuller than the next value of a coarse converter.
    """
    n, top = len(ordered), ordered[-1]
    reach = top - ordered[n // 2] or top - ordered[0]
    near, edge = np.searchsorted(ordered, top - reach * np.array([0.1, 0.02]))
    if n - edge < 5 or edge == 0 or n - edge < 5 * (edge - near) / 4:
        return 0
    if near == edge:
        # A value that the signal jumps to, and never comes near otherwise, is a filler.
        next_value = edge - np.searchsorted(ordered, ordered[edge - 1])
        if top - ordered[edge - 1] > 2.5 * _resolution(ordered) or n - edge < 2 * next_value:
            return 0
    # A converter clips at one value; an amplifier's limit is blurred by what follows it.
    exact = n - np.searchsorted(ordered, top)
    return int(exact if 2 * exact > n - edge else n - edge)


def count_wraps(x: Floats, ordered: Floats) -> int:
    """Return how often `x` leaves one end of its range and comes back in at the other.

    Such steps span nearly the whole range, and go up as often as down. So do those of a sharp
    spike, but in a true signal larger steps are far rarer than smaller ones, and the samples thin
    out towards both ends of the range.
    """
    n, span = len(x), ordered[-1] - ordered[0]
    steps = np.diff(x) / span
    large = steps[np.abs(steps) > 0.5]
    up, down = np.count_nonzero(large > 0.7), np.count_nonzero(large < -0.7)
    if min(up, down) < max(2, (up + down) / 3):
        return 0
    jumps = int(up + down)
    tenths = np.histogram(x, 10)[0]
    # Signed integers that were read as unsigned lie at both ends, with nothing between.
    if tenths[3:7].sum() < n / 100 and np.count_nonzero(np.diff(ordered)) > 3:
        return jumps if min(tenths[:3].sum(), tenths[7:].sum()) > n / 20 else 0
    ends, inner = tenths[[0, -1]], tenths[[1, -2]]
    if ends.min() < 3 or ends.max() > 0.7 * tenths[3:7].max() or piled_at_top(ordered):
        return 0
    off_centre = abs((ordered[n // 2] - ordered[0]) / span - 0.5)
    cut_off = ends.min() >= 15 and (ends > 0.4 * inner).all()
    # Where one sample says nothing of the next, as at 200 Hz, long steps are ordinary.
    cut_off = cut_off and np.diff(x).var() < 1.6 * x.var()
    needed = 0.8 if off_centre > 0.08 else 0.15 if cut_off else 0.4
    return jumps if off_centre < 0.3 and jumps > needed * len(large) else 0


def is_one_sided(x: Floats, ordered: Floats) -> bool:
    """Return whether the samples crowd against a floor and trail upwards, as after abs()."""
    n = len(x)
    floor, low, middle, high = ordered[[0, n // 10, n // 2, n - 1 - n // 100]]
    crowded = low - floor <= 0.45 * (middle - low) and high - middle > 2 * (middle - floor)
    # A drifting baseline can have any distribution. It is slow, and does not stop at zero.
    return bool(crowded and (abs(floor) <= 0.02 * high or np.diff(x).var() > 0.02 * x.var()))


class Spectrum(NamedTuple):
    """What the spectrum of each channel shows.

    Attributes
    ----------
    hum, mains
        The share of the EMG band's power that stands in mains lines, and their fundamental.
    slow
        Power from 2 Hz to 3/4 of the band's lower edge in each second, over the band's mean
        power without hum: shape (n_channels, n_segments).
    leak
        The same ratio for all that lies below the band and gets through the band-pass.
    hump
        Whether power stays up at 60-150 Hz and falls beyond, as that of raw EMG does.
    """

    hum: Floats
    mains: Floats
    slow: Floats
    leak: Floats
    hump: Flags


def _segment_spectra(x: Floats, fs: float, seconds: float) -> tuple[Floats, Floats]:
    """Return frequencies, and Hann spectra of half-overlapping segments without their trends."""
    length = min(x.shape[-1], max(16, round(seconds * fs)))
    segments = sliding_window_view(x, length, axis=-1)[:, :: length // 2]
    ramp = np.linspace(-1, 1, length)
    segments = segments - segments.mean(axis=-1, keepdims=True)
    segments -= (segments @ ramp / (ramp @ ramp))[..., None] * ramp
    spectra = fft.rfft(segments * np.hanning(length + 1)[:-1])
    return fft.rfftfreq(length, 1 / fs), spectra.real**2 + spectra.imag**2


def _density(freqs: Floats, power: Floats, low: float, high: float) -> Floats:
    """Return the median power between two frequencies, which mains lines do not move."""
    ordered = np.sort(power[..., (freqs >= low) & (freqs <= high)], axis=-1)
    return ordered[..., ordered.shape[-1] // 2]


def describe_spectrum(x: Floats, fs: float) -> Spectrum:
    """Measure hum and slow swings in (n_channels, n_times) of at least 0.5 s and 32 samples."""
    freqs, segments = _segment_spectra(x, fs, 1.0)
    power = segments.mean(axis=1)
    low, high = emg_band(fs)
    in_band = power[:, (freqs >= low) & (freqs <= high)].sum(axis=-1)
    excess = np.zeros((len(MAINS), len(x)))
    for i, base in enumerate(MAINS):
        for line in mains_lines(2 * high, [base], None):
            # The mains, and a recorder's clock, may be off by some tenths of a percent.
            width = 1.6 * freqs[1] + 0.005 * line
            peak = power[:, (np.abs(freqs - line) <= width) & (freqs <= high)]
            floor = _density(freqs, power, line - 5 * width, line + 5 * width)
            stands_out = peak.max(axis=-1) > (3 + 10 / segments.shape[1]) * floor
            excess[i] += stands_out * np.maximum(peak.sum(axis=-1) - peak.shape[1] * floor, 0)
    hum = excess.max(axis=0)
    muscle = np.maximum(in_band - hum, 1e-3 * in_band)
    slow = segments[..., (freqs >= min(2, low / 4)) & (freqs <= 0.75 * low)].sum(axis=-1)
    below = freqs < low
    gain = (freqs[below] ** 8 / (freqs[below] ** 8 + low**8)) ** 2
    hump = np.zeros(len(x), dtype=bool)
    if fs >= 500:
        middle = _density(freqs, power, 60, 150)
        hump = (middle > 0.2 * _density(freqs, power, 20, 40)) & (
            middle > 2 * _density(freqs, power, 0.4 * fs, 0.5 * fs)
        )
    return Spectrum(
        ratio(hum, in_band),
        np.take(MAINS, excess.argmax(axis=0)),
        ratio(slow, muscle[:, None]),
        ratio(power[:, below] @ gain, muscle),
        hump,
    )


class Contrast(NamedTuple):
    """How far each channel's activity rises above its quietest part.

    Attributes
    ----------
    ratio
        The strongest amplitude over the quietest.
    steps
        Whether the amplitude steps up from a quiet level that lasts a second or more.
    white
        Whether the quiet part has a flat spectrum, as noise has and a contraction has not.
    """

    ratio: Floats
    steps: Flags
    white: Flags


def describe_contrast(x: Floats, fs: float, used: Flags | None = None) -> Contrast:
    """Compare activity with rest in (n_channels, n_times) of at least 0.5 s and 32 samples.

    Where the rest is plainly noise, only the activity in the `used` samples counts. Any other
    quiet part may be a weak contraction, which is no measure for the rest of the signal.
    """
    still = onsets.still_frames(x, fs)
    power = np.where(still, 0, onsets.frame_power(bandpass(x, fs), fs))
    quiet, strong, rests = onsets.levels(power, still)
    quiet_seconds = (power < 2 * quiet[:, None]).sum(axis=-1) * onsets.frame_shape(fs)[1] / fs
    white = np.zeros(len(x), dtype=bool)
    # At lower rates the band is too narrow for EMG to look unlike noise.
    if fs >= 900:
        freqs, segments = _segment_spectra(x, fs, 0.25)
        loudness = segments[..., (freqs >= 20) & (freqs <= 450)].sum(axis=-1)
        n_quiet = min(max(4, loudness.shape[1] // 10), loudness.shape[1])
        quietest = np.argsort(loudness, axis=-1)[:, :n_quiet, None]
        spectrum = np.take_along_axis(segments, quietest, axis=1).mean(axis=1)
        top = _density(freqs, spectrum, 0.35 * fs, 0.48 * fs)
        bands = [_density(freqs, spectrum, *band) for band in ((20, 120), (120, 300))]
        white = np.max([top, *bands], axis=0) < 1.7 * np.min([top, *bands], axis=0)
    if used is not None:
        length, hop = onsets.frame_shape(fs)
        inside = power[:, used[length // 2 :: hop][: power.shape[1]]]
        strong = np.where(white, onsets.strongest(inside), strong) if inside.size else strong
    ratio = np.sqrt(np.divide(strong, quiet, out=np.full(len(x), np.inf), where=quiet > 0))
    return Contrast(ratio, rests & (quiet_seconds >= 1), white)
