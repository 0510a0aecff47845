"""Wavelet denoising: decompose, estimate the noise, shrink, and put back together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pywt

from emgml.dsp import dwt, swt
from emgml.dsp.noise import floor_sigma, high_band_sigma, mad_sigma
from emgml.dsp.safe import centred
from emgml.dsp.thresholds import BAND_RULES, COUNT_RULES, shrink
from emgml.dsp.types import Floats
from emgml.dsp.wiener import WIDE, stationary_wiener, wiener

METHODS = ("dwt", "swt")
RULES = ("wiener", *COUNT_RULES, *BAND_RULES, "fixed")
ESTIMATES = ("floor", "high", "finest", "level")


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """One way to denoise. Whatever is given for each band runs [a_L, d_L, ..., d_1].

    `noise` is one of `ESTIMATES`, or deviations of shape (..., level + 1) that broadcast against
    the signal's leading axes. `fixed` holds the thresholds of the rule of that name, and
    `fs` is the rate for the estimate "high".
    """

    wavelet: pywt.Wavelet
    level: int
    method: str
    rule: str
    mode: str
    noise: str | Floats
    approximation: bool = False
    fixed: tuple[float, ...] = ()
    fs: float = 0.0

    @cached_property
    def white_gains(self) -> Floats:
        """Each band's deviation for unit white noise: 1, unless the wavelet is biorthogonal."""
        if self.wavelet.orthogonal:
            return np.ones(self.level + 1)
        return swt.band_norms(self.wavelet, self.level)

    def of_channel(self, channel: int) -> "Shrinkage":
        """Return the plan for one channel, where `noise` has a row for each."""
        return self if isinstance(self.noise, str) else replace(self, noise=self.noise[channel])

    def steps(self) -> list[int]:
        """Return the samples from one coefficient to the next, in each band."""
        depths = [self.level, *range(self.level, 0, -1)]
        return [2**depth if self.method == "dwt" else 1 for depth in depths]

    def decompose(self, x: Floats) -> list[Floats]:
        """Return the bands of `x`."""
        if self.method == "dwt":
            return dwt.wavedec(x, self.wavelet, self.level)
        margin = WIDE // 2 if self.rule == "wiener" else 0
        return swt.swtdec(x, self.wavelet, self.level, margin=margin)

    def own(self, band: Floats, n_times: int) -> Floats:
        """Return a band without the coefficients of the stationary transform's mirror images."""
        return band[..., :n_times] if self.method == "swt" else band

    def band_sigmas(self, x: Floats) -> Floats:
        """Return the robust deviation of each band, offset aside: shape (..., level + 1)."""
        return self._each_band(self.decompose(centred(x)), x.shape[-1])

    def _each_band(self, bands: list[Floats], n_times: int) -> Floats:
        return np.concatenate([mad_sigma(self.own(band, n_times)) for band in bands], axis=-1)

    def sigma(self, x: Floats, bands: list[Floats]) -> Floats:
        """Return the deviation of the noise in each band: shape (..., level + 1)."""
        if not isinstance(self.noise, str):
            return self.noise
        if self.noise == "floor":
            return floor_sigma(x) * self.white_gains
        if self.noise == "high":
            return high_band_sigma(x, self.fs) * self.white_gains
        if self.noise == "finest":
            return mad_sigma(self.own(bands[-1], x.shape[-1])).repeat(len(bands), axis=-1)
        return self._each_band(bands, x.shape[-1])

    def threshold(self, index: int, band: Floats, sigma: Floats, n_times: int) -> Floats | float:
        """Return the threshold of one band. The Wiener rule has none, and gives `sigma`."""
        band = self.own(band, n_times)
        if self.rule in COUNT_RULES:
            per_level = isinstance(self.noise, str) and self.noise == "level"
            return sigma * COUNT_RULES[self.rule](band.shape[-1] if per_level else n_times)
        if self.rule in BAND_RULES:
            return BAND_RULES[self.rule](band, sigma)
        return self.fixed[index] if self.rule == "fixed" else sigma

    def shrunk(self, x: Floats, bands: list[Floats]) -> list[Floats]:
        """Return the bands of `x` with their noise taken out."""
        sigmas, result = self.sigma(x, bands), list(bands)
        for i in range(0 if self.approximation else 1, len(bands)):
            band, sigma = bands[i], sigmas[..., i, None]
            if self.rule == "wiener":
                circular = self.method == "swt"
                result[i] = wiener(band, sigma, self.mode, step=self.steps()[i], circular=circular)
            else:
                result[i] = shrink(band, self.threshold(i, band, sigma, x.shape[-1]), self.mode)
        return result

    def __call__(self, x: Floats) -> Floats:
        """Return `x` denoised along its last axis."""
        if (self.rule, self.method) == ("wiener", "swt"):
            from_bands = isinstance(self.noise, str) and self.noise in ("finest", "level")
            sigmas = self.sigma(x, self.decompose(x - self._offset(x)) if from_bands else [])
            return stationary_wiener(x, sigmas, self.wavelet, self.mode, self.approximation)
        if self.method == "dwt":
            return dwt.waverec(self.shrunk(x, self.decompose(x)), self.wavelet, x.shape[-1])
        offset = self._offset(x)
        x = x - offset
        return swt.swtrec(self.shrunk(x, self.decompose(x)), self.wavelet, x.shape[-1]) + offset

    def _offset(self, x: Floats) -> Floats | float:
        # The FFT would spread an offset's rounding over every band, and unsettle a flat channel.
        return 0.0 if self.approximation else x[..., :1]
