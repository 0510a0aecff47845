"""The one gate for samples, however they are handed in; and spans of a recording."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError, counted
from emgml.files import PathLike
from emgml.io.formats.memory import is_in_memory
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.io.selection import WantedChannels, as_request, channel_list
from emgml.options import positive_number, sampling_rate

Span = tuple[float | None, float | None]
Samples: TypeAlias = Recording | PathLike | pd.DataFrame | ArrayLike
"""A `Recording`, a path, a DataFrame, a Series, an MNE object, or an array with time last."""


def is_path(source: Any) -> bool:
    """Whether `source` names a file."""
    return isinstance(source, str | os.PathLike)


def as_recording(source: Samples, fs: float | None) -> Recording:
    """Return any samples as a recording. A table is read as it would be from a file."""
    rate = None if fs is None else sampling_rate(fs)
    if isinstance(source, Recording) and rate and not np.isclose(rate, source.fs):
        raise EmgmlError(f"fs is {rate:g}, but {source.name} is at {source.fs:g} Hz. Leave it out.")
    return ReadOptions(fs).read(source)


class ReadOptions(NamedTuple):
    """How to read the samples of one call, as in `read_recording`. A `Recording` has its rate."""

    fs: float | None = None
    channels: WantedChannels = None
    sheet: str | int | None = None

    def read(self, source: Any, usual_fs: float | None = None) -> Recording:
        """Return `source` as a recording. `usual_fs` serves if it is in memory and has no rate."""
        if is_path(source):
            recording = read_recording(source, self.fs, self.channels, sheet=self.sheet)
        elif is_in_memory(source) and not is_transposed(source):
            recording = self._from_memory(source, usual_fs)
        elif isinstance(source, Recording):
            recording = self._narrowed(source, by_index=False)
        else:
            whole = Recording(_as_rows(source), sampling_rate(self.fs or usual_fs))
            recording = self._narrowed(whole, by_index=True)
        count, n_times = recording.data.shape
        if count > n_times > 0 and not is_path(source):
            raise EmgmlError(
                f"There are {count} channels of {counted(n_times, 'sample')} in "
                f"{recording.name}. Give its data as (n_channels, n_times); transpose a table that "
                "has a column for each channel: Recording(data.T, fs)."
            )
        if not recording.data.size:
            raise EmgmlError(f"There are no samples in {recording.name}. Give a longer signal.")
        return recording

    def _from_memory(self, source: Any, usual_fs: float | None) -> Recording:
        try:
            return read_recording(source, self.fs, self.channels)
        except EmgmlError:
            if usual_fs is None:
                raise
            return read_recording(source, usual_fs, self.channels)

    def _narrowed(self, recording: Recording, *, by_index: bool) -> Recording:
        """Take `channels`. A `Recording` that lacks them is taken to be narrowed already."""
        places = {name.casefold(): i for i, name in enumerate(recording.channels)}
        places |= {str(i): i for i in range(len(recording.data)) if by_index}
        keys = [str(item).casefold() for item in as_request(self.channels) or ()]
        keys = [part for key in keys for part in ([key] if key in places else channel_list(key))]
        absent = [key for key in keys if key not in places]
        if by_index and len(keys) != len(recording.data) and absent and absent[0].isdecimal():
            raise EmgmlError(
                f"The array has no channel {absent[0]}. Give indices from 0 to "
                f"{len(recording.data) - 1}."
            )
        if absent or not keys:
            return recording
        rows = [places[key] for key in keys]
        names, units = [recording.channels[i] for i in rows], [recording.units[i] for i in rows]
        return replace(recording, data=recording.data[rows], channels=names, units=units)


def is_transposed(source: Any) -> bool:
    """Whether a DataFrame has a row for each channel, so that it counts as an array."""
    if not isinstance(source, pd.DataFrame):
        return False
    count = source.shape[1]
    return count > len(source) and (source.columns.dtype.kind in "iufmM" or count >= 64)


def _as_rows(source: Any) -> Floats:
    try:
        data = np.atleast_2d(np.ma.asarray(source, dtype=np.float64).filled(np.nan))
    except (TypeError, ValueError):
        raise EmgmlError(
            "Give a path, a Recording, a DataFrame, an MNE object or an array of numbers, not "
            f"this {type(source).__name__}."
        ) from None
    if data.ndim > 2 or len(data) > data.shape[1] > 0:
        raise EmgmlError(
            f"The array has shape {data.shape}. Give (n_channels, n_times) or (n_times,); "
            "transpose a table that has a column for each channel."
        )
    return data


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
