"""The continuous wavelet transform, as a bank of filters applied by FFT."""

import math
from collections.abc import Iterator, Sized
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft

from emgml.dsp.energies import EnergyBank
from emgml.dsp.mothers import Mother, WaveletLike, mother_wavelet
from emgml.dsp.safe import as_signal, sum_of_squares
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.options import positive_number, sampling_rate

_MOST_SCALES, _LARGEST_SCALE = 10_000, 10_000_000
# Beyond these, an `EnergyBank` costs more to build than it saves.
_MOST_IN_ENERGY_BANK, _LONGEST_TAIL = 64, 1500

# Half an octave apart, which is about the width of a Morlet band.
_DEFAULT_FREQUENCIES = (25.0, 35.0, 50.0, 70.0, 100.0, 140.0, 200.0, 280.0, 400.0)


def _numbers(what: str, values: Any) -> Floats:
    if (
        isinstance(values, Sized)
        and getattr(values, "ndim", None) != 0
        and len(values) > _MOST_SCALES
    ):
        raise EmgmlError(f"{what} has {len(values):,} values. Give at most {_MOST_SCALES:,}.")
    items = np.atleast_1d(np.asarray(values, dtype=object)).tolist()
    if not items:
        raise EmgmlError(f"{what} is empty. Give at least one.")
    return np.array([positive_number(f"Each of {what}", item) for item in items])


def default_frequencies(fs: float) -> list[float]:
    """Return 25 to 400 Hz in half octaves, as far as `fs` allows."""
    return [f for f in _DEFAULT_FREQUENCIES if f <= 0.45 * fs] or [fs / 4]


def pseudo_frequencies(scales: Any, *, fs: float, wavelet: WaveletLike = "morl") -> Floats:
    """Return the frequency in hertz that each scale stands for: centre frequency * fs / scale.

    The centre frequencies are the conventional ones: 0.8125 for "morl", 0.25 for "mexh", C for
    "cmorB-C". The response of the first two peaks 2% and 10% lower.

    Parameters
    ----------
    scales : float or sequence of float
        In samples.
    fs : float
        Sampling rate in hertz.
    wavelet : str or pywt.Wavelet
        As in `cwt`.

    Returns
    -------
    ndarray of shape (n_scales,)

    See Also
    --------
    cwt

    Examples
    --------
    >>> pseudo_frequencies([8, 16, 32, 64, 128], fs=2048).tolist()
    [208.0, 104.0, 52.0, 26.0, 13.0]
    """
    return mother_wavelet(wavelet).centre_frequency * sampling_rate(fs) / _numbers("scales", scales)


class FilterBank:
    """The filters of some scales, for signals of one length. The arguments are those of `cwt`."""

    def __init__(
        self, n_times: int, wavelet: WaveletLike, scales: Any, frequencies: Any, fs: float | None
    ) -> None:
        self._n_times = n_times
        self._mother = mother_wavelet(wavelet)
        self.is_complex = self._mother.is_complex
        centre = self._mother.centre_frequency
        if (scales is None) == (frequencies is None):
            raise EmgmlError("Give either scales, or frequencies in hertz, and not both.")
        if scales is None:
            rate, hertz = sampling_rate(fs), _numbers("frequencies", frequencies)
            if hertz.max() > rate / 2:
                raise EmgmlError(
                    f"{hertz.max():g} Hz lies above the Nyquist frequency. The usable range is "
                    f"above 0 and up to {rate / 2:g} Hz, half the sampling rate."
                )
            self.scales = centre * rate / hertz
        else:
            self.scales = _numbers("scales", scales)
            if self.scales.min() < 2 * centre:
                raise EmgmlError(
                    f"The band of scale {self.scales.min():g} lies above the Nyquist frequency. "
                    f"The usable range for this wavelet is scales of {2 * centre:.4g} and up."
                )
        if self.scales.max() > _LARGEST_SCALE:
            raise EmgmlError(
                f"A scale can be at most {_LARGEST_SCALE:,} samples, not {self.scales.max():g}. "
                "Give smaller scales, or higher frequencies."
            )

    def _half_width(self, scale: float) -> int:
        # A tap further out than the signal is long meets no sample, so leaving it out is exact.
        return math.ceil(min(self._mother.reach * scale + 0.5, self._n_times - 1))

    @cached_property
    def _n_fft(self) -> int:
        return fft.next_fast_len(self._n_times + self._half_width(self.scales.max()), real=True)

    @cached_property
    def _responses(self) -> list[np.ndarray]:
        responses = []
        for scale in self.scales:
            half = self._half_width(scale)
            lags = np.arange(-half, half + 1)
            taps = np.zeros(self._n_fft, complex if self.is_complex else float)
            taps[lags] = np.conj(self._mother.sample(-lags / scale, 1 / scale)) / np.sqrt(scale)
            responses.append(fft.fft(taps) if self.is_complex else fft.rfft(taps))
        return responses

    def apply(self, x: Floats) -> Iterator[np.ndarray]:
        """Yield the coefficients of one scale after another, each with the shape of `x`."""
        forward, back = (fft.fft, fft.ifft) if self.is_complex else (fft.rfft, fft.irfft)
        spectrum = forward(x, self._n_fft)
        for response in self._responses:
            yield back(spectrum * response, self._n_fft, overwrite_x=True)[..., : self._n_times]

    def energies(self, x: Floats) -> Floats:
        """Return the sum of squared magnitudes in each row and scale: (n_rows, n_scales)."""
        reach = math.ceil(self._mother.reach * self.scales.max())
        few = len(self.scales) <= _MOST_IN_ENERGY_BANK
        if few and self._mother.is_gaussian and reach <= min(2 * self._n_times, _LONGEST_TAIL):
            return _energy_bank(self._mother, tuple(self.scales), self._n_times)(x)
        return np.column_stack([sum_of_squares(w).real for w in self.apply(x)])


@lru_cache(maxsize=8)
def _energy_bank(mother: Mother, scales: tuple[float, ...], n_times: int) -> EnergyBank:
    def half(scale: float) -> Floats:
        lags = np.arange(math.ceil(mother.reach * scale) + 1)
        return mother.sample(lags / scale, 1 / scale) / np.sqrt(scale)

    return EnergyBank([half(scale) for scale in scales], n_times)


def cwt(
    x: Any,
    scales: Any = None,
    *,
    wavelet: WaveletLike = "morl",
    frequencies: Any = None,
    fs: float | None = None,
) -> np.ndarray:
    """Return the continuous wavelet transform.

    W(a, n) = sum over k of x[k] conj(psi((k - n) / a)) / sqrt(a), to rounding error. The signal
    counts as zero beyond its ends, so nothing wraps round; an offset shows as a step there.

    Parameters
    ----------
    x : array of shape (..., n_times)
    scales : float or sequence of float
        The scales a, in samples. At most 10,000 of them.
    wavelet : str, pywt.Wavelet or pywt.ContinuousWavelet
        "morl", exp(-t^2 / 2) cos(5 t); "mexh", the Mexican hat; "cmorB-C", the complex Morlet
        exp(2 pi i C t - t^2 / B) / sqrt(pi B), where "cmor" is "cmor1.5-1.0"; PyWavelets' other
        continuous wavelets, such as "gaus2", interpolated from its table; or a discrete wavelet
        such as "db4", which is averaged over each sample and centred on its energy.
    frequencies : float or sequence of float
        Pseudo-frequencies in hertz, instead of `scales`.
    fs : float
        Sampling rate in hertz, needed with `frequencies`.

    Returns
    -------
    ndarray of shape (..., n_scales, n_times)
        In the unit of `x`; complex for a complex wavelet.

    See Also
    --------
    scalogram, pseudo_frequencies, CWTFeatures

    Examples
    --------
    >>> impulse = np.arange(1001) == 500
    >>> (cwt(1.0 * impulse, [4, 40]) ** 2).sum(axis=-1).round(3).tolist()
    [0.886, 0.886]
    """
    x = as_signal(x)
    bank = FilterBank(x.shape[-1], wavelet, scales, frequencies, fs)
    shape = (*x.shape[:-1], len(bank.scales), x.shape[-1])
    out = np.empty(shape, complex if bank.is_complex else float)
    for index, coefficients in enumerate(bank.apply(x)):
        out[..., index, :] = coefficients
    return out


def scalogram(
    x: Any,
    scales: Any = None,
    *,
    wavelet: WaveletLike = "morl",
    frequencies: Any = None,
    fs: float | None = None,
) -> Floats:
    """Return the squared magnitude of `cwt`.

    Parameters
    ----------
    x : array of shape (..., n_times)
    scales, wavelet, frequencies, fs
        As in `cwt`.

    Returns
    -------
    ndarray of shape (..., n_scales, n_times)
        In the unit of `x`, squared.

    See Also
    --------
    cwt, plot_scalogram

    Examples
    --------
    >>> x = np.sin(2 * np.pi * 100 * np.arange(1000) / 1000)
    >>> int(scalogram(x, frequencies=[50, 100, 200], fs=1000).mean(axis=-1).argmax())
    1
    """
    return np.abs(cwt(x, scales, wavelet=wavelet, frequencies=frequencies, fs=fs)) ** 2
