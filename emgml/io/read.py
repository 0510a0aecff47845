"""One entry point for every format."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emgml.errors import EmgmlError, warn
from emgml.files import PathLike, channel_files
from emgml.io.assemble import assemble
from emgml.io.formats.catalogue import READERS, reader_for
from emgml.io.formats.memory import is_in_memory, read_memory
from emgml.io.formats.workbook import read_workbook
from emgml.io.joined import read_joined
from emgml.io.names import label
from emgml.io.opening import reading, unzipped
from emgml.io.recording import Recording
from emgml.io.selection import Request, WantedChannels, as_request, needed_columns, select
from emgml.io.source import Column, Source, Wanted
from emgml.options import sampling_rate

RECORDING_SUFFIXES = frozenset(READERS) - {".json"} | {".gz"}
"""The suffixes, in lower case, that mark a file in a folder as a recording.

A JSON file beside recordings is more often a description of them.
"""

LARGE_BYTES = 32 * 2**20
"""From this size of a file on, the signals that cannot be its EMG are read on first use."""


def _source(path: Path, start: bytes, wanted: Wanted, sheet: str | int | None) -> Source:
    with unzipped(path, start) as (path, start):
        reader = reader_for(path, start)
        if reader is read_workbook:
            return read_workbook(path, _positions, sheet)
        if sheet is not None:
            raise EmgmlError("It is no workbook, so it has no sheets. Leave out --sheet (sheet=).")
        return reader(path, wanted)


def _positions(columns: list[Column], only: int | None = None) -> list[int]:
    label(columns)
    return list(range(len(columns))) if only is None else [only]


def _read_column(path: Path, position: int) -> Column:
    with reading(path) as start, np.errstate(all="ignore"):
        return _source(path, start, partial(_positions, only=position), None).columns[position]


def _read_part(
    fs: float | None, sheet: str | int | None, path: Path, request: Request
) -> Recording:
    return read_recording(path, fs, request, sheet=sheet)


def read_recording(
    path: PathLike | Any,
    fs: float | None = None,
    channels: WantedChannels = None,
    *,
    sheet: str | int | None = None,
) -> Recording:
    """Read the EMG channels of a file, as a device or a script saved it.

    The file may be a table in text, xlsx or Parquet, or EDF, BDF, C3D, WFDB, BIOPAC, Spike2,
    BrainVision, FIF, MATLAB, JSON, WAV, ``.npy`` or ``.npz``, and it may be gzipped. A ``.npy``
    array is ``(n_times, n_channels)``, like a table.

    Parameters
    ----------
    path : str or path-like, DataFrame, Series or MNE object
        The file. A table in memory is read as the same table in a file would be.
    fs : float, optional
        Sampling rate in hertz. It is needed where the file has neither a rate nor a time column.
        It overrides the file's rate, with a warning if they differ by more than 0.5%.
    channels : str, int or a sequence of them, optional
        The channels to take, in this order; by default, those that hold EMG. Names match in any
        letter case. An index counts from 0 over the file's signals of every kind (force too), but
        not over its time, counter and text columns. A string of digits that is no name is an index,
        and one such as ``"biceps,triceps"`` is a list, as on the command line.
    sheet : str or int, optional
        The sheet of a workbook, by name or 0-based index.

    Returns
    -------
    Recording
        With `data` of shape (n_channels, n_times) in the file's own units, NaN where samples are
        missing. Its `columns` say why each column was taken or left, and `signals` and `events`
        hold the rest of the file.

    Raises
    ------
    EmgmlError
        If the file cannot be read, or is ambiguous.

    Warns
    -----
    EmgmlWarning
        For each decision that could make a result wrong.

    See Also
    --------
    check_quality : Find clipping, hum and other faults in the recording.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "trial.csv")
    ...     _ = path.write_text("Time (ms);Biceps (mV);Force (N)\\n0;0,5;20\\n2;-0,25;21\\n")
    ...     recording = read_recording(path)
    >>> recording.channels, recording.units, recording.fs, recording.data.tolist()
    (['Biceps'], ['mV'], 500.0, [[0.5, -0.25]])
    """
    fs = None if fs is None else sampling_rate(fs)
    request = as_request(channels)
    if is_in_memory(path):
        return _from_memory(path, fs, request)
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise EmgmlError(f"path must be the name of a file, not a {type(path).__name__}.")
    path = path if isinstance(path, Path) else Path(path)
    if files := channel_files(path):
        return read_joined(path, files, request, partial(_read_part, fs, sheet))
    skipped: set[int] = set()

    def wanted(columns: list[Column]) -> list[int]:
        positions = _positions(columns)
        if path.stat().st_size >= LARGE_BYTES:
            skipped.update(set(positions) - set(needed_columns(columns, request)))
        return [position for position in positions if position not in skipped]

    with reading(path) as start, np.errstate(all="ignore"):
        source = _source(path, start, wanted, sheet)
        taken, roles = select(source, request, fs)
        unread = {source.columns[i]: partial(_read_column, path.absolute(), i) for i in skipped}
        recording = assemble(source, taken, fs, unread)
    recording.path, recording.columns = path, roles
    # glibc hands freed memory back to the system, to be cleared again for the next file, until it
    # has seen one large block freed.
    np.empty(2**21)
    return _told(recording, source, str(path))


def _from_memory(given: Any, fs: float | None, request: Request) -> Recording:
    name = f"The {type(given).__name__}"
    try:
        with np.errstate(all="ignore"):
            source = read_memory(given, _positions)
            taken, roles = select(source, request, fs)
            recording = assemble(source, taken, fs, {})
    except EmgmlError as error:
        raise EmgmlError(f"{name}: {error}") from None
    recording.columns = roles
    return _told(recording, source, name)


def _told(recording: Recording, source: Source, name: str) -> Recording:
    """Give a recording its reader's notes, and warn of the doubts."""
    recording.notes = list(dict.fromkeys(source.doubts + source.notes))
    for doubt in dict.fromkeys(source.doubts):
        warn(f"{name}: {doubt}")
    return recording
