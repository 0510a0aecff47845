"""Rules that choose a threshold for wavelet coefficients, and ways to apply one."""

import math

import numpy as np

from emgml.dsp.types import Floats

MODES = ("soft", "hard", "garrote")

# Rules that need only the number of coefficients: thresholds for noise of unit deviation.
COUNT_RULES = {
    "universal": lambda n: math.sqrt(2 * math.log(n)),
    "sqrt_log": lambda n: math.sqrt(math.log(n)),
    "minimax": lambda n: 0.3936 + 0.1829 * math.log2(n) if n > 32 else 0.0,
}


def sure(band: Floats, sigma: Floats) -> Floats:
    """Return the magnitude that, as a soft threshold, has the least Stein risk: (..., 1)."""
    n = band.shape[-1]
    squares = np.sort(band**2, axis=-1)
    below = np.arange(1, n + 1)
    risk = np.cumsum(squares, axis=-1) + (n - below) * squares - 2 * below * sigma**2
    best = np.take_along_axis(squares, risk.argmin(axis=-1, keepdims=True), axis=-1)
    return np.where(sigma > 0, np.sqrt(best), 0.0)


def heursure(band: Floats, sigma: Floats) -> Floats:
    """Return the universal threshold for a band of little but noise, else at most `sure`."""
    n = band.shape[-1]
    universal = sigma * COUNT_RULES["universal"](n)
    power = np.mean(band**2, axis=-1, keepdims=True)
    sparse = power < sigma**2 * (1 + math.log2(n) ** 1.5 / math.sqrt(n))
    return np.where(sparse, universal, np.minimum(universal, sure(band, sigma)))


def bayes(band: Floats, sigma: Floats) -> Floats:
    """Return noise variance over signal deviation (BayesShrink); infinity if there is no signal."""
    excess = np.mean(band**2, axis=-1, keepdims=True) - sigma**2
    deviation = np.sqrt(np.maximum(excess, 0))
    return np.divide(sigma**2, deviation, out=np.full_like(excess, np.inf), where=excess > 0)


BAND_RULES = {"sure": sure, "heursure": heursure, "bayes": bayes}


def shrink(band: Floats, threshold: Floats | float, mode: str) -> Floats:
    """Zero magnitudes up to t; keep the others as c - t sign(c), c (hard) or c - t^2/c (garrote).

    Examples
    --------
    >>> shrink(np.array([0.0, 1.0, -2.0]), 1.0, "garrote")
    array([ 0. ,  0. , -1.5])
    """
    if mode == "soft":
        clipped = np.minimum(band, threshold)
        np.maximum(clipped, -threshold, out=clipped)
        return np.subtract(band, clipped, out=clipped)
    kept = np.abs(band) > threshold
    if mode == "hard":
        return band * kept
    ratio = np.divide(threshold, band, out=np.ones_like(band), where=kept)
    return band * (1 - ratio**2)
