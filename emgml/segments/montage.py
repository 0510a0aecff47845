"""Matching the channels, units and rate of recordings."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgml.dsp.filters import resample
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, counted, recorded_warnings, warn
from emgml.io.recording import Recording
from emgml.io.units import volts_per_unit
from emgml.segments.windows import Windowing

# Rates worked out from rounded time stamps differ a little between the files of one device.
RATE_TOLERANCE = 2e-3
_LOWEST_RATIO, _HIGHEST_RATIO = 0.02, 250


@dataclass(frozen=True)
class Montage:
    """A sampling rate, with the names and units of the channels."""

    fs: float
    channels: list[str]
    units: list[str | None]

    @classmethod
    def of(cls, recording: Recording) -> "Montage":
        """Take a recording's own, with every voltage in the unit of the first."""
        volts = [unit for unit in recording.units if volts_per_unit(unit)]
        units = [volts[0] if volts_per_unit(unit) else unit for unit in recording.units]
        return cls(recording.fs, list(recording.channels), units)

    def has_rate(self, fs: float) -> bool:
        """Whether `fs` is this rate, rounding aside."""
        return abs(fs / self.fs - 1) <= RATE_TOLERANCE

    def require_rate(self, recording: Recording, source: str) -> None:
        """Refuse a recording at another rate than `source`, which this montage came from."""
        if not self.has_rate(recording.fs):
            raise EmgmlError(
                f"{recording.name} is sampled at {recording.fs:g} Hz, but {source} at "
                f"{self.fs:g} Hz. A study has one rate: correct fs, or resample the files."
            )

    def has_names(self, recording: Recording) -> bool:
        """Whether a recording has these channels, in any order and letter case."""
        return sorted(name_keys(recording.channels)) == sorted(name_keys(self.channels))

    def has_units(self, recording: Recording) -> bool:
        """Whether a conformed recording is known to be on the same scale."""
        return _folded(recording.units) == _folded(self.units)

    def conform(self, recording: Recording, source: str) -> Recording:
        """Put channels of the same names in this order, and voltages in these units."""
        if (recording.channels, recording.units) == (self.channels, self.units):
            return recording
        ours, theirs = name_keys(self.channels), name_keys(recording.channels)
        if len(ours) != len(theirs):
            raise EmgmlError(
                f"{recording.name} has {counted(len(theirs), 'channel')} "
                f"({', '.join(recording.channels)}), but {source} has {len(ours)} "
                f"({', '.join(self.channels)}). Name the same channels for each, with `channels`."
            )
        by_name = self.has_names(recording) and len(set(ours)) == len(ours)
        order = [theirs.index(name) for name in ours] if by_name else list(range(len(ours)))
        units = [recording.units[i] for i in order]
        factors = np.ones(len(order))
        for i, wanted in enumerate(self.units):
            have, want = volts_per_unit(units[i]), volts_per_unit(wanted)
            if have and want:
                factors[i], units[i] = have / want, wanted
        data = recording.data if order == sorted(order) else recording.data[order]
        return replace(
            recording,
            data=data if (factors == 1).all() else data * factors[:, None],
            channels=[recording.channels[i] for i in order],
            units=units,
        )


def name_keys(channels: list[str]) -> list[str]:
    """Return what channels are matched by: emg_mV and EMG_uV are one channel."""
    parts = [name.rpartition("_") for name in channels]
    return [
        (stem if stem and volts_per_unit(end) else name).casefold()
        for name, (stem, _, end) in zip(channels, parts, strict=True)
    ]


def _folded(names: list[str | None]) -> list[str]:
    return [(name or "").casefold() for name in names]


class ChannelMap(NamedTuple):
    """How samples of these `channels` at `fs` become a model's: its `rows`, times `factors`."""

    channels: list[str]
    units: list[str | None]
    rows: Indices
    factors: Floats
    fs: float

    def apply(self, samples: Floats) -> Floats:
        """Conform samples, with channels first. Just the model's are taken in order."""
        own = samples[self.rows] if len(samples) == len(self.channels) else samples
        return (own.T * self.factors).T


def layout_of(raw: Recording, montage: Montage, *, chosen: bool) -> ChannelMap:
    """Find what `match` does to the channels of a recording, by giving it their numbers."""
    numbers = np.column_stack([np.ones(len(raw.data)), np.arange(len(raw.data), dtype=float)])
    with recorded_warnings():
        named = _named(replace(raw, data=numbers), montage.channels, chosen)
    factors, rows = montage.conform(named, "the model").data.T
    return ChannelMap(
        raw.channels, raw.units, np.round(rows / factors).astype(np.intp), factors, raw.fs
    )


def match(raw: Recording, montage: Montage, windowing: Windowing, *, chosen: bool) -> Recording:
    """Conform a recording whose channels were `chosen` by the user, or are to be found by name."""
    raw = montage.conform(_named(raw, montage.channels, chosen), "the model")
    if montage.has_rate(raw.fs):
        return raw
    if not _LOWEST_RATIO <= raw.fs / montage.fs <= _HIGHEST_RATIO:
        raise EmgmlError(
            f"{raw.name} is said to be sampled at {raw.fs:g} Hz, too far from the model's "
            f"{montage.fs:g} Hz to be resampled. Give its true rate in hertz with --fs (fs=)."
        )
    _, highest = windowing.edges(montage.fs) or (0, montage.fs / 2)
    limit = " It lacks frequencies that the model uses, so expect less accuracy."
    warn(
        f"{raw.name} was resampled from {raw.fs:g} Hz to the model's {montage.fs:g} Hz."
        + (limit if raw.fs / 2 < highest else "")
    )
    return _at_rate(raw, montage.fs)


def _named(raw: Recording, names: list[str], chosen: bool) -> Recording:
    """Take the channels by name. Nameless or expressly chosen ones go by position."""
    have, want = name_keys(raw.channels), name_keys(names)
    if chosen and have != want and sorted(have) == sorted(want):
        warn(
            f"As listed, {', '.join(raw.channels)} stand for the model's {', '.join(names)}. "
            "Leave the list out to match channels by name."
        )
        return replace(raw, channels=names)
    if chosen or any(some == [f"ch{i}" for i in range(len(some))] for some in (have, want)):
        return raw
    if not set(want) <= set(have):
        raise EmgmlError(
            f"The model was trained on the channels {', '.join(names)}, but {raw.name} has "
            f"{', '.join(raw.channels)}. If these are the same muscles under other names, list "
            "them in the model's order with --channels (channels=)."
        )
    rows = [have.index(name) for name in want]
    data = raw.data if have == want else raw.data[rows]
    return replace(raw, data=data, channels=names, units=[raw.units[i] for i in rows])


def _at_rate(raw: Recording, fs: float) -> Recording:
    """Resample each gap-free run, keeping every run's start time."""
    parts: list[Floats] = []
    breaks: dict[int, float] = {}
    count, clock = 0, 0.0
    for start, stop in raw.runs() or [(0, 1)]:
        time = float(raw.time_of(np.array(start)))
        if parts or start:
            breaks[count] = max(0.0, time - clock)
        parts.append(resample(raw.data[:, start:stop], raw.fs, fs))
        count += parts[-1].shape[1]
        clock = max(clock, time) + parts[-1].shape[1] / fs
    return replace(raw, data=np.concatenate(parts, axis=1), fs=fs, breaks=breaks)
