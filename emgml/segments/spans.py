"""What the analyses accept: a recording or an array with its rate, and a span of it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from emgml.dsp.types import Flags
from emgml.errors import EmgmlError, counted
from emgml.io.recording import Recording
from emgml.options import positive_number, sampling_rate

Span = tuple[float | None, float | None]


def as_recording(source: Recording | ArrayLike, fs: float | None) -> Recording:
    """Return `source`, or a recording of an array that is (n_times,) or (n_channels, n_times)."""
    if isinstance(source, Recording):
        if fs is not None and not np.isclose(sampling_rate(fs), source.fs):
            raise EmgmlError(
                f"fs is {fs:g}, but {source.name} is at {source.fs:g} Hz. Leave it out."
            )
        data = source.data
        if len(data) > data.shape[1] > 0:
            raise EmgmlError(
                f"There are {len(data)} channels of {counted(data.shape[1], 'sample')} in "
                f"{source.name}. Give its data as (n_channels, n_times); transpose a table that "
                "has a column for each channel: Recording(data.T, fs)."
            )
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


def live_runs(recording: Recording) -> tuple[list[int], list[tuple[int, int]]]:
    """Return the channels that have any sample, and the runs in which they all have every one.

    An empty channel would make the whole recording a gap.
    """
    live, shared = [], np.ones(recording.data.shape[1], dtype=bool)
    for i, row in enumerate(recording.data):
        if (present := np.isfinite(row)).any():
            live.append(i)
            shared &= present
    marks = np.where(shared & bool(live), 0.0, np.nan)
    return live, Recording(marks, recording.fs, breaks=recording.breaks).runs()


def span_samples(recording: Recording, span: Span | None) -> tuple[int, int]:
    """Return the first and the past-the-last sample of a span in seconds. None is either end."""
    try:
        start, stop = (None, None) if span is None else span
    except (TypeError, ValueError):
        raise EmgmlError(f"span must be (start, stop) in seconds, not {span!r}.") from None
    end = recording.duration
    start = 0.0 if start is None else positive_number("The span's start", start, allow_zero=True)
    stop = end if stop is None else positive_number("The span's stop", stop)
    # An end that was copied from a rounded duration may lie just past the true one.
    if start >= end or stop > end + 0.05:
        raise EmgmlError(
            f"the span {start:g} to {stop:g} s goes past the end of {recording.name}. Give seconds "
            f"from the first sample, within 0 to {end:g} s, and check that {recording.fs:g} Hz is "
            "the right rate."
        )
    if start >= stop:
        raise EmgmlError(
            f"the span {start:g} to {stop:g} s is empty. Give a start before the stop."
        )
    return recording.sample_at(start), min(recording.sample_at(stop), recording.data.shape[1])


def in_spans(recording: Recording, spans: Sequence[Span] | None) -> Flags:
    """Return whether each sample lies in one of `spans`. None stands for the whole recording."""
    inside = np.full(recording.data.shape[1], spans is None)
    for span in () if spans is None else spans:
        if np.isscalar(span):
            raise EmgmlError(f"spans must be a list of (start, stop) in seconds, not {spans!r}.")
        inside[slice(*span_samples(recording, span))] = True
    return inside
