"""Estimates of the deviation of noise in a signal."""

import numpy as np
from scipy import fft, signal

from emgml.dsp.safe import centred, ratio
from emgml.dsp.types import Floats

_MAD_OF_GAUSSIAN = 0.6744897501960817
_SEGMENT = 512
_FEWEST_SAMPLES = 16


def mad_sigma(band: Floats) -> Floats:
    """Return the median magnitude over 0.6745, which is the deviation of a Gaussian: (..., 1)."""
    # Sorting is vectorised, and several times faster than the selection in np.median.
    ordered = np.abs(band)
    ordered.sort(axis=-1)
    n = band.shape[-1]
    return (ordered[..., (n - 1) // 2, None] + ordered[..., n // 2, None]) / (2 * _MAD_OF_GAUSSIAN)


def _ramp(value: Floats, start: float, stop: float) -> Floats:
    return np.clip((value - start) / (stop - start), 0, 1)


class _Spectrum:
    """A power spectrum in which white noise has its variance, and Nyquist is at 1.

    Segments count in inverse proportion to their power, so rest outweighs contraction.
    """

    def __init__(self, x: Floats) -> None:
        n_times = x.shape[-1]
        length = min(n_times, _SEGMENT)
        count = 1 + -(-2 * (n_times - length) // length)
        starts = np.linspace(0, n_times - length, count).round().astype(int)
        segments = centred(x[..., starts[:, None] + np.arange(length)])
        self.taper = signal.get_window(("tukey", 0.4), length)
        self.dft = fft.rfft(segments * self.taper)[..., 1:]
        power = np.abs(self.dft) ** 2 / (self.taper @ self.taper)
        total = power.mean(axis=-1, keepdims=True)
        weight = ratio(total.max(axis=-2, keepdims=True), total)
        self.weight = ratio(weight, weight.sum(axis=-2, keepdims=True))
        self.power = (power * self.weight).sum(axis=-2)
        self.cumulative = np.cumsum(self.power, axis=-1)
        self.n_bins = self.power.shape[-1]
        self.n_values = n_times / 2

    def _up_to(self, frequency: Floats | float) -> Floats:
        place = np.broadcast_to(frequency * self.n_bins, (*self.power.shape[:-1], 1))
        index = np.minimum(place.astype(int), self.n_bins - 1)
        beyond = (index + 1 - place) * np.take_along_axis(self.power, index, -1)
        return np.take_along_axis(self.cumulative, index, -1) - beyond

    def level(self, low: Floats | float, high: Floats | float) -> Floats:
        """Return the mean power between two frequencies."""
        power = np.maximum(self._up_to(high) - self._up_to(low), 0)
        return ratio(power, np.asarray(high - low) * self.n_bins)

    def edge(self, share: float) -> Floats:
        """Return the frequency below which `share` of the power lies."""
        wanted = share * self.cumulative[..., -1:]
        index = np.argmax(self.cumulative >= wanted, axis=-1, keepdims=True)
        excess = np.take_along_axis(self.cumulative, index, -1) - wanted
        return (index + 1 - ratio(excess, np.take_along_axis(self.power, index, -1))) / self.n_bins

    def spikiness(self, low: Floats) -> Floats:
        """Return the mean square over the squared mean of the power in time, above `low`.

        It is 2 for steady Gaussian noise, and more where single action potentials stand out.
        """
        above = np.arange(1, self.n_bins + 1) > low[..., None] * self.n_bins
        power = np.abs(fft.ifft(self.dft * above)) ** 2
        relative = ratio(power, power.mean(axis=-1, keepdims=True))
        of_taper = np.mean(self.taper**4) / np.mean(self.taper**2) ** 2
        return (np.mean(relative**2, axis=-1, keepdims=True) * self.weight).sum(axis=-2) / of_taper


def _floor(spectrum: _Spectrum) -> Floats:
    """Return the lowest level at either end of the spectrum, where EMG has little power.

    The least of several noisy levels is too low, so each is raised by some standard errors.
    """
    bands = [(0.5, 1, 1), (0.75, 1, 1), (0.9, 1, 1), (0, 0.04, 1.5), (0.012, 0.04, 1.5)]
    levels = [
        spectrum.level(low, high) * (1 + errors / np.sqrt((high - low) * spectrum.n_values))
        for low, high, errors in bands
    ]
    return np.min(levels, axis=0)


def _plateau(spectrum: _Spectrum) -> Floats:
    """Return the level of white noise inside a pass band, as far as the shape shows it is noise.

    The numbers were chosen on real contractions, to gain most while keeping their power.
    """
    edge = spectrum.edge(0.995)
    bottom, hump, middle, top, mean = (
        spectrum.level(low * edge, high * edge)
        for low, high in [(0.055, 0.09), (0.1, 0.3), (0.5, 0.7), (0.7, 0.9), (0, 1)]
    )
    level = np.minimum(bottom, top)
    flatness = ratio(top, middle)
    # EMG alone keeps falling from its hump. With noise under it, the fall slows to a halt.
    halts = _ramp(flatness, 0.33, 0.85) * _ramp(flatness * ratio(hump, middle), 1.4, 1.8)
    # Noise also fills both ends of a broad spectrum, which takes enough samples and bins to see.
    filled = _ramp(ratio(level, mean), 0.3, 0.45) * _ramp(flatness, 0.45, 0.57)
    filled *= (
        0.6 * _ramp(edge * spectrum.n_values, 250, 450) * _ramp(edge * spectrum.n_bins, 40, 80)
    )
    # A plateau ends at a filter's cliff or runs on to Nyquist. A slope after it is EMG's own.
    end = ratio(spectrum.level(0.94, 1), top)
    ends = np.maximum(1 - _ramp(end, 0.03, 0.06), _ramp(end, 0.6, 0.85))
    gaussian = 1 - _ramp(spectrum.spikiness(edge / 2), 2.05, 3.4)
    return level * np.maximum(halts, filled) * ends * gaussian


def floor_sigma(x: Floats) -> Floats:
    """Return the deviation of the white noise under the spectrum of EMG: shape (..., 1).

    That is the lowest level of the spectrum, unless a filter has emptied its ends. Then it is
    the plateau, if any, on which the spectrum settles before the filter's edge. Fewer than 16
    samples show neither, and give 0.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(scale=0.5, size=8000)
    >>> floor_sigma(10 * np.sin(0.6 * np.arange(8000)) + noise).round(1)
    array([0.5])
    """
    if x.shape[-1] < _FEWEST_SAMPLES:
        return np.zeros((*x.shape[:-1], 1))
    spectrum = _Spectrum(x)
    floor = _floor(spectrum)
    return np.sqrt(np.maximum(floor, _plateau(spectrum) - floor))
