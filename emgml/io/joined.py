"""One recording from files that hold one channel each."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from emgml.errors import EmgmlError, listing, recorded_warnings, warn
from emgml.io.other_signals import Signals
from emgml.io.recording import Recording, Signal
from emgml.io.selection import Request, select
from emgml.io.source import Column, Source

# Reads these channels of a file, or else its EMG.
ReadFile = Callable[[Path, Request], Recording]


def read_joined(path: Path, files: dict[str, Path], request: Request, read: ReadFile) -> Recording:
    """Join the files of a path with `{channel}`, which are named by the text in that place.

    They are chosen as the columns of a table would be. The others, such as force, are signals.
    """
    is_listed = request and all(item in files for item in request)
    names = list(dict.fromkeys(map(str, request or ()))) if is_listed else list(files)
    parts, said = {}, {}
    for name in names:
        with recorded_warnings() as said[name]:
            parts[name] = _read_one(files[name], read)
    columns = {Column(name, p.data[0], p.units[0], p.fs): name for name, p in parts.items()}
    source = Source(list(columns), clockless=True)
    try:
        taken, roles = select(source, request, None)
    except EmgmlError as error:
        raise EmgmlError(f"{path}: {error}") from None
    chosen = [parts[columns[column]] for column in taken]
    for part in chosen:
        _check_agree(chosen[0], part)
    for doubt in source.doubts:
        warn(f"{path}: {doubt}")
    for warning in (warning for column in taken for warning in said[columns[column]]):
        warn(warning)
    others = {name: partial(_shared_signal, chosen, name) for p in chosen for name in p.signals}
    unused = [name for name in files if name not in map(columns.get, taken)]
    notes = [*source.doubts, *source.notes, *(note for part in chosen for note in part.notes)]
    return Recording(
        np.concatenate([part.data for part in chosen]),
        chosen[0].fs,
        [column.name for column in taken],
        [column.unit for column in taken],
        chosen[0].breaks,
        list(dict.fromkeys(notes)),
        path,
        Signals({**others, **{name: partial(_signal, files[name], read) for name in unused}}),
        sorted({event for part in chosen for event in part.events}),
        roles,
    )


def _read_one(file: Path, read: ReadFile) -> Recording:
    """Read a file's EMG, or its first signal if it has none, as that of a force sensor."""
    try:
        return read(file, None)
    except EmgmlError:
        part = read(file, [0])
        if part.signals:
            raise
        return part


def _signal(file: Path, read: ReadFile) -> Signal:
    with recorded_warnings():  # They would say that it is no EMG.
        part = _read_one(file, read)
    return Signal(part.data[0], part.fs, part.units[0])


def _shared_signal(parts: list[Recording], name: str) -> Signal:
    """Return a signal that the files hold beside their EMG, which must be the same in each."""
    first, *others = (part for part in parts if name in part.signals)
    values = first.signals[name].values
    for other in others:
        theirs = other.signals[name].values
        if not np.array_equal(values, theirs, equal_nan=object not in (values.dtype, theirs.dtype)):
            raise EmgmlError(
                f"{first.name} and {other.name} differ in {name}, so they were not recorded "
                "together. Put {session} in place of {channel}."
            )
    return first.signals[name]


def _check_agree(first: Recording, other: Recording) -> None:
    if len(other.channels) > 1:
        raise EmgmlError(
            f"{other.name} has several channels ({listing(other.channels)}), but {{channel}} "
            "joins files that hold one each. Give that field another name."
        )
    lengths = first.data.shape[1], other.data.shape[1]
    # Rates from rounded time stamps differ a little. The ends must lie within a sample.
    if lengths[0] != lengths[1] or abs(first.fs / other.fs - 1) * lengths[0] > 1:
        raise EmgmlError(
            f"{first.name} has {lengths[0]} samples at {first.fs:g} Hz, but {other.name} has "
            f"{lengths[1]} at {other.fs:g} Hz. Files that are joined must agree in rate and "
            "length: export them again, or choose those that agree with --channels (channels=)."
        )
    if first.breaks.keys() != other.breaks.keys():
        raise EmgmlError(
            f"{first.name} and {other.name} jump in time at different samples, so they cannot be "
            "joined. Export them again, or leave one out with --channels (channels=)."
        )
