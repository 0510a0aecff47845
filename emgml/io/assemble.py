"""From the chosen columns of a file to one recording: one rate, one length, and its breaks."""

import operator
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from emgml.display import number_text
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, counted, listing
from emgml.io.limits import MAX_RATE, MAX_RATE_RATIO, USUAL_RATES, check_columns, check_unpacked
from emgml.io.other_signals import Signals, as_signal
from emgml.io.recording import Event, Recording, Signal
from emgml.io.source import Column, Role, Source, option
from emgml.io.timing import Timing, length_without_padding, timings

_SAME_RATE = 1e-4
_FS_TOLERANCE = 0.005
_SHORTEST_HOLE = 3


def _resample(values: np.ndarray, ratio: float, length: int) -> Floats:
    """Return `values` at `ratio` times their rate, still missing where they were missing."""
    from emgml.dsp.filters import resample

    present = np.isfinite(values)
    rows = np.arange(len(values))
    filled = np.interp(rows, rows[present], values[present])
    mean = filled.mean()
    result = mean + resample(np.append(filled, filled[-1]) - mean, 1, ratio, beta=8.0, pad="edge")
    # The one sample added above covers the rounding of two lengths; it is kept for nothing else.
    result = result[: length if length <= len(result) else round(len(values) * ratio)]
    result[np.interp(np.arange(len(result)) / ratio, rows, ~present) > 0] = np.nan
    return result


def _common_rate(
    source: Source, names: list[str], times: list[Timing], fs: float | None
) -> tuple[float, list[float]]:
    """Return the rate of the recording, and the factor that brings each channel to it."""
    rates = [time.fs for time in times if time.fs and 0 < time.fs < np.inf]
    if len(rates) < len(times):
        if fs is None:
            why = next((f" {time.why_not}" for time in times if time.why_not), "")
            raise EmgmlError(
                f"It does not state its sampling rate.{why} Give fs in hertz, as with "
                f"{option('fs', 1000)} or an fs column in the manifest."
            )
        return fs, [1.0] * len(times)
    top = max(rates)
    fastest = rates.index(top)
    if top > MAX_RATE_RATIO * min(rates):
        raise EmgmlError(
            f"Its channels run at {min(rates):.6g} to {top:.6g} Hz, too far apart to be one "
            f"recording. Name the EMG, as with {option('channels', names[fastest])}."
        )
    if fs is None:
        source.doubts += [time.guess for time in times if time.guess]
    elif all(abs(fs / rate - 1) > _FS_TOLERANCE for rate in (top, *times[fastest].rivals)):
        source.doubts.append(
            f"fs={fs:.6g} contradicts the file, which gives {top:.6g} Hz. {fs:.6g} Hz was used; "
            "leave fs out to use the file's rate."
        )
    return fs or top, [top / rate if top / rate > 1 + _SAME_RATE else 1.0 for rate in rates]


def _question_rate(source: Source, fs: float) -> None:
    remedy = "If it is wrong, give the rate in hertz with --fs (fs= in Python)."
    if fs > MAX_RATE:
        raise EmgmlError(f"A rate of {fs:.6g} Hz is beyond any recording of EMG. {remedy}")
    if not USUAL_RATES[0] <= fs <= USUAL_RATES[1]:
        source.doubts.append(
            f"A rate of {fs:.6g} Hz is too {'low' if fs < USUAL_RATES[0] else 'high'} for raw "
            f"EMG, which is usually sampled at 200 to 10,000 Hz. {remedy}"
        )


def _gather_in_place(source: Source, channels: list[Column]) -> Floats | None:
    """If the channels are most of the rows of one array, bring them together there."""
    base = channels[0].values.base
    if not isinstance(base, np.ndarray) or base.ndim != 2 or base.dtype != np.float64:
        return None
    rows = [c for c in source.columns if c.values.base is base]
    whole = all(c.values.shape == base.shape[1:] and c.values.flags.carray for c in rows)
    if not (whole and len(rows) == len(base) <= 2 * len(channels) and set(channels) <= set(rows)):
        return None
    if not base.flags.carray or any(channel.scale for channel in channels):
        return None
    first = min(rows.index(channels[0]), len(rows) - len(channels))
    for at, channel in enumerate(channels, first):
        if (other := rows[at]) is not channel:
            held = other.values.copy()
            other.values[:], channel.values[:] = channel.values, held
            other.values, channel.values = channel.values, other.values
            rows[rows.index(channel)], rows[at] = other, channel
    return base[first : first + len(channels)]


def _stack(source: Source, channels: list[Column], ratios: list[float], fs: float) -> Floats:
    """Move the channels into one array, freeing each as it goes."""
    length = max(len(c.values) for c, ratio in zip(channels, ratios, strict=True) if ratio == 1)
    if max(ratios) > 1:
        check_unpacked(8 * length * len(channels))
    elif (whole := _gather_in_place(source, channels)) is not None:
        return whole
    data = np.empty((len(channels), length))
    for row, channel, ratio in zip(data, channels, ratios, strict=True):
        values, channel.values = channel.floats(), np.empty(0)
        if ratio != 1 and np.isfinite(values).any():
            if len(values) * ratio > length + max(fs / 100, 2 * ratio):
                source.notes.append(f"Cut {channel.name} to the length of the fastest channel.")
            values = _resample(values[: int(length / ratio) + 64], ratio, length)
            source.notes.append(f"Resampled {channel.name} from {fs / ratio:.6g} to {fs:.6g} Hz.")
        row[: len(values)] = values[:length]
        row[len(values) :] = np.nan
    return data


def _missing_rows(source: Source, n_times: int) -> Indices:
    """Without time stamps, a long run of empty rows is missing samples: return where each goes."""
    holes = {at: n for at, n in source.holes.items() if at < n_times}
    long = {at: n for at, n in holes.items() if n >= _SHORTEST_HOLE}
    if skipped := sum(n for at, n in holes.items() if at and at not in long):
        source.notes.append(f"Skipped {counted(skipped, 'empty row')} between samples.")
    if long:
        source.notes.append(f"Took {sum(long.values()):,} empty rows for missing samples.")
    return np.array([at for at, n in long.items() for _ in range(n)], dtype=np.intp)


def _report_gaps(source: Source, recording: Recording) -> None:
    n_times = recording.data.shape[1]
    if missing := n_times - sum(stop - start for start, stop in recording.runs()):
        for row in recording.data:
            row[np.isinf(row)] = np.nan
        source.notes.append(
            f"{missing:,} of {n_times:,} samples ({number_text(missing / recording.fs, 3)} s) are "
            "missing in at least one channel."
        )
    if breaks := recording.breaks:
        lost = sum(breaks.values())
        source.notes.append(
            f"It has {counted(len(breaks), 'break')} (joins between blocks or jumps in time), the "
            f"first at {min(breaks) / recording.fs:.6g} s"
            + (f"; {number_text(lost)} s are known to be lost." if lost else ".")
        )


def _trim_and_compare(
    source: Source, channels: list[Column], times: list[Timing], slack: float
) -> None:
    """Cut the padding off the channels, and doubt those that start over `slack` seconds apart."""
    for channel, time in zip(channels, times, strict=True):
        if source.ragged or time.length is not None or channel.clock:
            stamped = 0 if source.ragged else time.length or 0
            channel.values = channel.values[: max(length_without_padding(channel.values), stamped)]
    starts = [time.start for time in times if time.start is not None]
    if starts and np.ptp(starts) > slack:
        source.doubts.append(
            f"The channels {listing(c.name for c in channels)} start up to {np.ptp(starts):.4g} s "
            "apart, but were lined up by their first samples."
        )


def _events(source: Source, recording: Recording, speed: float, missing: Indices) -> list[Event]:
    events = [Event(start / speed, span / speed, text) for start, span, text in source.events]
    for row, text in source.marks:
        sample = np.array(row + np.searchsorted(missing, row, "right"))
        events.append(Event(float(recording.time_of(sample)), 0.0, text))
    return sorted(events)


def assemble(
    source: Source,
    channels: list[Column],
    fs: float | None,
    unread: Mapping[Column, Callable[[], Column]],
) -> Recording:
    """Return the recording that `channels` make, and add to `source` what the user should know.

    `unread` has a function that loads each of the columns that were not loaded.
    """
    check_columns(len(channels))
    rest = (c for c in source.columns if c.role not in (Role.TIME, Role.COUNTER))
    others = [c for c in rest if c not in channels and (len(c.values) > 1 or c in unread)]
    times = timings(source, channels + others, fs)
    times, other_times = times[: len(channels)], times[len(channels) :]
    for time in times:
        source.doubts += time.doubts
        source.notes += time.notes
    fs, ratios = _common_rate(source, [channel.name for channel in channels], times, fs)
    _question_rate(source, fs)
    # A rate that the user corrects changes the time of everything in the file.
    stated = max(time.fs or 0 for time in times) or fs
    correction = fs / stated
    sizes = [len(channel.values) for channel in channels]
    n_rows = max(sizes) if source.ragged else max(map(operator.mul, sizes, ratios))
    _trim_and_compare(source, channels, times, max(0.01, 2 * max(ratios) / fs))
    data = _stack(source, channels, ratios, fs)
    watched = all(time.watched for time in times)
    breaks = {} if watched else dict(source.pauses)
    breaks |= {round(share * n_rows): lost for share, lost in source.joins.items()}
    for time, ratio in zip(times, ratios, strict=True):
        breaks |= {round(at * ratio): lost * ratio / fs for at, lost in time.jumps.items()}
    missing = _missing_rows(source, 0 if watched else data.shape[1])
    breaks = {
        at + int(np.searchsorted(missing, at, "right")): float(lost)
        for at, lost in sorted(breaks.items())
        if 0 < at < data.shape[1]
    }
    data = np.insert(data, missing, np.nan, axis=1) if len(missing) else data
    recording = Recording(data, fs, [c.name for c in channels], [c.unit for c in channels], breaks)
    signals: dict[str, Callable[[], Signal]] = {}
    for column, time in zip(others, other_times, strict=True):
        own_rate = time.fs and time.fs != stated
        # At the EMG's rate, a signal of another length cannot have been recorded with it.
        fits = source.ragged or column in unread or abs(len(column.values) / max(sizes) - 1) < 0.02
        if (own_rate or fits) and not column.problem:
            rate = (time.fs or 0) * correction if own_rate else fs
            load = partial(as_signal, unread.get(column, column), rate, missing)
            signals.setdefault(column.name, load)
    recording.signals = Signals(signals)
    recording.events = _events(source, recording, correction, missing)
    _report_gaps(source, recording)
    return recording
