"""The decimated wavelet transform of many signals at once, for any length and level."""

from collections.abc import Sequence

import pywt

from emgml.dsp.types import Floats
from emgml.dsp.wavelets import get_wavelet
from emgml.errors import warn_once
from emgml.options import whole_number


def warn_if_too_deep(n_times: int, wavelet: pywt.Wavelet, level: int) -> None:
    """Say, once for all wavelets and levels, that the deepest filter outruns the signal."""
    if level > pywt.dwt_max_level(n_times, wavelet.dec_len):
        warn_once(
            "A wavelet level is deeper than the window supports, so its coefficients depend on "
            "the edges. The transform still holds; a lower level, a shorter wavelet or "
            "a longer window avoids this."
        )


def wavedec(x: Floats, wavelet: str | pywt.Wavelet, level: int) -> list[Floats]:
    """Return [a_L, d_L, ..., d_1] along the last axis, with mirrored ("symmetric") edges.

    Examples
    --------
    >>> import numpy as np
    >>> [band.shape for band in wavedec(np.ones((3, 16)), "haar", 2)]
    [(3, 4), (3, 4), (3, 8)]
    """
    wavelet, level = get_wavelet(wavelet), whole_number("level", level)
    warn_if_too_deep(x.shape[-1], wavelet, level)
    if x.ndim == 1:
        x = x.copy()  # PyWavelets refuses a 1-D array that is read-only.
    details = []
    for _ in range(level):
        x, detail = pywt.dwt(x, wavelet, mode="symmetric", axis=-1)
        details.append(detail)
    return [x, *reversed(details)]


def waverec(bands: Sequence[Floats], wavelet: str | pywt.Wavelet, n_times: int) -> Floats:
    """Return the `n_times` samples that `wavedec` turned into `bands`."""
    return pywt.waverec(list(bands), get_wavelet(wavelet), mode="symmetric")[..., :n_times]
