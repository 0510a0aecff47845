"""Hinich's tests of Gaussianity and linearity."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, signal, sparse, special

from emgml.dsp import hos
from emgml.dsp.safe import as_signal, ratio
from emgml.dsp.temporal import whiten
from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError, warn_once
from emgml.options import positive_number

_SHORTEST_RECORD = 128
_WHITENING_ORDER = 40
_FEWEST_FULL_CELLS = 4
_FADE = 16


@dataclass(frozen=True)
class HinichResult:
    """The outcome of `hinich_test`: floats for one record, arrays for several.

    Attributes
    ----------
    statistic, df, pvalue
        The Gaussianity test: a chi-square statistic, its degrees of freedom, and the chance of
        one so large from stationary Gaussian noise.
    dr
        The linearity test: `estimated_iqr - theoretical_iqr`. It is near 0, on the scale of
        `theoretical_iqr`, for a linear process, and has no p-value.
    estimated_iqr, theoretical_iqr
        The interquartile range of the full cells' statistics, and that of the non-central
        chi-square that they would follow if the bicoherence were constant.
    noncentrality
        That distribution's parameter.
    n_fft, n_segments
        The segments that were used.
    """

    statistic: Any
    df: int
    pvalue: Any
    dr: Any
    estimated_iqr: Any
    theoretical_iqr: Any
    noncentrality: Any
    n_fft: int
    n_segments: int


class Tiling(NamedTuple):
    """Square cells over the domain 1 <= p < q, 2q + p < n_fft, without p + q = n_fft / 2."""

    n_fft: int
    stops: Indices
    members: sparse.csr_array  # (n_cells, n_points): 1 where the point lies in the cell
    variances: Floats  # of each cell's sum, in one segment of unit white noise
    full: Flags
    taper: Floats

    def linearity_problem(self) -> str | None:
        """Say why the linearity test cannot be made, if it cannot."""
        if self.full.sum() >= _FEWEST_FULL_CELLS:
            return None
        return (
            f"The linearity test needs {_FEWEST_FULL_CELLS} full cells, and segments of "
            f"{self.n_fft} samples are too short for that at this smoothing. Raise n_fft (128 "
            "is enough at the default smoothing), or lower smoothing."
        )


def checked_smoothing(smoothing: Any) -> float:
    """Return a user's smoothing exponent, if it is usable."""
    if not 0.5 <= positive_number("smoothing", smoothing) < 1:
        raise EmgmlError(f"smoothing must be from 0.5 to below 1, not {smoothing!r}.")
    return float(smoothing)


def tiling(n_times: int, n_fft: int | None, smoothing: float) -> Tiling:
    """Check the arguments of `hinich_test` against a record's length, and return its cells."""
    if n_times < _SHORTEST_RECORD:
        raise EmgmlError(
            f"A record of {n_times} samples is too short for Hinich's tests, which need at "
            f"least {_SHORTEST_RECORD}. Give a longer record."
        )
    if n_fft is None:
        n_fft = n_times // math.ceil(n_times / 256) // 2 * 2
    length = hos.segment_length(n_times, n_fft, min_segments=1)
    return _tile(length, int(length ** checked_smoothing(smoothing)) // 2 * 2 + 1)


@lru_cache(maxsize=8)
def _tile(n_fft: int, width: int) -> Tiling:
    stops = (n_fft + 1 - np.arange(1, math.ceil((n_fft - 2) / 3))) // 2
    p, q = hos.pairs(stops, 1)
    points = np.flatnonzero(2 * (p + q) != n_fft)
    column, row = (p[points] - 1) // width, (q[points] - 1) // width
    _, cells, sizes = np.unique(column * n_fft + row, return_inverse=True, return_counts=True)
    members = sparse.csr_array((np.ones(len(points)), (cells, points)), (len(sizes), len(p)))
    taper = signal.windows.tukey(n_fft, min(2 * _FADE / n_fft, 0.25), sym=False)
    # A taper makes neighbouring bins alike, which widens the spread of their sum.
    variances = sizes * np.mean(taper**6) / np.mean(taper**2) ** 3
    return Tiling(n_fft, stops, members, variances, sizes == width**2, taper)


def cell_statistics(x: Floats, cells: Tiling) -> Floats:
    """Return Z, (n_rows, n_cells): each chi-square with 2 degrees of freedom under the null."""
    dft = fft.fft(hos.segments(whiten(x, _WHITENING_ORDER), cells.n_fft) * cells.taper)
    used = dft[..., 1 : (cells.n_fft + 1) // 2]
    dft *= ratio(1.0, np.sqrt((used.real**2 + used.imag**2).mean(axis=(1, 2), keepdims=True)))
    points = hos.triple_products(dft.real, dft.imag, cells.stops, 1)
    real, imag = (cells.members @ part.T for part in points)
    return np.ascontiguousarray((real**2 + imag**2).T) * (2 / (dft.shape[1] * cells.variances))


def gaussianity_pvalue(z: Floats) -> Floats:
    """Return the chance of so large a sum of `cell_statistics`."""
    return special.chdtrc(2 * z.shape[-1], z.sum(axis=-1))


def linearity(z: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the estimated and theoretical interquartile range and the non-centrality.

    `z` holds the statistics of the full cells. All three are 0 for a flat record.
    """
    noncentrality = np.maximum(z.mean(axis=-1) - 2, 0)
    lower, upper = np.percentile(z, [25, 75], axis=-1)
    theoretical = special.chndtrix(0.75, 2, noncentrality) - special.chndtrix(
        0.25, 2, noncentrality
    )
    return upper - lower, theoretical * z.any(axis=-1), noncentrality


def hinich_test(x: Any, *, n_fft: int | None = None, smoothing: float = 0.51) -> HinichResult:
    """Test whether a record's bispectrum is zero (Gaussian) and its bicoherence flat (linear).

    The record is first whitened with its own Burg filter of order 40, without which band-passed
    Gaussian noise is nearly always rejected. It is then cut into K segments with DFTs X, and the
    principal domain is tiled with square cells. In a cell of n points, with T the sum of
    X(p) X(q) conj(X(p + q)) over points and segments and V the mean of abs(X)^2, the statistic is
    Z = 2 abs(T)^2 / (K n V^3). The Gaussianity test sums Z; the linearity test takes its spread.

    Each segment fades in and out over 16 samples, and n is scaled to allow for that. Otherwise
    whitening magnifies the transient that a zero-phase filter leaves at the ends of a record, and
    up to 20% of such Gaussian records are rejected at the 5% level.

    A rejection means "not stationary Gaussian": bursts and heavy tails also cause one. Whitening
    hides coupling between pure sinusoids, which `bicoherence` shows.

    Parameters
    ----------
    x : array of shape (..., n_times)
        At least 128 samples.
    n_fft : int, optional
        Samples in a segment. By default the record is cut into equal segments of at most 256.
    smoothing : float
        From 0.5 to below 1. A cell is `n_fft ** smoothing` bins wide, rounded down, and then up
        to an odd number.

    Returns
    -------
    HinichResult
        With `pvalue` and `dr`, among others. If fewer than four cells are full, the linearity
        results are NaN, with a warning. A flat record has a p-value of 1, and 0 elsewhere.

    See Also
    --------
    bicoherence, HOSFeatures

    References
    ----------
    Hinich (1982), Journal of Time Series Analysis 3(3), 169-176.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> hinich_test(rng.normal(size=2048)).pvalue > 0.05
    True
    >>> hinich_test(rng.exponential(size=2048)).pvalue < 0.001
    True
    """
    x = as_signal(x)
    cells = tiling(x.shape[-1], n_fft, smoothing)
    rows = x.reshape(-1, x.shape[-1])
    z = np.vstack([cell_statistics(part, cells) for part in hos.in_parts(rows, cells.n_fft)])
    if problem := cells.linearity_problem():
        warn_once(f"{problem} Its results are NaN.")
        estimated = theoretical = noncentrality = np.full(len(z), np.nan)
    else:
        estimated, theoretical, noncentrality = linearity(z.compress(cells.full, axis=-1))

    def shaped(values: Floats) -> Any:
        return values.reshape(x.shape[:-1]) if x.ndim > 1 else float(values[0])

    return HinichResult(
        statistic=shaped(z.sum(axis=-1)),
        df=2 * z.shape[-1],
        pvalue=shaped(gaussianity_pvalue(z)),
        dr=shaped(estimated - theoretical),
        estimated_iqr=shaped(estimated),
        theoretical_iqr=shaped(theoretical),
        noncentrality=shaped(noncentrality),
        n_fft=cells.n_fft,
        n_segments=x.shape[-1] // cells.n_fft,
    )
