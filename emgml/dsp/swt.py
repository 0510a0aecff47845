"""The stationary (undecimated) wavelet transform, for any length and level, by FFT.

The signal is continued by its mirror image at both ends and the result is treated as a circle,
so one end never wraps into the other. A band holds the whole circle: its first `n_times`
coefficients line up with the samples, and the rest belong to the mirror images.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pywt
from scipy import fft, signal

from emgml.dsp.dwt import warn_if_too_deep
from emgml.dsp.types import Complexes, Floats

_Taps = tuple[tuple[float, ...], ...]

# Responses of longer circles are too large to keep, and cheap beside the transform itself.
_LONGEST_CACHED = 2**15


def _band_filters(bank: _Taps, level: int) -> list[Floats]:
    """Return the one filter that leads from the signal to each of [a_L, d_L, ..., d_1]."""
    low, details = np.array(bank[0]), [np.array(bank[1])]
    for _ in range(level - 1):
        low = signal.upfirdn(bank[0], low, up=2)
        details.append(signal.upfirdn(bank[0], details[-1], up=2))
    return [low, *reversed(details)]


def _design(bank: _Taps, level: int, size: int) -> tuple[Complexes, Complexes]:
    """Return the analysis and synthesis responses of [a_L, d_L, ..., d_1] at the rfft bins."""
    bins = np.arange(size // 2 + 1)
    folded = [np.bincount(np.arange(len(taps)) % size, taps, size) for taps in bank]
    dec_lo, dec_hi, rec_lo, rec_hi = fft.fft(folded)
    turns = np.exp(2j * np.pi * np.arange(size) / size)
    analysis, synthesis = np.ones((2, level + 1, len(bins)), dtype=np.complex128)

    def advance(samples: float) -> Complexes:
        return turns[bins * (round(samples) % size) % size]

    for j in range(level):
        at = bins * pow(2, j, size) % size
        # One stage of analysis and synthesis doubles the signal and delays it by its length.
        undo = advance(2**j * (len(bank[0]) - 1)) / 2
        analysis[level - j] = analysis[0] * dec_hi[at]
        synthesis[level - j] = synthesis[0] * rec_hi[at] * undo
        analysis[0] *= dec_lo[at]
        synthesis[0] *= rec_lo[at] * undo
    for i, taps in enumerate(_band_filters(bank, level)):
        centring = advance(float(np.average(np.arange(len(taps)), weights=taps**2)))
        analysis[i] *= centring
        synthesis[i] /= centring
    return analysis, synthesis


_cached_design = lru_cache(maxsize=8)(_design)


def _responses(wavelet: pywt.Wavelet, level: int, size: int) -> tuple[Complexes, Complexes]:
    design = _cached_design if size <= _LONGEST_CACHED else _design
    return design(tuple(map(tuple, wavelet.filter_bank)), level, size)


def band_norms(wavelet: pywt.Wavelet, level: int) -> Floats:
    """Return the Euclidean norm of the filter that leads to each of [a_L, d_L, ..., d_1]."""
    return np.array([np.linalg.norm(taps) for taps in _band_filters(wavelet.filter_bank, level)])


def swtdec(x: Floats, wavelet: pywt.Wavelet, level: int, *, margin: int = 0) -> list[Floats]:
    """Return [a_L, d_L, ..., d_1] along the last axis, scaled as the decimated transform is.

    `margin` is how many neighbours on each side will be consulted to change a coefficient.

    Examples
    --------
    >>> bands = swtdec(np.arange(7.0), pywt.Wavelet("haar"), 2)
    >>> np.allclose(swtrec(bands, pywt.Wavelet("haar"), 7), np.arange(7))
    True
    """
    n_times = x.shape[-1]
    warn_if_too_deep(n_times, wavelet, level)
    reach = min((wavelet.dec_len - 1) * (2**level - 1) + margin, n_times)
    size = min(2 * n_times, fft.next_fast_len(n_times + 2 * reach, real=True))
    after = (size - n_times) // 2
    mirror = x[..., ::-1]
    circle = [x, mirror[..., :after], mirror[..., 2 * n_times - size + after :]]
    spectrum = fft.rfft(np.concatenate(circle, axis=-1))
    return [fft.irfft(spectrum * band, size) for band in _responses(wavelet, level, size)[0]]


def swtrec(bands: Sequence[Floats], wavelet: pywt.Wavelet, n_times: int) -> Floats:
    """Return the `n_times` samples that `swtdec` turned into `bands`."""
    size = bands[0].shape[-1]
    responses = _responses(wavelet, len(bands) - 1, size)[1]
    spectrum = sum(fft.rfft(band) * gain for band, gain in zip(bands, responses, strict=True))
    return fft.irfft(spectrum, size)[..., :n_times]
