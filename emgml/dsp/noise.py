"""Estimates of the deviation of noise in a signal."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from emgml.dsp.safe import as_rows, centred, ratio, sum_of_squares
from emgml.dsp.types import Complexes, Floats

_MAD_OF_GAUSSIAN = 0.6744897501960817
_SEGMENT = 512
_FEWEST_SAMPLES = 16
_SEGMENTS_AT_ONCE = 128
# Differences of this order pass about the top seventh of the spectrum.
_STEEP = 16
# Surface EMG has little of its power here, and the usual band-pass leaves it. In hertz.
_HIGH_BAND = (250.0, 450.0)
# A lower rate leaves little of that band.
LOWEST_HIGH_RATE = 780.0


def mad_sigma(band: Floats) -> Floats:
    """Return the median magnitude over 0.6745, which is the deviation of a Gaussian: (..., 1)."""
    # Sorting is vectorised, and several times faster than the selection in np.median.
    ordered = np.abs(band)
    ordered.sort(axis=-1)
    n = band.shape[-1]
    return (ordered[..., (n - 1) // 2, None] + ordered[..., n // 2, None]) / (2 * _MAD_OF_GAUSSIAN)


def high_band_sigma(x: Floats, fs: float) -> Floats:
    """Return the deviation of the white noise that would explain 250 to 450 Hz: shape (..., 1).

    It counts the EMG there as noise, but for single action potentials, which a median ignores.
    Below a rate of 780 Hz, this is `floor_sigma`.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(scale=0.5, size=8000)
    >>> high_band_sigma(10 * np.sin(0.3 * np.arange(8000)) + noise, fs=2000).round(1)
    array([0.5])
    """
    n_times, (low, high) = x.shape[-1], _HIGH_BAND
    frequencies = np.arange(n_times) * fs / (2 * n_times)
    inside = (frequencies >= low) & (frequencies <= min(high, 0.45 * fs))
    if fs < LOWEST_HIGH_RATE or not inside.any():
        return floor_sigma(x)
    return mad_sigma(fft.idct(fft.dct(centred(x)) * inside)) / np.sqrt(inside.mean())


@lru_cache(maxsize=8)
def _taper(length: int) -> Floats:
    return signal.get_window(("tukey", 0.4), length)


def _mean_over_segments(rows: Floats, measure: Callable[[Complexes, Floats], Floats]) -> Floats:
    """Average a measure of each segment's DFT and power, both without the bin at 0.

    White noise has its variance as its power. Segments count in inverse proportion to their
    power, so rest outweighs contraction.
    """
    n_times = rows.shape[-1]
    length = min(n_times, _SEGMENT)
    count = 1 + -(-2 * (n_times - length) // length)
    starts = np.linspace(0, n_times - length, count).round().astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(rows, length, axis=-1)
    taper = _taper(length) / np.linalg.norm(_taper(length))
    total, weights = np.zeros((len(rows), 1)), np.zeros((len(rows), 1))
    for at in range(0, count, _SEGMENTS_AT_ONCE):
        segments = centred(windows[:, starts[at : at + _SEGMENTS_AT_ONCE]])
        segments *= taper
        dft = fft.rfft(segments)[..., 1:]
        power = np.square(dft.real)
        power += np.square(dft.imag)
        weight = ratio(1.0, power.sum(axis=-1))
        total = total + np.einsum("rs,rsk->rk", weight, measure(dft, power))
        weights += weight.sum(axis=-1, keepdims=True)
    return total / np.where(weights > 0, weights, 1)


def _spikiness(rows: Floats, low: Floats) -> Floats:
    """Return the mean square over the squared mean of the power in time, above frequency `low`.

    It is 2 for steady Gaussian noise, and more where single action potentials stand out.
    """

    def of_segments(dft: Complexes, _: Floats) -> Floats:
        above = np.arange(1, dft.shape[-1] + 1) > low[:, None, None] * dft.shape[-1]
        envelope = fft.ifft(dft * above, overwrite_x=True)
        power = np.square(envelope.real) + np.square(envelope.imag)
        power *= ratio(1.0, power.mean(axis=-1, keepdims=True))
        return sum_of_squares(power)[..., None] / power.shape[-1]

    taper = _taper(min(rows.shape[-1], _SEGMENT))
    of_taper = np.mean(taper**4) / np.mean(taper**2) ** 2
    return _mean_over_segments(rows, of_segments)[:, 0] / of_taper


def _top_level_between_jumps(rows: Floats) -> Floats:
    """Return the level at the top of the spectrum from a median in time, which ignores jumps."""
    return mad_sigma(np.diff(rows, _STEEP))[:, 0] ** 2 / math.comb(2 * _STEEP, _STEEP)


def floor_sigma(x: Floats) -> Floats:
    """Return the deviation of the white noise under the spectrum of EMG: shape (..., 1).

    That is the lowest level of the spectrum, unless a filter has emptied its ends. Then it is
    the plateau, if any, on which the spectrum settles before the filter's edge. Under strong
    artefact, drift or hum, no plateau can be told from EMG, and none is used. Fewer than 16
    samples show neither, and give 0.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(scale=0.5, size=8000)
    >>> floor_sigma(10 * np.sin(0.6 * np.arange(8000)) + noise).round(1)
    array([0.5])
    """
    from emgml.dsp.noise_kernels import read_levels

    n_times, shape = x.shape[-1], (*x.shape[:-1], 1)
    if n_times < _FEWEST_SAMPLES:
        return np.zeros(shape)
    rows = as_rows(x)
    spectrum = _mean_over_segments(rows, lambda _, power: power)
    floor, plateau, edge, slow = read_levels(as_rows(spectrum), n_times / 2)
    if (shown := plateau > 2 * floor).any():
        plateau[shown] *= np.interp(_spikiness(rows[shown], edge[shown] / 2), (2.05, 3.4), (1, 0))
    # A jump of the baseline raises the whole spectrum, but only for a moment.
    if n_times > 4 * _STEEP and (moving := slow > 0).any():
        between = _top_level_between_jumps(rows[moving])
        floor[moving] = np.where(floor[moving] > 3 * between, between, floor[moving])
    return np.sqrt(np.maximum(floor, plateau - floor)).reshape(shape)
