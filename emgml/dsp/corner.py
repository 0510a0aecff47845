"""Removal of everything below a corner frequency, by dropping the lowest wavelet bands.

Jamaluddin et al. resample to 1,400 Hz, so that the sixth detail ends just above a 20 Hz corner.
Dropping that detail and the approximation under it is dropping the fifth approximation.
"""

import numpy as np
import pywt
from scipy import fft

from emgml.dsp.types import Floats

_RATE_OVER_CORNER = 1400 / 20
_LEVEL = 5

# The upper end of the dropped bands, over the corner.
BAND_EDGE = _RATE_OVER_CORNER / 2 ** (_LEVEL + 1)


def stationary_gain(ratio: Floats, wavelet: pywt.Wavelet) -> Floats:
    """Return the stationary filter's gain at frequencies that are `ratio` times the corner."""
    omega = 2 * np.pi * ratio / _RATE_OVER_CORNER
    inside = omega < np.pi
    taps = np.convolve(wavelet.dec_lo, wavelet.rec_lo)
    # Analysis and synthesis together are symmetric: a cosine series, or a Chebyshev one in cos.
    series = taps[len(taps) // 2 :].copy()
    series[0] /= 2
    passed = np.ones(np.count_nonzero(inside))
    for j in range(_LEVEL):
        passed *= np.polynomial.chebyshev.chebval(np.cos(2**j * omega[inside]), series)
    gain = np.ones_like(omega)
    gain[inside] -= passed
    return gain


def remove_stationary(x: Floats, gain: Floats) -> Floats:
    """Apply a zero-phase `gain`, given at k / (2 n_times) of the rate, with mirrored edges."""
    # Taking off the first sample turns a constant into exact zeros, not into rounding noise.
    return fft.idct(fft.dct(x - x[..., :1]) * gain)


def _resample(x: Floats, n_times: int) -> Floats:
    return fft.idct(fft.dct(x, norm="forward"), n=n_times, norm="forward")


def remove_decimated(x: Floats, fs: float, corner: float, wavelet: pywt.Wavelet) -> Floats:
    """Subtract the decimated approximation. Only it is resampled, so the rest keeps its band."""
    x = x - x[..., :1]
    n_times = x.shape[-1]
    low = _resample(x, max(1, round(n_times * _RATE_OVER_CORNER * corner / fs)))
    lengths = []
    for _ in range(_LEVEL):
        lengths.append(low.shape[-1])
        low, _detail = pywt.dwt(low, wavelet, mode="symmetric")
    for length in reversed(lengths):
        low = pywt.idwt(low, None, wavelet, mode="symmetric")[..., :length]
    return x - _resample(low, n_times)
