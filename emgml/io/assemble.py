"""From the chosen columns of a file to one recording: one rate, one length, and its breaks."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.io.limits import MAX_RATE_RATIO, check_columns, check_unpacked
from emgml.io.recording import Event, Recording, Signal
from emgml.io.source import Column, Role, Source, listing
from emgml.io.timing import Timing, length_without_padding, timings

_SAME_RATE = 1e-4
_FS_TOLERANCE = 0.005
_SHORTEST_HOLE = 3


def _resample(values: np.ndarray, ratio: float, length: int) -> Floats:
    """Return `values` at `ratio` times their rate, still missing where they were missing."""
    from scipy.signal import resample_poly

    present = np.isfinite(values)
    rows = np.arange(len(values))
    filled = np.interp(rows, rows[present], values[present])
    fraction = Fraction(1 / ratio).limit_denominator(10_000)
    mean = filled.mean()
    result = mean + resample_poly(
        np.append(filled, filled[-1]) - mean,
        fraction.denominator,
        fraction.numerator,
        window=("kaiser", 8.0),
        padtype="edge",
    )
    # The one sample added above covers the rounding of two lengths; it is kept for nothing else.
    result = result[: length if length <= len(result) else round(len(values) * ratio)]
    result[np.interp(np.arange(len(result)) / ratio, rows, ~present) > 0] = np.nan
    return result


def _common_rate(
    source: Source, times: list[Timing], fs: float | None
) -> tuple[float, list[float]]:
    """Return the rate of the recording, and the factor that brings each channel to it."""
    rates = [time.fs for time in times if time.fs and 0 < time.fs < np.inf]
    if len(rates) < len(times):
        if fs is None:
            why = next((f" {time.why_not}" for time in times if time.why_not), "")
            raise EmgmlError(
                f"It does not state its sampling rate.{why} Give fs in hertz: fs=1000 in Python, "
                "--fs 1000 on the command line, or an fs column in the manifest."
            )
        return fs, [1.0] * len(times)
    top = max(rates)
    if top > MAX_RATE_RATIO * min(rates):
        raise EmgmlError(
            f"Its channels run at {min(rates):.6g} to {top:.6g} Hz, too far apart to be one "
            "recording. Choose the EMG with channels."
        )
    if fs is None:
        source.doubts += [time.guess for time in times if time.guess]
    elif abs(fs / top - 1) > _FS_TOLERANCE:
        source.doubts.append(
            f"fs={fs:.6g} contradicts the file, which gives {top:.6g} Hz. {fs:.6g} Hz was used; "
            "leave fs out to use the file's rate."
        )
    return fs or top, [top / rate if top / rate > 1 + _SAME_RATE else 1.0 for rate in rates]


def _shared_array(channels: list[Column]) -> Floats | None:
    """Return the array whose rows are exactly the channels, if there is one."""
    base = channels[0].values.base
    if not isinstance(base, np.ndarray) or base.ndim != 2 or len(base) != len(channels):
        return None
    rows = zip(base, channels, strict=True)
    same = all(row.__array_interface__ == c.values.__array_interface__ for row, c in rows)
    usable = base.dtype == np.float64 and base.flags.c_contiguous and base.flags.writeable
    return base if same and usable else None


def _stack(source: Source, channels: list[Column], ratios: list[float], fs: float) -> Floats:
    """Move the channels into one array, freeing each as it goes."""
    length = max(len(c.values) for c, ratio in zip(channels, ratios, strict=True) if ratio == 1)
    if any(ratio != 1 for ratio in ratios):
        check_unpacked(8 * length * len(channels))
    if max(ratios) == 1 and (whole := _shared_array(channels)) is not None:
        return whole
    data = np.empty((len(channels), length))
    for row, channel, ratio in zip(data, channels, ratios, strict=True):
        values, channel.values = channel.values, np.empty(0)
        if ratio != 1 and np.isfinite(values).any():
            if len(values) * ratio > length + max(fs / 100, 2 * ratio):
                source.notes.append(f"Cut {channel.name} to the length of the fastest channel.")
            values = _resample(values[: int(length / ratio) + 64], ratio, length)
            source.notes.append(f"Resampled {channel.name} from {fs / ratio:.6g} to {fs:.6g} Hz.")
        row[: len(values)] = values[:length]
        row[len(values) :] = np.nan
    return data


def _fill_holes(source: Source, data: Floats, breaks: dict[int, float]) -> Floats:
    """Without time stamps, take a long run of empty rows for missing samples."""
    holes = {at: n for at, n in source.holes.items() if at < data.shape[1]}
    long = {at: n for at, n in holes.items() if n >= _SHORTEST_HOLE}
    if skipped := sum(n for at, n in holes.items() if at and at not in long):
        source.notes.append(f"Skipped {skipped:,} empty rows between samples.")
    if not long:
        return data
    places = np.repeat(list(long), list(long.values()))
    moved = {at + int(np.searchsorted(places, at, "right")): lost for at, lost in breaks.items()}
    breaks.clear()
    breaks.update(moved)
    source.notes.append(f"Took {len(places):,} empty rows for missing samples.")
    return np.insert(data, places, np.nan, axis=1)


def _report_gaps(source: Source, recording: Recording) -> None:
    present = np.ones(recording.data.shape[1], dtype=bool)
    for row in recording.data:
        present &= np.isfinite(row)
    if missing := len(present) - np.count_nonzero(present):
        source.notes.append(
            f"{missing:,} of {len(present):,} samples ({missing / recording.fs:.3g} s) are missing "
            "in at least one channel."
        )
    if breaks := recording.breaks:
        lost = sum(breaks.values())
        source.notes.append(
            f"It has {len(breaks):,} break{'s' * (len(breaks) > 1)} (joins between blocks or jumps "
            f"in time), the first at {min(breaks) / recording.fs:.6g} s"
            + (f"; {lost:.4g} s are known to be lost." if lost else ".")
        )


def _other_signals(source: Source, channels: list[Column], fs: float) -> dict[str, Signal]:
    others = [
        c
        for c in source.columns
        if c not in channels and c.role not in (Role.TIME, Role.COUNTER) and len(c.values) > 1
    ]
    lead, *times = timings(replace(source, doubts=[], notes=[]), [channels[0], *others])
    signals = {}
    for column, time in zip(others, times, strict=True):
        if time.fs and lead.fs:
            rate = fs if time.fs == lead.fs else time.fs
        elif len(column.values) == len(channels[0].values):
            rate = fs
        else:
            continue
        values = column.values
        values = values if values.dtype == object else values.astype(np.float64)
        signals[column.name] = Signal(values, rate, column.unit)
    return signals


def assemble(source: Source, channels: list[Column], fs: float | None) -> Recording:
    """Return the recording that `channels` make, and add to `source` what the user should know."""
    check_columns(len(channels))
    times = timings(source, channels)
    fs, ratios = _common_rate(source, times, fs)
    signals = _other_signals(source, channels, fs)
    n_rows = max(len(c.values) * ratio for c, ratio in zip(channels, ratios, strict=True))
    if any(ratio != 1 for ratio in ratios) and source.ragged:
        n_rows = max(len(c.values) for c in channels)
    for channel, time in zip(channels, times, strict=True):
        if source.ragged or time.length is not None:
            stamped = 0 if source.ragged else time.length or 0
            channel.values = channel.values[: max(length_without_padding(channel.values), stamped)]
    starts = [time.start for time in times if time.start is not None]
    if starts and np.ptp(starts) > max(0.01, 2 * max(ratios) / fs):
        source.doubts.append(
            f"The channels {listing(c.name for c in channels)} start up to {np.ptp(starts):.4g} s "
            "apart, but were lined up by their first samples."
        )
    data = _stack(source, channels, ratios, fs)
    for row in data:
        row[np.isinf(row)] = np.nan
    watched = all(time.watched for time in times)
    breaks = {} if watched else dict.fromkeys(source.pauses, 0.0)
    breaks |= {round(share * n_rows): lost for share, lost in source.joins.items()}
    for time, ratio in zip(times, ratios, strict=True):
        breaks |= {round(at * ratio): lost * ratio / fs for at, lost in time.jumps.items()}
    breaks = {at: float(lost) for at, lost in sorted(breaks.items()) if 0 < at < data.shape[1]}
    if not watched:
        data = _fill_holes(source, data, breaks)
    recording = Recording(data, fs, [c.name for c in channels], [c.unit for c in channels], breaks)
    recording.signals = signals
    marks = [Event(float(recording.time_of(np.array(at))), 0.0, text) for at, text in source.marks]
    recording.events = sorted(source.events + marks)
    _report_gaps(source, recording)
    return recording
