"""A signal in octave bands, each as a complex signal whose magnitude is its envelope."""

import numpy as np
from scipy import fft, ndimage

from emgml.dsp.filters import MAINS
from emgml.dsp.runs import true_runs
from emgml.dsp.types import Complexes, Flags, Floats, Indices

# Seconds: the mirror image beyond each end, and the longest gap that counts as samples.
_PADDING, _BRIEF = 2, 0.025
# A power that counts as none, in a signal whose range is 1.
TINY = 1e-14


def power(z: Complexes) -> Floats:
    """Return the squared magnitude."""
    return z.real**2 + z.imag**2


def smoothed(x: Floats, n_samples: float) -> Floats:
    """Return the centred moving mean of a power, along the last axis."""
    return np.maximum(ndimage.uniform_filter1d(x, int(n_samples) | 1), 0)


def around(x: np.ndarray, at: Indices, lags: Indices) -> np.ndarray:
    """Return the samples at `lags` from each of `at`: (..., n_at, n_lags); 0 beyond the ends."""
    index = at[:, None] + lags
    return x.take(index, axis=-1, mode="clip") * ((index >= 0) & (index < x.shape[-1]))


class Octaves:
    """One raw channel, from which bands are taken and put together again.

    A band's gain is a cosine of the logarithm of frequency, from half its centre to twice. The
    squared gains of bands an octave apart add up to 1. Missing samples are bridged by straight
    lines, and hum is left out.
    """

    def __init__(self, x: Floats, fs: float) -> None:
        self.fs, self.n_times = fs, len(x)
        self._present = np.isfinite(x)
        if not self._present.all():
            at = np.flatnonzero(self._present)
            x = np.interp(np.arange(len(x)), at, x[at]) if len(at) else np.zeros(len(x))
            # Across a brief gap, the line is nearer the truth than a hole in the bands would be.
            for start, stop in true_runs(~self._present):
                self._present[start:stop] = stop - start <= _BRIEF * fs
        self.samples = x = (x - x[0]) / (scale := np.ptp(x) or 1.0)
        # A whole, even number of seconds gives a whole number of samples at each band's rate.
        self._seconds = 2 * fft.next_fast_len(int(len(x) / fs / 2) + 1 + _PADDING)
        self._length, self._scale = round(self._seconds * fs), scale
        extra = self._length - len(x)
        padded = np.roll(np.pad(x, (extra // 2, extra - extra // 2), "reflect"), -(extra // 2))
        self._spectrum = fft.rfft(padded, norm="forward")
        for line in np.outer(MAINS, [1, 2, 3]).ravel():
            self._drop_hum(round(line * self._seconds))

    def _drop_hum(self, line: int) -> None:
        width = self._seconds
        on = self._spectrum[line - width : line + width + 1]
        near = np.abs(self._spectrum[line - 4 * width : line + 4 * width])
        if len(on) and np.abs(on).max() > 5 * np.median(near):
            on[:] = 0

    def _gain(self, centre: float) -> tuple[slice, Floats]:
        middle = centre * self._seconds
        first = int(middle / 2) + 1
        bins = np.arange(first, min(int(2 * middle), len(self._spectrum)))
        return slice(first, first + len(bins)), np.cos(np.pi / 2 * np.log2(bins / middle))

    def present(self, rate: float) -> Flags:
        """Return whether the signal has a value at each sample of a band."""
        samples = np.arange(int(self.n_times * rate / self.fs)) * (self.fs / rate)
        return self._present[samples.astype(np.intp)]

    def band(self, centre: float, rate: float) -> Complexes:
        """Return the band around `centre` hertz, at a `rate` of twice that or more; 0 in gaps."""
        bins, gain = self._gain(centre)
        spectrum = np.zeros(round(rate * self._seconds), complex)
        spectrum[bins] = gain * self._spectrum[bins]
        present = self.present(rate)
        return fft.ifft(spectrum, norm="forward")[: len(present)] * present

    def joined(self, bands: list[tuple[float, float, Complexes]]) -> Floats:
        """Return the samples that some (centre, rate, band) add up to, in the signal's unit."""
        spectrum = np.zeros_like(self._spectrum)
        for centre, rate, band in bands:
            bins, gain = self._gain(centre)
            part = fft.fft(band, round(rate * self._seconds), norm="forward")
            spectrum[bins] += gain * part[bins]
        return self._scale * fft.irfft(spectrum, self._length, norm="forward")[: self.n_times]
