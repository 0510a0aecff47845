"""The rate of a channel and its breaks, from the header, a time column and a counter."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from emgml.io.roles import time_unit
from emgml.io.source import Column, Role, Source
from emgml.io.stamps import Stamps, counter_jumps, read_stamps

_UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}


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
    guess : str
        How the rate may be wrong; it does not matter once the user gives the rate.
    why_not : str
        Why the time column gave no rate.
    """

    fs: float | None = None
    jumps: dict[int, float] = field(default_factory=dict)
    length: int | None = None
    start: float | None = None
    watched: bool = False
    guess: str = ""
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
        return [channel.clock]
    columns = source.columns
    places = [
        i for i, c in enumerate(columns) if c.role is role and len(c.values) == len(channel.values)
    ]
    if len(places) < 2:
        return [columns[i] for i in places]
    # Where each signal has a column of its own, that is the one beside it.
    between = columns[places[0] : places[-1]]
    if any(c.role in (Role.EMG, Role.MUSCLE, Role.UNKNOWN, Role.OTHER) for c in between):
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
        if end and not channel.values[end:].any():
            for column in (channel, own[0]):
                column.values = np.where(np.arange(len(column.values)) < end, column.values, np.nan)


def timings(source: Source, channels: list[Column]) -> list[Timing]:
    """Return the timing of each channel, and add what is doubtful to `source`."""

    @cache
    def stamps_of(clock: Column) -> Stamps | None:
        return None if clock.problem else read_stamps(clock.values)

    @cache
    def timing(fs: float | None, clocks: tuple[Column, ...], *counters: Column) -> Timing:
        result = Timing(fs)
        usable = [(clock, stamps) for clock in clocks if (stamps := stamps_of(clock))]
        even = False
        if usable:
            clock, stamps = max(usable, key=lambda pair: (_unit(*pair)[1], pair[1].even))
            _apply_clock(result, clock, stamps, source)
            even = stamps.even
        elif clocks:
            result.why_not = f"Its time column cannot be used: {clocks[0].problem}".rstrip(": ")
            if not clocks[0].problem:
                result.why_not += ": it does not advance steadily."
        for counter in () if even else counters:
            if (jumps := counter_jumps(counter.values)) is not None:
                result.jumps = {**jumps, **result.jumps}
                result.watched = True
                break
        return result

    clocks = [_candidates(source, channel, Role.TIME) for channel in channels]
    _blank_zero_padding(channels, clocks)
    return [
        timing(channel.fs, tuple(own), *_candidates(source, channel, Role.COUNTER))
        for channel, own in zip(channels, clocks, strict=True)
    ]


def _apply_clock(result: Timing, clock: Column, stamps: Stamps, source: Source) -> None:
    what = f"time column {clock.name}" if clock.name else "unnamed time column"
    unit, sure = _unit(clock, stamps)
    result.watched = True
    result.jumps = {at: lost / stamps.step for at, lost in stamps.jumps.items()}
    result.length = length_without_padding(clock.values)
    if clock.doubt:
        source.doubts.append(f"The {what}: {clock.doubt}")
    if not stamps.steady:
        source.doubts.append(
            f"The {what} does not keep one rate, but its samples were taken as evenly spaced. "
            "Frequencies and times may be wrong."
        )
    if unit is None:
        result.why_not = (
            f"Its {what} rises by {stamps.step:.6g} a row and states no unit, so it may count "
            "samples, seconds or milliseconds; a name such as time_ms would tell."
        )
        return
    rate = _rate(stamps, unit)
    result.start = float(clock.values[0]) * unit
    if result.fs is None:
        result.fs = rate
        if not sure:
            result.guess = (
                f"The {what} states no unit. Only {_UNIT_NAMES[unit]} give a rate that suits EMG, "
                f"{rate:.6g} Hz, so that was taken. Give fs if it is wrong."
            )
        elif not stamps.even or not clock.name:
            source.notes.append(f"The rate, {rate:.6g} Hz, is the mean rate of the {what}.")
    elif sure and abs(rate / result.fs - 1) > 0.02 + 3 * stamps.slack / stamps.step:
        result.guess = (
            f"The header says {result.fs:.6g} Hz, but the {what} gives {rate:.6g} Hz. "
            "The header's rate was taken; give fs if it is wrong."
        )
