"""Signs that an array is not laid out as windows, and advice on how to reshape it.

A shape alone seldom proves a mistake, so all but the plainest case are warnings.
"""

import numpy as np

from emgml.errors import EmgmlError, counted, warn

# No electrode grid has more channels, and few windows have so few samples.
_LARGEST_GRID, _TINY_WINDOW = 512, 16
# scikit-learn's own checks pass tables of up to this many rows.
_SMALL_TABLE = 200
_LOOKED_AT = 2**16


def check_time_is_last(array: np.ndarray) -> None:
    """Object to a 2-D or 3-D array whose samples seem to run along the axis before the last."""
    n_rows, n_times = array.shape[-2:]
    if n_rows <= n_times:
        return
    if n_times == 1 and n_rows > _SMALL_TABLE // 2:
        raise EmgmlError(_advice(array))
    if array.ndim == 3:
        by_shape = n_rows > _LARGEST_GRID or n_times <= min(_TINY_WINDOW, n_rows / 4)
    else:
        by_shape = n_rows > _SMALL_TABLE and n_times <= _TINY_WINDOW
    enough = n_rows > (_SMALL_TABLE - 1 if array.ndim == 2 else 2 * _TINY_WINDOW)
    if by_shape or (enough and _smoother_down_the_rows(array)):
        warn(_advice(array))


def _smoother_down_the_rows(array: np.ndarray) -> bool:
    """Say whether neighbours are far more alike down the rows than along them, as in time."""
    n_rows, n_times = array.shape[-2:]
    part = array[None] if array.ndim == 2 else array[: 1 + _LOOKED_AT // (n_rows * n_times)]
    part = part[:, : 2 + _LOOKED_AT // n_times].astype(np.float64)
    if n_times == 1 or not np.isfinite(part).all():
        return n_times == 1
    part -= part.mean(axis=1, keepdims=True)
    down, along = (np.mean(np.diff(part, axis=axis) ** 2) for axis in (1, 2))
    # The neighbours of a dense grid are alike too, so there the evidence must be stronger.
    may_be_grid = array.ndim == 3 and n_rows < 4 * n_times
    return bool(down < 0.7 * along and not (may_be_grid and _is_smooth(part, along)))


def _is_smooth(part: np.ndarray, mean_square_step: float) -> bool:
    """Say whether neighbours correlate by over 0.25, given the mean square of their difference."""
    return bool(mean_square_step < 1.5 * np.mean(part**2))


def _advice(array: np.ndarray) -> str:
    n_rows, n_times = array.shape[-2:]
    samples = counted(n_times, "sample")
    if array.ndim == 3:
        return (
            f"X has shape {array.shape}, which is read as {n_rows} channels of {samples}. If the "
            "channels are last, reshape it to (n_windows, n_channels, n_times) with "
            "X.transpose(0, 2, 1)."
        )
    return (
        f"X has shape {array.shape}, which is read as {n_rows} windows of {samples}. If each "
        "column is a channel, reshape it to (n_windows, n_channels, n_times): np.asarray(X).T[None]"
        " is one window, and cut_windows(np.asarray(X).T, fs=..., window=...) cuts many."
    )
