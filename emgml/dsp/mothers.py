"""The mother wavelets of the continuous transform, as functions of time."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
import pywt

from emgml.dsp.types import Floats
from emgml.dsp.wavelets import get_wavelet
from emgml.errors import EmgmlError
from emgml.options import positive_number

WaveletLike: TypeAlias = str | pywt.Wavelet | pywt.ContinuousWavelet


class Mother(NamedTuple):
    """A wavelet: `sample(t, step)` gives its values at times `step` apart, nil beyond `reach`.

    `is_gaussian` marks one that is real and even, under a Gaussian envelope.
    """

    sample: Callable[[Floats, float], np.ndarray]
    reach: float
    centre_frequency: float
    is_complex: bool = False
    is_gaussian: bool = False


def mother_wavelet(wavelet: WaveletLike) -> Mother:
    """Return the wavelet that a name or an object of PyWavelets stands for."""
    if isinstance(wavelet, pywt.Wavelet):
        return _tabulate(wavelet)
    if isinstance(wavelet, pywt.ContinuousWavelet):
        if wavelet.short_family_name == "cmor":
            # These two can be set apart from the name. PyWavelets keeps them in single precision.
            numbers = wavelet.bandwidth_frequency, wavelet.center_frequency
            return _named("cmor" + "-".join(np.format_float_positional(n, 6) for n in numbers))
        return _named(wavelet.name) if wavelet.name in ("morl", "mexh") else _interpolate(wavelet)
    return _named(str(wavelet).strip().lower())


@lru_cache(maxsize=32)
def _named(name: str) -> Mother:
    # The centre frequencies of the first two are MATLAB's and PyWavelets' conventional ones.
    if name == "morl":
        return Mother(
            lambda t, _: np.exp(-(t**2) / 2) * np.cos(5 * t), 8.0, 0.8125, is_gaussian=True
        )
    if name == "mexh":
        height = 2 / (math.sqrt(3) * math.pi**0.25)
        return Mother(
            lambda t, _: height * (1 - t**2) * np.exp(-(t**2) / 2), 8.0, 0.25, is_gaussian=True
        )
    if match := re.fullmatch(r"cmor(?:(\d+\.?\d*)-(\d+\.?\d*))?", name):
        width = positive_number("The bandwidth of cmor", float(match[1] or 1.5))
        centre = positive_number("The centre frequency of cmor", float(match[2] or 1.0))
        return Mother(
            lambda t, _: np.exp(2j * np.pi * centre * t - t**2 / width) / np.sqrt(np.pi * width),
            math.sqrt(32 * width),
            centre,
            is_complex=True,
        )
    if re.fullmatch(r"(gaus|cgau)[1-8]", name):
        return _interpolate(pywt.ContinuousWavelet(name))
    try:
        return _tabulate(get_wavelet(name))
    except EmgmlError as error:
        raise EmgmlError(
            f"{error} The continuous wavelets are morl, mexh, gaus1 to gaus8, cgau1 to cgau8, "
            "cmorB-C such as cmor1.5-1.0, and any pywt.ContinuousWavelet."
        ) from None


def _interpolate(wavelet: pywt.ContinuousWavelet) -> Mother:
    """Read one of PyWavelets' other continuous wavelets from a fine table of its values."""
    psi, grid = wavelet.wavefun(length=2**16 + 1)
    return Mother(
        lambda t, _: np.interp(t, grid, psi, left=0, right=0),
        np.abs(grid).max(),
        float(wavelet.center_frequency or pywt.central_frequency(wavelet)),
        is_complex=np.iscomplexobj(psi),
    )


def _tabulate(wavelet: pywt.Wavelet) -> Mother:
    """Average a discrete wavelet over each sample: its point values would not add up to zero."""
    _, psi, *_, grid = wavelet.wavefun(level=10)
    spacing = grid[1] - grid[0]
    borders = (np.arange(len(psi) + 1) - 0.5) * spacing
    borders -= np.average(np.arange(len(psi)) * spacing, weights=psi**2)
    integral = np.append(0.0, np.cumsum(psi)) * spacing

    def sample(t: Floats, step: float) -> Floats:
        after, before = (np.interp(t + side * step, borders, integral) for side in (0.5, -0.5))
        return (after - before) / step

    return Mother(sample, np.abs(borders).max(), float(pywt.central_frequency(wavelet)))
