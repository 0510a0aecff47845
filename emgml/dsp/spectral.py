"""Power spectra, and the numbers that describe them. A spectrum without power gives 0."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from emgml.dsp.safe import as_rows, centred, ratio, sum_of_squares
from emgml.dsp.types import Floats
from emgml.options import choose

TAPERS = {"tukey": ("tukey", 0.25), "hann": "hann", "hamming": "hamming", "boxcar": "boxcar"}
DIMITROV_BAND = (8.0, 500.0)


class Spectrum(NamedTuple):
    """Power in bins of frequency.

    Attributes
    ----------
    frequencies : ndarray of shape (n_bins,)
        In hertz.
    power : ndarray of shape (..., n_bins)
        The power in each bin, in the signal's unit squared. The bins add up to the variance.
    edges : ndarray of shape (n_bins + 1,)
        The borders of the bins in hertz. Power counts as evenly spread within a bin.
    """

    frequencies: Floats
    power: Floats
    edges: Floats

    def within(self, low: float, high: float) -> "Spectrum":
        """Return the part from `low` to `high` hertz. A bin that is cut keeps its share."""
        first = max(int(np.searchsorted(self.edges, low, "right")) - 1, 0)
        stop = min(int(np.searchsorted(self.edges, high, "left")), len(self.frequencies))
        whole = self.edges[first : stop + 1]
        edges = np.clip(whole, low, high)
        shares = np.diff(edges) / np.diff(whole)
        centres = np.where(shares < 1, (edges[:-1] + edges[1:]) / 2, self.frequencies[first:stop])
        return Spectrum(centres, self.power[..., first:stop] * shares, edges)


@lru_cache(maxsize=16)
def taper_window(taper: str, length: int) -> Floats:
    """Return the periodic form of one of `TAPERS`."""
    window = signal.get_window(TAPERS[choose("taper", taper, TAPERS)], length)
    window.flags.writeable = False
    return window


def power_spectrum(
    x: Floats,
    fs: float,
    *,
    taper: str = "tukey",
    segment: int | None = None,
    remove_mean: bool = True,
) -> Spectrum:
    """Return the one-sided periodogram, or the mean of those of half-overlapping segments.

    Parameters
    ----------
    x : ndarray of shape (..., n_times)
    fs : float
        Sampling rate in hertz.
    taper : {"tukey", "hann", "hamming", "boxcar"}
        "tukey" fades only the outer eighths, so it stops leakage and still uses most samples.
    segment : int, optional
        Samples in a segment; all of `x` if omitted or longer. Where the segments do not fit
        evenly they overlap by more than half, so that no sample is left out.
    remove_mean : bool
        Whether each segment loses its mean first.

    Examples
    --------
    >>> spectrum = power_spectrum(1 + np.sin(2 * np.pi * 100 * np.arange(500) / 1000), 1000)
    >>> round(float(mean_frequency(spectrum))), round(float(spectrum.power.sum()), 3)
    (100, 0.5)
    """
    n_times = x.shape[-1]
    length = n_times if segment is None else min(segment, n_times)
    if length == n_times:
        power = _squared_dft(x, taper, remove_mean)
    else:
        n_segments = -(-2 * (n_times - length) // length) + 1
        starts = np.linspace(0, n_times - length, n_segments).round().astype(int)
        segments = np.take(x, starts[:, None] + np.arange(length), axis=-1)
        power = _squared_dft(segments, taper, remove_mean).mean(axis=-2)
    bins = np.arange(length // 2 + 1)
    sides = np.where((bins == 0) | (2 * bins == length), 1.0, 2.0)
    power *= sides / (length * sum_of_squares(taper_window(taper, length)))
    edges = np.clip((np.arange(len(bins) + 1) - 0.5) * (fs / length), 0, fs / 2)
    return Spectrum(bins * (fs / length), power, edges)


def _squared_dft(x: Floats, taper: str, remove_mean: bool) -> Floats:
    tapered = centred(x) if remove_mean else x.copy()
    tapered *= taper_window(taper, x.shape[-1])
    dft = fft.rfft(tapered)
    power = np.square(dft.real)
    power += np.square(dft.imag)
    return power


def moment(spectrum: Spectrum, order: int) -> Floats:
    """Return the sum of power times frequency to the power `order`."""
    return np.vecdot(spectrum.power, spectrum.frequencies**order)


def mean_frequency(spectrum: Spectrum) -> Floats:
    """Return the centroid of the spectrum in hertz."""
    return ratio(moment(spectrum, 1), moment(spectrum, 0))


def median_frequency(spectrum: Spectrum) -> Floats:
    """Return the frequency in hertz that halves the power, interpolated within its bin."""
    from emgml.dsp.spectral_kernels import halving_points

    medians = halving_points(as_rows(spectrum.power), spectrum.edges)
    return medians.reshape(spectrum.power.shape[:-1])


def peak_frequency(spectrum: Spectrum) -> Floats:
    """Return the frequency in hertz of the strongest bin."""
    return spectrum.frequencies[spectrum.power.argmax(axis=-1)] * spectrum.power.any(axis=-1)


def bandwidth(spectrum: Spectrum) -> Floats:
    """Return the standard deviation of the spectrum about its mean frequency, in hertz."""
    offsets = spectrum.frequencies - mean_frequency(spectrum)[..., None]
    return np.sqrt(ratio(np.vecdot(spectrum.power, offsets**2), moment(spectrum, 0)))


def band_power(spectrum: Spectrum, low: float, high: float) -> Floats:
    """Return the power from `low` to `high` hertz."""
    return spectrum.within(low, high).power.sum(axis=-1)


def dimitrov_index(spectrum: Spectrum) -> Floats:
    """Return moment -1 over moment 5, from 8 to 500 Hz, in Hz^-6. It rises with fatigue.

    Without the band, drift would rule the first moment and noise the second.
    """
    band = spectrum.within(*DIMITROV_BAND)
    return ratio(moment(band, -1), moment(band, 5))
