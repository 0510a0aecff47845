"""One entry point for every format."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from emgml.errors import EmgmlError, warn
from emgml.files import PathLike
from emgml.io.assemble import assemble
from emgml.io.formats.arrays import read_npy, read_npz
from emgml.io.formats.edf import read_edf
from emgml.io.formats.matlab import read_mat
from emgml.io.formats.signals import read_c3d, read_wav, read_wfdb
from emgml.io.formats.workbook import read_workbook
from emgml.io.opening import reading
from emgml.io.recording import Recording
from emgml.io.selection import Channels, as_request, columns_to_load, select
from emgml.io.source import Source, Wanted
from emgml.io.text.reader import read_text
from emgml.options import sampling_rate

Reader = Callable[[Path, Wanted], Source]

_READERS: dict[str, Reader] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".lvm", ".asc", ".log"), read_text),
    **dict.fromkeys((".xlsx", ".xlsm"), read_workbook),
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    ".c3d": read_c3d,
    ".hea": read_wfdb,
    ".mat": read_mat,
    ".wav": read_wav,
    ".npy": read_npy,
    ".npz": read_npz,
}
_SIGNATURES: dict[bytes, Reader] = {
    b"\x93NUMPY": read_npy,
    b"MATLAB 5.0 MAT": read_mat,
    b"MATLAB 7.3 MAT": read_mat,
    b"RIFF": read_wav,
    b"\xffBIOSEMI": read_edf,
}

RECORDING_SUFFIXES = frozenset(_READERS)
"""The suffixes, in lower case, that mark a file in a folder as a recording."""


def _reader(path: Path, start: bytes) -> Reader:
    """Choose by the first bytes where they tell, and else by the suffix."""
    for signature, reader in _SIGNATURES.items():
        if start.startswith(signature):
            return reader
    suffix = path.suffix.lower()
    if start.startswith(b"PK\3\4") and suffix in {".xls", ".csv"}:
        return read_workbook
    if suffix == ".dat" and path.with_suffix(".hea").is_file():
        return read_wfdb
    return _READERS.get(suffix, read_text)


def read_recording(
    path: PathLike,
    fs: float | None = None,
    channels: Channels = None,
    *,
    sheet: str | int | None = None,
) -> Recording:
    """Read the EMG channels of a file, as a device or a script saved it.

    The file may be a table in text or xlsx, EDF, BDF, C3D, WFDB, MATLAB, WAV, ``.npy`` or
    ``.npz``. A ``.npy`` array is ``(n_times, n_channels)``, like a table.

    Parameters
    ----------
    path : str or path-like
        The file.
    fs : float, optional
        Sampling rate in hertz. It is needed where the file has neither a rate nor a time column.
        It overrides the file's rate, with a warning if they differ by more than 0.5%.
    channels : str, int or a sequence of them, optional
        The channels to take, in this order; by default, those that hold EMG. Names match in any
        letter case. An index counts from 0 over the file's signals of every kind (force too), but
        not over its time, counter and text columns. A string of digits that is no name is an index.
    sheet : str or int, optional
        The sheet of a workbook, by name or 0-based index.

    Returns
    -------
    Recording
        With `data` of shape (n_channels, n_times) in the file's own units, NaN where samples are
        missing. Its `notes` hold what the reader decided.

    Raises
    ------
    EmgmlError
        If the file cannot be read, or is ambiguous.

    Warns
    -----
    EmgmlWarning
        For each decision that could make a result wrong.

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
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise EmgmlError(f"path must be the name of a file, not a {type(path).__name__}.")
    path = Path(path)
    fs = None if fs is None else sampling_rate(fs)
    request = as_request(channels)
    with reading(path) as start, np.errstate(all="ignore"):
        reader = _reader(path, start)
        if reader is read_workbook:
            reader = partial(read_workbook, sheet=sheet)
        elif sheet is not None:
            raise EmgmlError("It is no workbook, so it has no sheets. Leave out --sheet (sheet=).")
        source = reader(path, partial(columns_to_load, request=request))
        recording = assemble(source, select(source, request), fs)
    recording.path = path
    recording.notes = list(dict.fromkeys(source.doubts + source.notes))
    for doubt in dict.fromkeys(source.doubts):
        warn(f"{path}: {doubt}")
    return recording
