"""Which columns of a file become the channels of the recording."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral

import numpy as np

from emgml.errors import EmgmlError, listing
from emgml.io.choice import Choice
from emgml.io.names import label, loose, says_emg, words
from emgml.io.recording import ColumnRole
from emgml.io.shapes import Behaviour, Shape, behaviours, sample
from emgml.io.source import NAMED, Column, Role, Source
from emgml.io.units import seconds_per_unit

WantedChannels = str | int | Sequence[str | int] | None
Request = list[str | int] | None

_NO_SIGNAL = (Role.TIME, Role.COUNTER, Role.TEXT)
_CHANNEL_KEYS = ("channel", "muscle", "sensor", "electrode", "variable")
_DIGITS = re.compile(r"\d+")
_COUNTER_NAME = re.compile(
    r"(?:samples?|count|n|nr|no|num|number|i|id|ticks?|points?)(?: (?:no|nr|num|number|id|count))?"
)


def as_request(channels: WantedChannels) -> Request:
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


def needed_columns(columns: list[Column], request: Request) -> list[int]:
    """Return the positions of the columns that may be the EMG or its clock."""
    keys = {loose(str(item)) for item in request or []}
    spelt = [keys & {loose(name) for name in [c.name, *c.aliases] if name} for c in columns]
    if request and (set().union(*spelt) != keys or any(isinstance(i, int) for i in request)):
        return list(range(len(columns)))
    skip = {Role.OTHER, Role.TEXT} | set(NAMED if request else ())
    return [
        i
        for i, column in enumerate(columns)
        if spelt[i] or column.role not in skip or column.name.lower() in _CHANNEL_KEYS
    ]


def _check_not_long(columns: list[Column]) -> None:
    """Refuse a table whose rows take the channels in turn, which would read as one fast channel."""
    for column in columns:
        if column.name.lower() in _CHANNEL_KEYS:
            cells = list(map(str, column.values[:200]))
            count = len(set(cells))
            if 1 < count <= len(cells) / 3 and cells[count:] == cells[:-count]:
                raise EmgmlError(
                    f"Its rows take the channels in turn (see the column {column.name}). "
                    "Save one column for each channel."
                )


def _name_signals(signals: list[Column]) -> None:
    """Give every signal a name of its own."""
    if not any(column.name for column in signals):
        for index, column in enumerate(signals):
            column.name = f"ch{index}"
        return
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
        key = loose(item)
        found = (
            [c for c in signals if c.name == item]
            or [c for c in signals if c.name.casefold() == item.casefold()]
            or [c for c in signals if key and key in map(loose, [c.name, *c.aliases])]
        )
        if re.fullmatch(r"-\d+", item):
            found = [c for c in found if c.name == item]
        if len(found) > 1:
            raise EmgmlError(
                f"{item!r} fits several channels: {listing(c.name for c in found)}. "
                "Give the whole name or the index of one."
            )
        if found := found or [c for c in signals if key and key == loose(c.group)]:
            return found
    if re.fullmatch("[0-9]{1,9}", str(item)) and int(item) < len(signals):
        return [signals[int(item)]]
    names = listing((f"{c.name} ({i})" for i, c in enumerate(signals)), limit=80)
    raise EmgmlError(f"It has no channel {item!r}. Its channels, with their indices, are: {names}.")


def channel_list(text: str) -> list[str]:
    """Split a list of channels as the command line does: at semicolons, or else at commas."""
    return [part.strip() for part in text.split(";" if ";" in text else ",") if part.strip()]


def _find_all(item: str | int, signals: list[Column]) -> list[Column]:
    """Return the signals that an item names. A text that is no name may be a list of them."""
    if isinstance(item, int) or not (parts := channel_list(item)) or parts == [item]:
        return _find(item, signals)
    names = {name.casefold() for c in signals for name in (c.name, c.group, *c.aliases)}
    if item.casefold() in names:
        return _find(item, signals)
    try:
        return [column for part in parts for column in _find(part, signals)]
    except EmgmlError:
        with suppress(EmgmlError):
            return _find(item, signals)
        raise


def _confirmation(taken: list[Column], signals: list[Column]) -> str:
    """Return a short text for `channels` that selects `taken`, in a command and in Python."""
    names = [column.name for column in taken]
    by_name = (
        ";".join(names) + ";" * (len(names) == 1) if "," in "".join(names) else ",".join(names)
    )
    by_index = ",".join(str(signals.index(column)) for column in taken)
    for text in (by_name, by_index) if len(taken) <= 16 else (by_index, by_name):
        with suppress(EmgmlError):
            if [column for part in channel_list(text) for column in _find(part, signals)] == taken:
                return text
    return by_name


def _role_despite_name(column: Column) -> Role | None:
    """Return the role of a signal that is only named like time or a counter, as an index finger."""
    steps = np.diff(sample(column.values[:2000]))
    if len(steps) < 20 or np.mean(steps < 0) < 0.25:
        return None
    if column.role is Role.COUNTER:
        is_finger = re.match(r"(?:[lr] |left |right )?index", words(column.name))
        return Role.UNKNOWN if is_finger else None
    return Role.EMG if says_emg(column.name) and not seconds_per_unit(column.unit) else None


def _is_no_clock(column: Column) -> bool:
    """Return whether a column that rises also falls back, and does not rise at its stated rate."""
    steps = np.diff(sample(column.values))
    power = np.log10(np.mean(steps[steps > 0][:500]) * (column.fs or 1))
    return bool(column.fs and steps.min() < 0 and abs(power - 3 * round(power / 3)) > 0.05)


def _names_a_counter(name: str) -> bool:
    return bool(name and _COUNTER_NAME.fullmatch(words(name)))


def _find_clocks(source: Source, request: Request, fs: float | None) -> dict[Column, Behaviour]:
    """Let the values show which columns are time or counters, and return how the others behave."""
    texts = [item for item in request or [] if isinstance(item, str)]
    asked = {loose(name) for text in texts for name in (text, *channel_list(text))}
    open_cases = []
    for column in source.columns:
        if column.values.dtype == object:
            is_label = column.role in (Role.OTHER, Role.UNLIKELY)
            column.role = Role.OTHER if is_label else Role.TEXT
        elif column.role in (Role.TIME, Role.COUNTER):
            column.role = _role_despite_name(column) or column.role
        # Of a caller who names the channels, only the columns that may be clocks need a look.
        may_be_clock = column.role is Role.UNKNOWN and not (
            column.name and loose(column.name) in asked
        )
        if may_be_clock or not (request or column.role in (*_NO_SIGNAL, Role.OTHER)):
            open_cases.append(column)
    found = behaviours([(c.values, c.fs or fs, _names_a_counter(c.name)) for c in open_cases])
    seen, rising = dict(zip(open_cases, found, strict=True)), []
    for column, (shape, *_) in seen.items():
        if column.role is not Role.UNKNOWN:
            continue
        if shape in (Shape.COUNTS, Shape.RISES):
            rising.append(column)
            column.role = Role.COUNTER if shape is Shape.COUNTS else Role.TIME
            column.reason = shape.value
            if source.clockless or (shape is Shape.RISES and _is_no_clock(column)):
                column.role = Role.OTHER
        elif shape is Shape.EMPTY and not (column.name or column.problem or source.bare):
            column.role = Role.TEXT
    if rising and all(c.role in _NO_SIGNAL or c in rising for c in source.columns):
        for column in rising:
            column.role, column.reason = Role.UNKNOWN, ""
        said = source.notes if source.bare else source.doubts
        said.append("Its only values rise steadily, like time or a counter rather than EMG.")
    return seen


def _check_usable(source: Source, taken: list[Column]) -> None:
    for column in taken:
        if column.problem:
            raise EmgmlError(f"Channel {column.name}: {column.problem}")
        values = column.values
        if values.dtype == object or not (
            (len(values) and math.isfinite(values[0])) or len(sample(values))
        ):
            raise EmgmlError(
                f"There are no samples in {column.name}. "
                "Choose other channels, or export the file again."
            )
    source.doubts += [f"Channel {c.name}: {c.doubt}" for c in taken if c.doubt][:5]
    if bad := listing(column.name for column in taken if column.bad):
        source.doubts.append(f"The file marks {bad} as bad. Choose other channels if you can.")


def select(
    source: Source, request: Request, fs: float | None
) -> tuple[list[Column], list[ColumnRole]]:
    """Return the columns that were asked for, or else those that hold EMG; and each one's role."""
    label(source.columns)
    _check_not_long(source.columns)
    seen = _find_clocks(source, request, fs)
    signals = [column for column in source.columns if column.role not in _NO_SIGNAL]
    if not signals:
        raise EmgmlError("It holds no signal, only time, counters or text. Export the EMG too.")
    families = {column: _DIGITS.sub("0", loose(column.name)) for column in signals}
    _name_signals(signals)
    weak = []
    if request:
        taken = [column for item in request for column in _find_all(item, signals)]
        if len(set(taken)) < len(taken):
            raise EmgmlError(f"channels={request!r} names a channel twice. Give each once.")
        if any(str(item).isdecimal() for item in request):
            source.notes.append(f"channels={request!r} gave {listing(c.name for c in taken)}.")
    else:
        # A channel whose cells cannot be read must give an error, not drop out as empty.
        _check_usable(source, [c for c in signals if c.role in NAMED and c.problem])
        choice = Choice(source, families, seen)
        choice.report(lambda taken: _confirmation(taken, signals))
        taken, weak = choice.taken, choice.weak
    _check_usable(source, taken)
    texts = [column for column in source.columns if column.role is Role.TEXT]
    for index, column in enumerate(texts):
        column.name = column.name or f"text{index}"
    indices, chosen = {column: index for index, column in enumerate(signals)}, set(taken)
    roles = []
    for column in source.columns:
        assert column.role
        reason = column.problem or column.reason or column.role.value
        if request and column in indices:
            reason = "asked for" if column in chosen else "not asked for"
        elif column in seen and column in indices and not column.reason:
            reason += f"; {seen[column].shape.value}" + " (not certain)" * (column in weak)
        role = "other" if column in indices else column.role.name.lower()
        role = "emg" if column in chosen else role
        roles.append(ColumnRole(column.name, indices.get(column), column.unit, role, reason))
    return taken, roles
