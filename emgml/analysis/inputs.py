"""What the analyses accept: a recording, or an array with its rate."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import sampling_rate


def as_recording(source: Recording | ArrayLike, fs: float | None) -> Recording:
    """Return `source`, or a recording of an array that is (n_times,) or (n_channels, n_times)."""
    if isinstance(source, Recording):
        if fs is not None and not np.isclose(sampling_rate(fs), source.fs):
            raise EmgmlError(
                f"fs is {fs:g}, but {source.name} is at {source.fs:g} Hz. Leave it out."
            )
        data = source.data
    else:
        try:
            data = np.atleast_2d(np.ma.asarray(source, dtype=np.float64).filled(np.nan))
        except (TypeError, ValueError):
            raise EmgmlError(
                f"Give a Recording or an array of numbers, not this {type(source).__name__}. "
                "read_recording opens a file."
            ) from None
        if data.ndim > 2 or len(data) > data.shape[1] > 0:
            raise EmgmlError(
                f"The array has shape {data.shape}. Give (n_channels, n_times) or (n_times,); "
                "transpose a table that has a column for each channel."
            )
        source = Recording(data, sampling_rate(fs))
    if not data.size:
        raise EmgmlError(f"There are no samples in {source.name}. Give a longer signal.")
    return source


def without_empty_channels(recording: Recording) -> Recording:
    """Drop channels that have no sample at all, which would make the whole recording a gap."""
    kept = np.flatnonzero(np.isfinite(recording.data).any(axis=1))
    if len(kept) in (0, len(recording.data)):
        return recording
    return replace(
        recording,
        data=recording.data[kept],
        channels=[recording.channels[i] for i in kept],
        units=[recording.units[i] for i in kept],
    )
