"""The energy that each of some filters leaves inside a window, without the filtered signals.

By Parseval's theorem, one spectrum gives the energy of every whole convolution. What spills past
an end of the window depends only on the samples near that end, and is taken off.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from emgml.dsp.safe import sum_of_squares
from emgml.dsp.types import Floats

# The spill of a Gaussian wavelet lies in about 16 dimensions, to within this share of its size.
_PROBES, _NEGLIGIBLE = 32, 1e-9


class EnergyBank:
    """Even filters under a Gaussian envelope, each given by its taps from the centre outwards."""

    def __init__(self, halves: Sequence[Floats], n_times: int) -> None:
        reach = max(map(len, halves)) - 1
        self._n_fft = fft.next_fast_len(n_times + 2 * reach, real=True)
        circles = np.zeros((len(halves), self._n_fft))
        for circle, half in zip(circles, halves, strict=True):
            circle[np.arange(1 - len(half), len(half))] = np.r_[half[:0:-1], half]
        bins = np.arange(self._n_fft // 2 + 1)
        sides = np.where((bins == 0) | (2 * bins == self._n_fft), 1, 2)
        gains = fft.rfft(circles).real ** 2 * sides / self._n_fft
        # Once for the real and once for the imaginary part of each bin.
        self._gains = gains.repeat(2, axis=1)
        spills = [_spill(half, min(len(half) - 1, n_times)).T for half in halves]
        self._spills = [(each.copy(), each[::-1].copy()) for each in spills]

    def __call__(self, x: Floats) -> Floats:
        """Return (n_rows, n_filters), from (n_rows, n_times)."""
        parts = fft.rfft(x, self._n_fft).view(np.float64)
        whole = self._gains @ np.square(parts, out=parts).T
        for energies, (first, last) in zip(whole, self._spills, strict=True):
            energies -= sum_of_squares(x[:, : len(first)] @ first)
            energies -= sum_of_squares(x[:, -len(last) :] @ last)
        return np.maximum(whole, 0).T


def _spill(half: Floats, near: int) -> Floats:
    """Return a few rows M such that M x has the energy that spills from the first `near` of x."""
    outside = linalg.hankel(half[1:])[:, :near]
    if len(outside) > _PROBES:
        probes = np.random.default_rng(0).normal(size=(near, _PROBES))
        outside = np.linalg.qr(outside @ probes)[0].T @ outside
    _, sizes, directions = np.linalg.svd(outside, full_matrices=False)
    return (sizes[:, None] * directions)[sizes >= _NEGLIGIBLE * sizes[0]]
