"""Wavelet and wavelet-packet bands, in order of frequency, and their spectra in true hertz."""

from typing import NamedTuple

import numpy as np
import pywt

from emgml.dsp.spectral import Spectrum, power_spectrum
from emgml.dsp.types import Floats

EXTENSIONS = ("periodization", "symmetric")


class Subband(NamedTuple):
    """Band number `rank`, from 0 upwards, of the 2 ** `level` that fill the spectrum."""

    name: str
    level: int
    rank: int

    def n_coefficients(self, n_times: int, wavelet: pywt.Wavelet, extension: str) -> int:
        """Return how many coefficients a signal of `n_times` samples has in this band."""
        for _ in range(self.level):
            n_times = pywt.dwt_coeff_len(n_times, wavelet.dec_len, extension)
        return n_times

    def spectrum(self, coefficients: Floats, fs: float, segment: int) -> Spectrum:
        """Return the Hann spectrum of this band's coefficients, over the signal's frequencies."""
        width = fs / 2 ** (self.level + 1)
        # The coefficients' mean is no offset: it is the power at one edge of the band.
        frequencies, power, edges = power_spectrum(
            coefficients, 2 * width, taper="hann", segment=segment, remove_mean=False
        )
        if self.rank % 2 == 0:
            return Spectrum(self.rank * width + frequencies, power, self.rank * width + edges)
        # Decimation mirrors every other band, the details among them.
        top = (self.rank + 1) * width
        return Spectrum(top - frequencies[::-1], power[..., ::-1].copy(), top - edges[::-1])


def layout(level: int, *, packets: bool) -> list[Subband]:
    """Return the bands from low to high: a4, d4, d3, d2, d1, or for packets p0 to p15."""
    if packets:
        return [Subband(f"p{rank}", level, rank) for rank in range(2**level)]
    return [Subband(f"a{level}", level, 0), *(Subband(f"d{j}", j, 1) for j in range(level, 0, -1))]


def decompose(
    x: Floats, wavelet: pywt.Wavelet, level: int, extension: str, *, packets: bool
) -> list[Floats]:
    """Return the coefficients of each band of `layout`, for `x` of shape (n_rows, n_times)."""
    if not packets:
        details = []
        for _ in range(level):
            x, detail = _split(x, wavelet, extension)
            details.append(detail)
        return [x, *reversed(details)]
    nodes = x[None]
    for _ in range(level):
        children = np.stack(_split(nodes, wavelet, extension), axis=1)
        # A mirrored node's low-pass child is its upper half.
        children[1::2] = children[1::2, ::-1].copy()
        nodes = children.reshape(-1, *children.shape[2:])
    return list(nodes)


def _split(x: Floats, wavelet: pywt.Wavelet, extension: str) -> tuple[Floats, Floats]:
    if extension == "periodization" and x.shape[-1] % 2:
        # PyWavelets would repeat the last sample, which adds energy.
        x = np.concatenate([x, np.zeros_like(x[..., :1])], axis=-1)
    return pywt.dwt(x, wavelet, mode=extension, axis=-1)
