"""The rate of a channel and its breaks, from the header, a time column and a counter."""

from dataclasses import dataclass, field

import numpy as np

from emgml.io.limits import MAX_RATE
from emgml.io.names import time_unit
from emgml.io.source import Column, Role, Source, option
from emgml.io.stamps import Stamps, burst_step, counter_jumps, read_stamps, without_stalls

_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_LONGEST_WAIT = 1.0  # Seconds for which a sample may wait in a buffer.
_LONGEST_STALL = 0.02  # Seconds for which a busy computer may put off polling a converter.


@dataclass
class Timing:
    """When the samples of one channel were taken.

    Attributes
    ----------
    fs : float or None
        None if the file does not tell.
    jumps : dict of int to float
        Each sample after a jump, with the number of samples lost there.
    length : int or None
        The samples up to the last time stamp.
    watched : bool
        Whether a time column or a counter would show a jump.
    notes, doubts : list of str
        What the user should know if the channel is used.
    guess : str
        How the rate may be wrong; it does not matter once the user gives the rate.
    rivals : list of float
        The other rates that the file may mean, where there is a `guess`.
    why_not : str
        Why the time column gave no rate.
    """

    fs: float | None = None
    jumps: dict[int, float] = field(default_factory=dict)
    length: int | None = None
    start: float | None = None
    watched: bool = False
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    guess: str = ""
    rivals: list[float] = field(default_factory=list)
    why_not: str = ""


def length_without_padding(values: np.ndarray) -> int:
    """Return the number of samples up to the last one that is present."""
    if not len(values) or np.isfinite(values[-1]):
        return len(values)
    present = np.isfinite(values)
    return len(values) - int(present[::-1].argmax()) if present.any() else 0


def _unit(clock: Column, stamps: Stamps) -> tuple[float | None, bool]:
    """Return the seconds in a unit of a time column, and whether that is beyond doubt."""
    if stated := time_unit(clock):
        return stated, True
    latest = clock.values[length_without_padding(clock.values) - 1]
    for unit in _UNIT_NAMES:
        if 9e8 < latest * unit < 4e9 and 1e-6 < stamps.step * unit < 1:  # Unix time.
            return unit, True
    if 1e-6 <= stamps.step < 0.0501:
        return 1.0, True
    if stamps.even and abs(stamps.step - 1) < 1e-6:  # As likely a count of samples.
        return None, False
    if 0.199 < stamps.step < 99:
        return 1e-3, False
    return (1e-6 if 199 < stamps.step < 20_001 else None), False


def _rate(stamps: Stamps, unit: float) -> float:
    """Return the rate in hertz, with no more decimals than the stamps can vouch for."""
    rate = 1 / stamps.step / unit
    for decimals in range(7):
        if abs(round(rate, decimals) / rate - 1) <= stamps.slack / stamps.step < 0.01:
            return round(rate, decimals)
    return rate


def _candidates(source: Source, channel: Column, role: Role) -> list[Column]:
    """Return the time or counter columns that may belong to a channel."""
    if role is Role.TIME and channel.clock:
        return [channel.clock] if len(channel.clock.values) else []
    columns = source.columns
    size = len(channel.values)  # 0 if it was not loaded.
    places = [i for i, c in enumerate(columns) if c.role is role and size in (0, len(c.values))]
    if len(places) < 2:
        return [columns[i] for i in places]
    # Where each signal has a column of its own, that is the one beside it.
    between = columns[places[0] : places[-1]]
    if any(c.role not in (Role.TIME, Role.COUNTER, Role.TEXT) for c in between):
        here = columns.index(channel)
        if here > places[0] and places[-1] < len(columns) - 1:
            return [columns[max(i for i in places if i < here)]]
        if places[0] > 0 and here < places[-1]:
            return [columns[min(i for i in places if i > here)]]
    return [columns[i] for i in places]


def _blank_zero_padding(channels: list[Column], clocks: list[list[Column]]) -> None:
    """Where a short channel and its time column were filled up with zeros, make those missing."""
    ends = {
        own[0]: len(np.trim_zeros(own[0].values, "b"))
        for own in clocks
        if len(own) == 1 and own[0].values[-2:].tolist() == [0, 0]
    }
    for channel, own in zip(channels, clocks, strict=True):
        end = ends.get(own[0]) if own else None
        if end and channel.values.dtype != object and not channel.values[end:].any():
            for column in (channel, own[0]):
                column.values = np.where(np.arange(len(column.values)) < end, column.values, np.nan)


def _stamps(clock: Column, fs: float | None) -> Stamps | None:
    """Read a time column. Rows that were stamped on arrival, in bursts, share their first stamp."""
    stamps = None if clock.problem else read_stamps(clock.values)
    if not stamps or len(stamps.jumps) < 3 or not (unit := _unit(clock, stamps)[0]):
        return stamps
    step = burst_step(clock.values, stamps)
    if fs:
        on_arrival = fs * unit * np.sqrt(step * stamps.step) < 1  # Which step is nearer the rate's?
    else:
        brief = np.median(list(stamps.jumps.values())) * unit < _LONGEST_WAIT
        on_arrival = brief and (not stamps.even or stamps.step * unit < 4e-5)
    if not (step > 2 * stamps.step and on_arrival):
        return without_stalls(clock.values, stamps, _LONGEST_STALL / unit)
    starts = np.flatnonzero(~(np.abs(np.diff(clock.values, prepend=-np.inf)) < step))
    bursts = np.repeat(clock.values[starts], np.diff(starts, append=len(clock.values)))
    return read_stamps(bursts) or stamps


def _timing(
    stated: float | None, fs: float | None, clocks: list[Column], counters: list[Column]
) -> Timing:
    """Weigh a header's rate against time columns and counters. `fs` is the user's rate."""
    result = Timing(stated)
    usable = [(clock, found) for clock in clocks if (found := _stamps(clock, stated or fs))]
    stamps = None
    if usable:
        clock, stamps = max(usable, key=lambda pair: (_unit(*pair)[1], pair[1].even))
        _apply_clock(result, clock, stamps, stated or fs)
    elif clocks:
        cause = clocks[0].problem or "it does not advance steadily."
        result.why_not = f"Its time column cannot be used: {cause}"
    counted = None
    if not (stamps and stamps.even):  # Even stamps are the device's own, and as good as a counter.
        counted = next((j for c in counters if (j := counter_jumps(c.values)) is not None), None)
    if counted is not None:
        # The counter outranks the stamps, but it cannot show a pause, or a loss of whole turns.
        wait = _LONGEST_WAIT * (result.fs or fs or np.inf)
        late, result.jumps, result.watched = result.jumps, dict(counted), True
        for at, lost in late.items():
            near = [row for row in counted if abs(row - at) < wait]
            if (unseen := lost - sum(counted[row] for row in near)) > wait:
                row = min(near, key=lambda row: abs(row - at), default=at)
                result.jumps[row] = result.jumps.get(row, 0) + unseen
    if stamps and not stamps.steady and not (counted is not None and (stated or fs)):
        result.doubts.append(
            "The time column does not keep one rate, but its samples were taken as evenly spaced. "
            "Frequencies and times may be wrong."
        )
    return result


def _stated_timing(column: Column) -> Timing:
    if not column.rival_fs:
        return Timing(column.fs)
    guess = (
        f"It states a rate of {column.fs:.6g} Hz, which was taken, but its header also implies "
        f"{column.rival_fs:.6g} Hz. If that is right, give {option('fs', column.rival_fs)}."
    )
    return Timing(column.fs, guess=guess, rivals=[column.rival_fs])


def timings(source: Source, columns: list[Column], fs: float | None) -> list[Timing]:
    """Return the timing of each of some columns. `fs` is the rate that the user gave."""
    timed = any(c.clock or c.role in (Role.TIME, Role.COUNTER) for c in source.columns)
    if source.clockless or not timed:
        return [_stated_timing(column) for column in columns]
    clocks = [_candidates(source, column, Role.TIME) for column in columns]
    _blank_zero_padding(columns, clocks)
    known: dict[tuple, Timing] = {}
    result = []
    for column, own in zip(columns, clocks, strict=True):
        counters = _candidates(source, column, Role.COUNTER)
        if (key := (column.fs, *own, *counters)) not in known:
            known[key] = _timing(column.fs, fs, own, counters)
        result.append(known[key])
    return result


def _apply_clock(result: Timing, clock: Column, stamps: Stamps, fs: float | None) -> None:
    what = f"time column {clock.name}" if clock.name else "unnamed time column"
    unit, sure = _unit(clock, stamps)
    result.watched = True
    rate = _rate(stamps, unit) if unit else 0.0
    is_rate = 1 < rate <= MAX_RATE
    step = 1 / fs / unit if fs and unit and sure and is_rate else stamps.step
    result.jumps = {at: lost / step for at, lost in stamps.jumps.items()}
    result.length = length_without_padding(clock.values)
    if clock.doubt:
        result.doubts.append(f"The {what}: {clock.doubt}")
    if unit is None or not is_rate:
        why = "which gives no rate of EMG" if unit else "and states no unit"
        result.why_not = (
            f"Its {what} rises by {stamps.step:.6g} a row, {why}: it may count samples, seconds "
            "or milliseconds."
        )
        return
    result.start = float(clock.values[0]) * unit
    if result.fs is None:
        result.fs = rate
        if not sure:
            result.rivals = [rate * unit / other for other in _UNIT_NAMES]
            result.guess = (
                f"The {what} states no unit, and was read as {_UNIT_NAMES[unit]}. To confirm the "
                f"rate that follows, give {option('fs', rate)}, or else give the right one."
            )
        elif not stamps.even or not clock.name:
            result.notes.append(f"The rate, {rate:.6g} Hz, is the mean rate of the {what}.")
    elif sure and abs(rate / result.fs - 1) > 0.02 + 3 * stamps.slack / stamps.step:
        result.rivals = [rate]
        result.guess = (
            f"The header says {result.fs:.6g} Hz, but the {what} gives {rate:.6g} Hz. "
            f"The header's rate was taken. If the other is right, give {option('fs', rate)}."
        )
