"""Cutting a signal in memory into windows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, warn
from emgml.segments.inputs import as_recording
from emgml.segments.windowing import Windowing
from emgml.segments.windows import GAPS, Cutter, left_out_for


def cut_windows(
    signal: Any,
    fs: float | None = None,
    window: float = 0.5,
    step: float | None = None,
    *,
    band: str | Sequence[float] | None = None,
    mains: str | float | Sequence[float] | None = None,
    causal: bool = False,
    return_starts: bool = False,
) -> Any:
    """Cut a signal into windows, as the transformers and `Study.from_arrays` take them.

    No window crosses a gap, and samples left over at the end are dropped.

    Parameters
    ----------
    signal : array of shape (n_channels, n_times) or (n_times,), DataFrame or Recording
        A DataFrame has a column for each channel, and no other.
    fs : float, optional
        Sampling rate in hertz. A `Recording` has its own.
    window, step : float
        Seconds. By default windows do not overlap.
    band, mains, causal : optional
        Filter the whole signal first, as `load_study` does. By default nothing is filtered. The
        default recipes use `band="auto", mains=(50, 60)`.
    return_starts : bool
        Also return each window's start in seconds, to look up its label.

    Returns
    -------
    X : ndarray of shape (n_windows, n_channels, n_times)
    starts : ndarray of shape (n_windows,)
        Only with `return_starts`.

    See Also
    --------
    Study.from_arrays : Make a study of the windows.
    load_study : Read and cut a whole study.

    Examples
    --------
    >>> cut_windows(np.zeros((2, 3000)), fs=1000, window=0.5, step=0.25).shape
    (11, 2, 500)
    """
    recording = as_recording(_channels(signal) if isinstance(signal, pd.DataFrame) else signal, fs)
    cutter = Cutter(recording, Windowing(window, step, band, mains, causal=causal))
    starts, lost = cutter.starts(None)
    cutter.require(starts)
    if lost:
        warn(f"{left_out_for(GAPS, lost)}.")
    return (
        (cutter.windows(starts), recording.time_of(starts))
        if return_starts
        else cutter.windows(starts)
    )


def _channels(table: pd.DataFrame) -> Floats:
    for name, column in table.items():
        is_clock = len(column) > 8 and column.is_monotonic_increasing and column.is_unique
        if is_clock or not pd.api.types.is_numeric_dtype(column):
            raise EmgmlError(
                f"The column {name!r} is not EMG: it holds times or text. Give the EMG columns "
                f"alone, such as table.drop(columns={name!r})."
            )
    return table.to_numpy(dtype=np.float64, na_value=np.nan).T
