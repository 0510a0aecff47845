"""Which columns of a file become the channels of the recording."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.roles import (
    is_marker,
    role_by_name,
    role_by_values,
    role_despite_name,
    roughness,
    words,
)
from emgml.io.source import Column, Role, Source, listing
from emgml.io.units import split_unit, tidy_unit, volts_per_unit

Channels = str | int | Sequence[str | int] | None
Request = list[str | int] | None

_NO_SIGNAL = (Role.TIME, Role.COUNTER, Role.TEXT)


def as_request(channels: Channels) -> Request:
    """Return the `channels` argument as a list of names and indices."""
    if channels is None:
        return None
    items = (
        list(channels) if np.iterable(channels) and not isinstance(channels, str) else [channels]
    )
    if not items or any(isinstance(i, bool) or not isinstance(i, str | Integral) for i in items):
        raise EmgmlError(
            f"channels must be one or more names or 0-based indices, not {channels!r}. "
            "Leave it out to get every EMG channel."
        )
    return [item.strip() if isinstance(item, str) else int(str(item)) for item in items]


def label(columns: list[Column]) -> None:
    """Tidy the names and units of columns, and give each the role that they state."""
    has_axes = any(column.name.lower() == "z" for column in columns)
    for column in columns:
        if column.name.lower() in ("x", "y") and not (has_axes or column.unit or column.group):
            column.role = column.role or Role.UNKNOWN
        original = " ".join(
            unicodedata.normalize("NFC", column.name[:300]).replace("\0", " ").split()
        )
        column.name, unit = split_unit(original)
        if column.name != original:
            column.aliases.append(original)
        column.unit = tidy_unit(column.unit) or unit
        column.role = column.role or role_by_name(column)


def _loose(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def columns_to_load(columns: list[Column], request: Request) -> list[int]:
    """Return the positions of the columns that may be needed, so that the rest cost no memory."""
    label(columns)
    return list(range(len(columns)))


def _name_signals(signals: list[Column]) -> None:
    """Give every signal a name of its own."""
    repeats = Counter(column.name.casefold() for column in signals)
    seen: Counter[str] = Counter()
    for index, column in enumerate(signals):
        if not column.name:
            column.name = f"ch{index}"
        elif repeats[column.name.casefold()] > 1:
            column.aliases.append(column.name)
            if column.group and column.group != column.name:
                column.name = f"{column.group}: {column.name}"
        seen[column.name.casefold()] += 1
        if (count := seen[column.name.casefold()]) > 1:
            column.name += f" #{count}"


def _find(item: str | int, signals: list[Column]) -> list[Column]:
    """Return the signal with a name or index, or all those of a sensor or variable."""
    if isinstance(item, str):
        key = _loose(item)
        found = (
            [c for c in signals if c.name == item]
            or [c for c in signals if c.name.casefold() == item.casefold()]
            or [c for c in signals if key and key in map(_loose, [c.name, *c.aliases])]
        )
        if re.fullmatch(r"-\d+", item):
            found = [c for c in found if c.name == item]
        if len(found) > 1:
            raise EmgmlError(
                f"{item!r} fits several channels: {listing(c.name for c in found)}. "
                "Give the whole name or the index of one."
            )
        if found := found or [c for c in signals if key and key == _loose(c.group)]:
            return found
    if re.fullmatch("[0-9]{1,9}", str(item)) and int(item) < len(signals):
        return [signals[int(item)]]
    names = listing((f"{c.name} ({i})" for i, c in enumerate(signals)), limit=80)
    raise EmgmlError(f"It has no channel {item!r}. Its channels, with their indices, are: {names}.")


def _without_copies(columns: list[Column]) -> list[Column]:
    """Of two versions of one signal, keep the calibrated one, and the unfiltered one."""
    for keep, drop in ((r"\bcal\b", r"\b(?:uncal|raw)\b"), (r"\braw\b", r"\bfilt(?:ered)?\b")):
        if any(re.search(keep, words(c.name)) for c in columns):
            columns = [c for c in columns if not re.search(drop, words(c.name))] or columns
    stems = {_loose(c.name) for c in columns}
    unfiltered = (re.subn(r"filt(?:ered)?", "", _loose(c.name)) for c in columns)
    return [
        c for c, (stem, n) in zip(columns, unfiltered, strict=True) if not n or stem not in stems
    ]


def _by_values(pool: list[Column], source: Source) -> list[Column]:
    """Leave out the columns that say nothing of themselves and behave like markers or force."""
    unknown = [c for c in pool if c.role is Role.UNKNOWN]
    out = [c for c in unknown if is_marker(c.values)]
    if not source.bare and len(unknown) == len(pool) > 1:
        rough = [roughness(c.values) for c in pool]
        if any(value > 0.2 for value in rough):
            out += [
                c for c, value in zip(pool, rough, strict=True) if value < 0.02 and c not in out
            ]
    if not 0 < len(out) < len(pool):
        return pool
    source.doubts.append(
        f"Left out {listing(c.name for c in out)}: the values change like a marker, a force or an "
        "envelope, not like EMG. Choose with channels if that is wrong."
    )
    return [c for c in pool if c not in out]


def _choose(signals: list[Column], source: Source) -> list[Column]:
    def having(*roles: Role) -> list[Column]:
        return [c for c in signals if c.role in roles]

    if having(Role.EMG):
        taken = having(Role.EMG, Role.MUSCLE)
        units = {c.unit for c in taken if (volts_per_unit(c.unit) or 1) < 1}
        if alike := [c.name for c in having(Role.UNKNOWN) if c.unit in units]:
            source.doubts.append(
                f"Left out {listing(alike)}: the unit is that of the EMG, but the name does not "
                "say EMG. Choose with channels if that is wrong."
            )
        return _without_copies(taken)
    if pool := having(Role.MUSCLE, Role.UNKNOWN):
        if any(volts_per_unit(c.unit) for c in pool):
            pool = [c for c in pool if volts_per_unit(c.unit) or c.role is Role.MUSCLE]
        return _by_values(_without_copies(pool), source)
    if pool := having(Role.NO_VOLTAGE):
        source.doubts.append(
            "No column is named as EMG or is a voltage. Took "
            f"{listing(f'{c.name} ({c.unit})' for c in pool)}, which may not be EMG at all."
        )
        return pool
    raise EmgmlError(
        f"No column holds raw EMG, to judge by the names: {listing(c.name for c in signals)}. "
        "To read one anyway, name it in channels."
    )


def _is_empty(column: Column) -> bool:
    if column.values.dtype == object:
        return True
    return not (np.isfinite(column.values[:64]).any() or np.isfinite(column.values).any())


def _settle_roles(source: Source, request: Request) -> None:
    """Let the values decide where the names did not."""
    label(source.columns)
    asked = {_loose(item) for item in request or [] if isinstance(item, str)}
    rising = []
    for column in source.columns:
        if column.role in (Role.TIME, Role.COUNTER):
            column.role = role_despite_name(column) or column.role
        elif column.role is Role.UNKNOWN and not (column.name and _loose(column.name) in asked):
            column.role = role_by_values(column)
            if column.role is not Role.UNKNOWN:
                rising.append(column)
            elif _is_empty(column) and not column.problem:
                column.role = Role.OTHER if column.name else Role.TEXT
    if rising and all(column.role in _NO_SIGNAL for column in source.columns):
        for column in rising:
            column.role = Role.UNKNOWN
        said = source.notes if source.bare else source.doubts
        said.append("Its only values rise steadily, like time or a counter rather than EMG.")


def select(source: Source, request: Request) -> list[Column]:
    """Return the columns that were asked for, or else those that hold EMG."""
    _settle_roles(source, request)
    signals = [column for column in source.columns if column.role not in _NO_SIGNAL]
    if not signals:
        raise EmgmlError("It holds no signal, only time, counters or text. Export the EMG too.")
    _name_signals(signals)
    for index, column in enumerate(c for c in source.columns if c.role is Role.TEXT):
        column.name = column.name or f"text{index}"
    if request:
        taken = [column for item in request for column in _find(item, signals)]
        if len(set(taken)) < len(taken):
            raise EmgmlError(f"channels={request!r} names a channel twice. Give each once.")
        if any(str(item).isdecimal() for item in request):
            source.notes.append(f"channels={request!r} gave {listing(c.name for c in taken)}.")
    elif source.unclear:
        raise EmgmlError(source.unclear)
    else:
        taken = _choose(signals, source)
        source.doubts += [source.uncertain] if source.uncertain else []
    for column in taken:
        if column.problem:
            raise EmgmlError(f"Channel {column.name}: {column.problem}")
    empty = [column for column in taken if _is_empty(column)]
    if empty and (request or len(empty) == len(taken)):
        raise EmgmlError(
            f"There are no samples in {listing(c.name for c in empty)}. "
            "Choose other channels, or export the file again."
        )
    if empty:
        source.doubts.append(f"Left out {listing(c.name for c in empty)}: no samples.")
        taken = [column for column in taken if column not in empty]
    source.doubts += [f"Channel {c.name}: {c.doubt}" for c in taken if c.doubt][:5]
    left = [c for c in signals if c not in taken]
    if not request and (
        any(c.role is not Role.EMG for c in taken)
        or any(c.role is not Role.OTHER or volts_per_unit(c.unit) for c in left)
    ):
        rest = [c.name or "a column of time or counts" for c in source.columns if _left(c, left)]
        source.notes.append(
            f"Took {listing(c.name for c in taken)} as EMG"
            + (f", and left out {listing(rest)}." if rest else ".")
        )
    return taken


def _left(column: Column, left: list[Column]) -> bool:
    return column in left or (not column.name and column.role in (Role.TIME, Role.COUNTER))
