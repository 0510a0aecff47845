"""Straight-line trends whose intervals allow for correlated errors."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from emgml.dsp.types import Floats

MIN_POINTS = 5
_TAIL = 0.025
_COSINES = 6
_CORRELATIONS = np.linspace(0, 0.9, 19)


class Line(NamedTuple):
    """A least-squares line, with the 95% interval of its slope."""

    intercept: float
    slope: float
    low: float
    high: float


def fit_line(t: Floats, y: Floats) -> Line:
    """Fit y = intercept + slope * t to at least `MIN_POINTS` points in order of time.

    Neighbouring errors are alike, which makes the textbook interval far too narrow. This one
    spans two that allow for it: one suits short series, the other a slow wander under noise.
    """
    centred, deviations = t - t.mean(), y - y.mean()
    slope = float(centred @ deviations / (centred @ centred))
    intercept = float(y.mean() - slope * t.mean())
    residuals = deviations - slope * centred
    scale = float(residuals.std())
    if scale <= 1e-12 * np.abs(y).max():
        return Line(intercept, slope, slope, slope)
    unit_t, unit_y = centred / centred.std(), residuals / scale
    ends = [0.0, *_autoregressive_interval(unit_t, unit_y), *_cosine_interval(unit_t, unit_y)]
    per_unit = scale / float(centred.std())
    return Line(intercept, slope, slope + per_unit * min(ends), slope + per_unit * max(ends))


def _autoregressive_interval(t: Floats, y: Floats) -> tuple[float, float]:
    """Return the posterior interval of the slope under AR(1) errors of unknown correlation.

    For each correlation the errors are whitened, and the slope has a t distribution. These are
    mixed in proportion to the restricted likelihood.
    """
    dof = len(t) - 2
    columns = np.column_stack([np.ones_like(t), t, y])
    fits = []
    for rho in _CORRELATIONS:
        first = np.sqrt(1 - rho**2)
        whitened = np.vstack([first * columns[:1], columns[1:] - rho * columns[:-1]])
        r = np.linalg.qr(whitened).R
        level, spread, misfit = np.abs(np.diag(r))
        log_weight = np.log(first / (level * spread)) - dof * np.log(misfit)
        fits.append((r[1, 2] / r[1, 1], misfit / spread / np.sqrt(dof), log_weight))
    slopes, errors, log_weights = np.array(fits).T
    weights = special.softmax(log_weights)
    reach = np.abs(slopes).max() + 10 * errors.max()

    def excess(slope: float, share: float) -> float:
        return float(weights @ special.stdtr(dof, (slope - slopes) / errors) - share)

    low, high = (optimize.brentq(excess, -reach, reach, (p,)) for p in (_TAIL, 1 - _TAIL))
    return low, high


def _cosine_interval(t: Floats, y: Floats) -> tuple[float, float]:
    """Return the textbook interval from the slowest cosine components of `t` and `y` alone.

    Those are nearly independent, with equal variance, whatever the correlation at short lags.
    """
    n = len(t)
    k = min(_COSINES, n - 1)
    cosines = np.cos(np.pi * np.outer(np.arange(1, k + 1), np.arange(n) + 0.5) / n)
    slow_t, slow_y = cosines @ t, cosines @ y
    slope = slow_t @ slow_y / (slow_t @ slow_t)
    error = np.linalg.norm(slow_y - slope * slow_t) / np.sqrt((k - 1) * (slow_t @ slow_t))
    margin = special.stdtrit(k - 1, 1 - _TAIL) * error
    return float(slope - margin), float(slope + margin)
