"""Small array operations that stay finite on flat signals, without an epsilon that has units."""

from typing import Any

import numpy as np
import scipy  # It loads special on first use, which reading a file never reaches.

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError


def as_signal(x: Any) -> Floats:
    """Return a user's signal as finite float64, with time last."""
    try:
        array = np.asarray(np.ma.filled(x * 1.0, np.nan) if np.ma.isMA(x) else x)
    except ValueError as error:
        raise EmgmlError(f"The signal must be a rectangular array of numbers: {error}") from error
    if array.dtype.kind not in "fiu" or not array.ndim or not array.size:
        raise EmgmlError(
            f"The signal must be an array of real numbers with time last, not {array.dtype} of "
            f"shape {array.shape}."
        )
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise EmgmlError(
            f"The signal contains NaN or infinity at index {place}. Give a segment without gaps."
        )
    return np.asarray(array, dtype=np.float64)


def as_rows(x: Floats) -> Floats:
    """Return `x` as contiguous, read-only (n_rows, n_times): the one type the kernels compile."""
    rows = np.ascontiguousarray(x, dtype=np.float64).reshape(-1, x.shape[-1])
    rows.flags.writeable = False
    return rows


def centred(x: Floats) -> Floats:
    """Return a new array with the mean removed. A constant gives exact zeros."""
    shifted = x - x[..., :1]
    shifted -= shifted.sum(axis=-1, keepdims=True) / x.shape[-1]
    return shifted


def sum_of_squares(x: Floats) -> Floats:
    """Return the sum of squares along the last axis."""
    return np.vecdot(x, x)


def squares_about_mean(x: np.ndarray) -> Floats:
    """Return `sum_of_squares(centred(x))`, with no copy of the rows whose mean is small."""
    x = np.asarray(x, dtype=np.float64)
    whole, of_mean = sum_of_squares(x), np.square(x.sum(axis=-1)) / x.shape[-1]
    result = np.asarray(whole - of_mean)
    if (inexact := of_mean > result).any():
        result[inexact] = sum_of_squares(centred(x[inexact]))
    return result


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """Return `top / bottom`, and 0 where `bottom` is 0."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom != 0)


def log_or_zero(x: Floats) -> Floats:
    """Return the natural logarithm of `abs(x)`, and 0 where `x` is 0."""
    return np.log(np.where(x == 0, 1.0, np.abs(x)))


def entropy(weights: Floats) -> Floats:
    """Return the Shannon entropy of `weights` along the last axis, over its greatest value."""
    shares = ratio(weights, weights.sum(axis=-1, keepdims=True))
    return scipy.special.entr(shares).sum(axis=-1) / np.log(max(weights.shape[-1], 2))
