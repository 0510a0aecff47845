"""From the chunks that a stream is given to a model's channels, on an even clock."""

from collections import deque
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from emgml.dsp.runs import WHOLE_BEFORE_GAP, bridge_gaps, true_runs
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, counted, listing, warn
from emgml.io.formats.memory import columns_of_table, is_in_memory
from emgml.io.names import label
from emgml.io.recording import Recording
from emgml.io.source import NAMED, Column, Role
from emgml.io.units import seconds_per_unit
from emgml.segments.montage import RATE_TOLERANCE, ChannelMap, Montage, name_keys
from emgml.segments.spans import ReadOptions, is_path

# Seconds: the longest gap that is bridged, and how much of a stream is kept to check it.
_BRIDGED, RECENT = 0.005, 10
# A clock is judged by this many of its first steps.
_FIRST_STEPS = 20
_STREAM = "the stream"


class _TableLayout(NamedTuple):
    """Where a table's columns go: the `signals` through `conform`, and the `time` to the clock."""

    signals: list[int]
    conform: ChannelMap
    time: int | None


class Recent:
    """The last samples of a stream, as the chunks in which they came."""

    def __init__(self, size: int) -> None:
        self._parts: deque[Floats] = deque()
        self._size, self.count = size, 0

    def append(self, samples: Floats) -> None:
        """Add samples, and forget those that are too old."""
        if samples.shape[1]:
            self._parts.append(samples[:, -self._size :].copy())
            self.count += self._parts[-1].shape[1]
            while self.count - self._parts[0].shape[1] >= self._size:
                self.count -= self._parts.popleft().shape[1]

    def last(self, count: int | None = None) -> Floats:
        """Return up to `count` samples; by default all. There must be some."""
        count, parts, have = count or self._size, [], 0
        for part in reversed(self._parts):
            parts.append(part)
            if (have := have + part.shape[1]) >= count:
                break
        return np.hstack(parts[::-1])[:, -count:]


class Clock:
    """Follows a time column, in a stated unit or else in the one that best fits `fs`."""

    def __init__(self, fs: float) -> None:
        self._fs, self.last = fs, np.nan
        self._first: list[float] = []
        self._is_even, self._scale = True, 0.0
        # The longest step that loses no sample; and whether the column may only count samples.
        self._longest, self._may_count = 1.5, False
        self._elapsed = self._count = 0.0

    def lost_before(self, times: Floats, unit: str | None) -> Indices:
        """Return how many samples were lost before each of `times`."""
        steps, lost = np.diff(times, prepend=self.last), np.zeros(len(times), dtype=np.intp)
        self.last = times[-1]
        # A step back is a clock that wraps around or starts again.
        rows = np.flatnonzero(steps >= 0)
        needed = _FIRST_STEPS - len(self._first)
        self._first += steps[rows[:needed]].tolist()
        if len(self._first) < _FIRST_STEPS:
            return lost
        if needed:
            self._settle(unit)
        if not self._scale and steps[rows].any():  # Samples came in packets with one time.
            self._scale = self._fitting(steps[rows].max(), unit, up_to=_FIRST_STEPS * 50)
        sizes = steps[rows] * self._scale
        # Times of arrival are uneven, and then only a long pause shows that samples were lost.
        is_even = self._is_even & (np.cumsum(sizes < 0.5) == 0)
        self._is_even = bool(is_even[-1]) if len(rows) else self._is_even
        pause = max(self._fs / 2, 4 * max(self._first) * self._scale)
        lost[rows] = np.where(sizes > np.where(is_even, self._longest, pause), sizes.round() - 1, 0)
        self._elapsed += sizes.sum() - lost.sum()
        self._count += len(rows)
        return lost

    def _settle(self, unit: str | None) -> None:
        steps = np.array(self._first)
        usual = float(np.median(steps) or steps.mean())
        self._scale = self._fitting(usual, unit) if usual else 0.0
        is_one = abs(steps * self._scale - 1) < 0.3
        self._is_even = bool(is_one.mean() >= 0.8 and steps.min() > 0)
        self._may_count = usual == 1 and not seconds_per_unit(unit)
        # Whole milliseconds at just under 1000 Hz catch up by a double step now and then.
        is_tick = np.isclose(usual * self._scale, self._fs / 1000, rtol=5e-4) or self._may_count
        is_whole = usual > 0 and (abs(steps / usual - (steps / usual).round()) < 0.01).all()
        if is_tick and is_whole and 750 < self._fs < 1000 * (1 - RATE_TOLERANCE):
            self._longest = 2.5

    def _fitting(self, step: float, unit: str | None, up_to: int = 30) -> float:
        """Return the samples in one unit of time, if `step` is at most `up_to` of them."""
        if stated := seconds_per_unit(unit):
            return stated * self._fs
        if step == 1 and min(self._first) > 0:  # A counter.
            return 1.0
        scales = (self._fs / 1000**power for power in range(4))
        return next((scale for scale in scales if step * scale <= up_to), self._fs / 1e9)

    def other_rate(self) -> float | None:
        """Return the rate that the times show, once they clearly contradict `fs`."""
        seconds = self._elapsed / self._fs
        if (
            self._may_count
            or seconds < 1
            or abs(self._count / self._elapsed - 1) <= 0.02 + 0.25 / seconds
        ):
            return None
        return self._count / seconds


class ChunkReader:
    """Brings chunks to a model's `montage`. Arrays come in the `layout` of the reference."""

    def __init__(self, montage: Montage, layout: ChannelMap) -> None:
        self._montage, self._layout = montage, layout
        self._tables: dict[tuple[str, ...], _TableLayout] = {}
        self._clock, self._said = Clock(montage.fs), set[str]()
        self._longest, self._waiting = longest_bridged(montage.fs), 0
        # The first samples wait until the clock can be judged.
        self._early: tuple[Floats, Floats] | None = None
        self._given = Recent(round(RECENT * montage.fs))
        self._before_bridging = Recent((WHOLE_BEFORE_GAP + 1) * self._longest)

    def read(self, chunk: Any) -> list[tuple[int, Floats]]:
        """Return parts to predict: how many samples are lost before each, and its samples."""
        samples, time = self._conformed(chunk)
        repeated = self._repeated(samples, time)
        if not (samples := samples[:, repeated:]).size:
            return []
        self._given.append(samples)
        times = time.values[repeated:] if time else np.empty(0)
        if self._early:
            samples, times = map(np.hstack, zip(self._early, (samples, times), strict=True))
            self._early = None
        if time is None:
            return [(0, self._bridged(samples))]
        if len(times) == self._given.count <= _FIRST_STEPS:
            self._early = samples, times
            return []
        lost = self._clock.lost_before(times, time.unit)
        if time.role is Role.TIME and (rate := self._clock.other_rate()):
            self._say(
                "rate",
                f"The times show {rate:.4g} Hz, and the model is for {self._montage.fs:g} Hz. A "
                "stream is not resampled, so its rows are wrong. Set the device to the model's "
                "rate, or train at this one.",
            )
        parts = []
        for start, stop in pairwise([0, *np.flatnonzero(lost[1:]) + 1, len(lost)]):
            # Only as many as could be bridged are written out, since a jump may be of hours.
            written = min(int(lost[start]), self._longest + 1)
            if written:
                parts.append((0, self._bridged(np.full((len(samples), written), np.nan))))
            parts.append((int(lost[start]) - written, self._bridged(samples[:, start:stop])))
        return parts

    def _conformed(self, chunk: Any) -> tuple[Floats, Column | None]:
        """Return a chunk's samples as the model takes them, and its time column if it has one."""
        if isinstance(chunk, pd.DataFrame | pd.Series):
            return self._from_table(chunk) if chunk.size else (np.empty((0, 0)), None)
        if isinstance(chunk, Recording) or is_path(chunk) or is_in_memory(chunk):
            raw = chunk if isinstance(chunk, Recording) else ReadOptions().read(chunk)
            require_stream_rate(self._montage, raw.fs)
            lost = {at: max(seconds, 1.0 / raw.fs) for at, seconds in raw.breaks.items()}
            data = with_lost_samples(replace(raw, breaks=lost), RECENT * raw.fs).data
            return self._matched(raw.channels, raw.units).apply(data), None
        return self._from_array(chunk), None

    def _from_array(self, chunk: Any) -> Floats:
        try:
            samples = np.ma.filled(np.ma.asarray(chunk, dtype=np.float64), np.nan)
        except (TypeError, ValueError):
            raise EmgmlError("Give push an array of numbers, of (n_channels, n_times).") from None
        count = len(self._layout.channels)
        if not samples.size:
            return np.empty((0, 0))
        if samples.ndim == 1 and count == 1:
            samples = samples[None]
        if samples.ndim != 2 or len(samples) not in (count, len(self._layout.rows)):
            raise EmgmlError(
                f"The chunk has shape {samples.shape}, and the stream takes "
                f"{counted(count, 'channel')} as ({count}, n_times). The chunk "
                "was not used: push it again in that shape, or push NaN in its place."
            )
        return self._layout.apply(samples)

    def _from_table(self, table: pd.DataFrame | pd.Series) -> tuple[Floats, Column | None]:
        columns = columns_of_table(table)
        label(columns)
        key = tuple(f"{column.name} {column.unit}" for column in columns)
        if key not in self._tables:
            self._tables = {key: self._laid_out(columns)}
        signals, conform, time = self._tables[key]
        if worded := [columns[i].name for i in signals if columns[i].values.dtype == object]:
            raise EmgmlError(f"{worded[0]} holds text. Give numbers, with NaN for a lost sample.")
        samples = conform.apply(np.array([columns[i].values for i in signals]))
        return samples, None if time is None else columns[time]

    def _laid_out(self, columns: list[Column]) -> _TableLayout:
        """Give columns the roles that they would have in a file, as far as their names tell."""
        wanted = {*name_keys(self._montage.channels), *name_keys(self._picked().channels)}
        keys = name_keys([column.name for column in columns])
        numbers = [
            i for i, c in enumerate(columns) if c.values.dtype != object or keys[i] in wanted
        ]
        clocks = [
            i
            for role in (Role.TIME, Role.COUNTER)
            for i in numbers
            if columns[i].role is role and keys[i] not in wanted
        ]
        signals = [
            i for i in numbers if keys[i] in wanted or columns[i].role in (*NAMED, Role.UNKNOWN)
        ]
        if len(signals) > len(self._layout.rows) and any(columns[i].role in NAMED for i in signals):
            signals = [i for i in signals if keys[i] in wanted or columns[i].role in NAMED]
        if len(signals) < len(self._layout.rows) == len(numbers) - len(clocks):
            signals = [i for i in numbers if i not in clocks]
        names = [columns[i].name or f"ch{k}" for k, i in enumerate(signals)]
        conform = self._matched(names, [columns[i].unit for i in signals])
        return _TableLayout(signals, conform, clocks[0] if clocks else None)

    def _picked(self) -> Montage:
        """Return the reference's own names and units of the model's channels."""
        layout = self._layout
        names = [layout.channels[row] for row in layout.rows]
        return Montage(layout.fs, names, [layout.units[row] for row in layout.rows])

    def _matched(self, names: list[str], units: list[str | None]) -> ChannelMap:
        """Match channels to the reference's, whose units they have unless they state others."""
        layout, picked = self._layout, self._picked()
        if names == [f"ch{i}" for i in range(len(layout.channels))] and not any(units):
            return layout
        seen = Recording(np.empty((len(names), 0)), layout.fs, names, units)
        if self._montage.has_names(seen) and not picked.has_names(seen):
            picked = replace(picked, channels=self._montage.channels)
        try:
            found = picked.match(seen, _STREAM)
        except EmgmlError:
            raise EmgmlError(
                f"The samples have {counted(len(names), 'channel')} ({listing(names)}), and the "
                f"stream takes {len(picked.channels)} ({listing(picked.channels)}). Name the "
                "columns so. On standard input, send a header line, or pick them with --channels."
            ) from None
        conformed = picked.conform(seen, _STREAM)
        stated = [own or usual for own, usual in zip(conformed.units, picked.units, strict=True)]
        if text := picked.by_position(conformed, _STREAM, "the chunk"):
            self._say("names", text)
        if text := picked.other_units(replace(conformed, units=stated), _STREAM, "the chunk"):
            self._say("units", text)
        return found._replace(factors=found.factors * layout.factors)

    def _repeated(self, samples: Floats, time: Column | None) -> int:
        """Return how many samples at the start of a chunk are the last ones again."""
        # A time that comes again, with its sample, leaves no doubt.
        timed: list[int] = []
        if time and len(time.values) > 1 and (np.diff(time.values) > 0).all():
            timed = (np.flatnonzero(time.values == self._clock.last) + 1).tolist()
        for count in [*timed, *self._possible_repeats(samples)]:
            old = self._given.last(count)
            if not np.array_equal(samples[:, count - old.shape[1] : count], old, equal_nan=True):
                continue
            if count not in timed and self._may_be_chance(old, samples, count):
                return 0
            # With nothing new in it, a chunk may also be a recording that is played again.
            is_dropped = count < samples.shape[1] or "overlap" in self._said
            self._say(
                "overlap" if is_dropped else "repeat",
                "Samples that the stream already had were pushed again, and were "
                f"{'left out' if is_dropped else 'taken as new'}. Push each sample once: with "
                "BrainFlow, use get_board_data and not get_current_board_data.",
            )
            return count * is_dropped
        return 0

    def _possible_repeats(self, samples: Floats) -> list[int]:
        """Return the places in a chunk that follow the stream's last three samples, last first."""
        if self._given.count < 8 or samples.shape[1] < 8:
            return []
        ends = np.ones(samples.shape[1] - 2, dtype=bool)
        for i, sample in enumerate(self._given.last(3).T):
            present = np.isfinite(sample)
            ends &= (samples[present, i : i + len(ends)] == sample[present, None]).all(axis=0)
        return (np.flatnonzero(ends)[::-1][:16] + 3).tolist()

    def _may_be_chance(self, old: Floats, samples: Floats, count: int) -> bool:
        """Few values may be equal by chance, and a signal that goes round repeats itself."""
        is_first = "overlap" not in self._said
        recent = self._given.last(64) if count < 8 else old[:, -64:]
        needed = 56 if count < 8 and is_first else 8 if count < 32 else 3
        is_varied = np.unique(recent[:, np.isfinite(recent).all(axis=0)], axis=1).shape[1] >= needed
        is_round = np.array_equal(samples[:, count : count + 8], samples[:, :8])
        return not is_varied or is_round or (count < 8 and not np.diff(old).any())

    def _bridged(self, samples: Floats) -> Floats:
        """Bridge short gaps. One at the end waits for the sample after it."""
        if not self._waiting and np.isfinite(samples).all():
            self._before_bridging.append(samples)
            return samples
        recent = self._before_bridging
        joined = np.hstack([recent.last() if recent.count else samples[:, :0], samples])
        recent.append(samples)
        first = joined.shape[1] - samples.shape[1] - self._waiting
        start, stop = true_runs(~np.isfinite(joined).all(axis=0))[-1]
        self._waiting = (stop - start) * (stop == joined.shape[1] and stop - start <= self._longest)
        if any(at >= first for at in bridge_gaps(joined, self._longest)):
            self._say("bridged", _about_bridging(_STREAM, self._longest / self._montage.fs))
        return joined[:, first : joined.shape[1] - self._waiting]

    def _say(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            warn(text)


def require_stream_rate(montage: Montage, fs: float | None) -> None:
    """Refuse a rate that is not the model's."""
    if fs and not montage.has_rate(fs):
        raise EmgmlError(
            f"A stream is not resampled, and its {fs:g} Hz is not the model's {montage.fs:g} Hz. "
            "Set the device to that rate, or train at this one."
        )


def longest_bridged(fs: float) -> int:
    """Return the samples of the longest gap that is bridged."""
    return max(1, round(_BRIDGED * fs))


def with_lost_samples(raw: Recording, most: float) -> Recording:
    """Return a recording in which each jump in time of up to `most` samples is missing samples."""
    counts = {at: round(lost * raw.fs) for at, lost in sorted(raw.breaks.items())}
    if not (places := [at for at, n in counts.items() if n <= most for _ in range(n)]):
        return raw
    breaks = {
        at + int(np.searchsorted(places, at)): lost
        for at, lost in raw.breaks.items()
        if not 0 < counts[at] <= most
    }
    return replace(raw, data=np.insert(raw.data, places, np.nan, axis=1), breaks=breaks)


def bridged_as_in_stream(raw: Recording) -> Recording:
    """Bridge a recording's short gaps, so that a live model gives it the rows of a stream."""
    longest = longest_bridged(raw.fs)
    if raw.runs() == [(0, raw.data.shape[1])]:
        return raw
    whole = with_lost_samples(replace(raw, data=raw.data.copy()), longest)
    if not bridge_gaps(whole.data, longest):
        return raw
    warn(_about_bridging(raw.name, longest / raw.fs))
    return whole


def _about_bridging(name: str, seconds: float) -> str:
    return (
        f"Samples are missing in {name}. Gaps of up to {1000 * seconds:.0f} ms are bridged by "
        "straight lines."
    )
