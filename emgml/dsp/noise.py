"""Estimates of the deviation of noise in a signal."""

import numpy as np
from scipy import fft, signal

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


def _ratio(a: Floats, b: Floats) -> Floats:
    return np.divide(a, b, out=np.zeros(np.broadcast(a, b).shape), where=b > 0)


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
        segments = x[..., starts[:, None] + np.arange(length)]
        segments = segments - segments[..., :1]
        segments -= segments.mean(axis=-1, keepdims=True)
        taper = signal.get_window(("tukey", 0.4), length)
        power = np.abs(fft.rfft(segments * taper)[..., 1:]) ** 2 / (taper @ taper)
        total = power.mean(axis=-1, keepdims=True)
        weight = _ratio(total.max(axis=-2, keepdims=True), total)
        self.power = _ratio((power * weight).sum(axis=-2), weight.sum(axis=-2))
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
        return _ratio(power, np.asarray(high - low) * self.n_bins)

    def edge(self, share: float) -> Floats:
        """Return the frequency below which `share` of the power lies."""
        wanted = share * self.cumulative[..., -1:]
        index = np.argmax(self.cumulative >= wanted, axis=-1, keepdims=True)
        excess = np.take_along_axis(self.cumulative, index, -1) - wanted
        return (index + 1 - _ratio(excess, np.take_along_axis(self.power, index, -1))) / self.n_bins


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
    flatness = _ratio(top, middle)
    # EMG alone keeps falling from its hump. With noise under it, the fall slows to a halt.
    halts = _ramp(flatness, 0.3, 0.85) * _ramp(flatness * _ratio(hump, middle), 1.1, 1.7)
    # Noise also fills both ends of a broad spectrum, which only a long record shows reliably.
    filled = _ramp(_ratio(level, mean), 0.25, 0.5) * _ramp(flatness, 0.55, 0.65)
    filled *= 0.6 * _ramp(edge * spectrum.n_values, 400, 900)
    # A plateau ends at a filter's cliff or runs on to Nyquist. A slope after it is EMG's own.
    end = _ratio(spectrum.level(0.94, 1), top)
    ends = np.maximum(1 - _ramp(end, 0.03, 0.06), _ramp(end, 0.6, 0.85))
    return level * np.maximum(halts, filled) * ends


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
