"""Matching the channels, units and rate of recordings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgml.dsp.filters import resample
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, counted, listing, warn
from emgml.io.recording import Recording
from emgml.io.units import volts_factor, volts_per_unit
from emgml.segments.windows import Windowing

# Rates worked out from rounded time stamps differ a little between the files of one device.
RATE_TOLERANCE = 2e-3
_LOWEST_RATIO, _HIGHEST_RATIO = 0.02, 250


class ChannelMap(NamedTuple):
    """How samples of these `channels` at `fs` become a montage's: its `rows`, times `factors`."""

    channels: list[str]
    units: list[str | None]
    rows: Indices
    factors: Floats
    fs: float

    def apply(self, samples: Floats) -> Floats:
        """Conform samples, with channels first. Just the montage's are taken in order."""
        is_whole = len(samples) == len(self.channels)
        if is_whole and not np.array_equal(self.rows, np.arange(len(samples))):
            samples = samples[self.rows]
        return samples if (self.factors == 1).all() else (samples.T * self.factors).T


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
        """Whether a recording has these channels, in any order and letter case, and maybe more."""
        return set(name_keys(self.channels)) <= set(name_keys(recording.channels))

    def has_units(self, recording: Recording) -> bool:
        """Whether a conformed recording is known to be on the same scale."""
        return _folded(recording.units) == _folded(self.units)

    def match(self, recording: Recording, source: str, *, chosen: bool = False) -> ChannelMap:
        """Find these channels in a recording: by name, or else by position.

        Those that the user has `chosen` go by position. `source` is where this montage came from.
        """
        ours, theirs = name_keys(self.channels), name_keys(recording.channels)
        if len(set(ours)) < len(ours):
            ours, theirs = _folded(self.channels), _folded(recording.channels)
        # Numbers that stand in for names cannot say which of more channels are meant.
        is_named = not chosen and (len(ours) == len(theirs) or not _is_nameless(ours))
        if is_named and set(ours) <= set(theirs) and len(set(ours)) == len(ours):
            rows = [theirs.index(name) for name in ours]
        elif len(ours) == len(theirs) and (chosen or not _contradict(ours, theirs)):
            rows = list(range(len(ours)))
        else:
            raise EmgmlError(
                f"{recording.name} has {counted(len(theirs), 'channel')} "
                f"({listing(recording.channels)}), but {source} has {len(ours)} "
                f"({listing(self.channels)}). Name the same muscles, in the same order, with "
                "--channels (in Python, channels= as in read_recording) or in the manifest."
            )
        factors = [
            volts_factor(recording.units[row], unit) or 1.0
            for row, unit in zip(rows, self.units, strict=True)
        ]
        found = np.array(rows, dtype=np.intp), np.array(factors)
        return ChannelMap(recording.channels, recording.units, *found, recording.fs)

    def conform(self, recording: Recording, source: str, *, chosen: bool = False) -> Recording:
        """Return the channels that `match` finds, with voltages in these units."""
        if (recording.channels, recording.units) == (self.channels, self.units):
            return recording
        layout = self.match(recording, source, chosen=chosen)
        units = zip((recording.units[row] for row in layout.rows), self.units, strict=True)
        return replace(
            recording,
            data=layout.apply(recording.data),
            channels=[recording.channels[row] for row in layout.rows],
            units=[wanted if volts_factor(own, wanted) else own for own, wanted in units],
        )

    def by_position(self, conformed: Recording, source: str, name: str = "") -> str:
        """Return the warning for channels that were matched against their names, if any were."""
        ours, theirs = name_keys(self.channels), name_keys(conformed.channels)
        if ours == theirs or _is_nameless(ours) or _is_nameless(theirs):
            return ""
        if sorted(ours) == sorted(theirs):
            return (
                f"As listed, {listing(conformed.channels)} stand for {source}'s "
                f"{listing(self.channels)}. Leave the list out to match channels by name."
            )
        return (
            f"{listing(conformed.channels)} of {name or conformed.name} were taken for "
            f"{listing(self.channels)} of {source}, by position. Check that they are the same "
            "muscles."
        )

    def other_units(self, conformed: Recording, source: str, name: str = "") -> str:
        """Return the warning for units that could not be converted, if any."""
        if self.has_units(conformed):
            return ""
        return (
            f"Units differ and cannot be converted: {name or conformed.name} is in "
            f"{_spelt(conformed.units)} and {source} in {_spelt(self.units)}. Check that both are "
            "on one scale."
        )


def name_keys(channels: list[str]) -> list[str]:
    """Return what channels are matched by: emg_mV and EMG_uV are one channel."""
    parts = [name.rpartition("_") for name in channels]
    return [
        (stem if stem and volts_per_unit(end) else name).casefold()
        for name, (stem, _, end) in zip(channels, parts, strict=True)
    ]


def _folded(names: Sequence[str | None]) -> list[str]:
    return [(name or "").casefold() for name in names]


def _spelt(units: Sequence[str | None]) -> str:
    return " and ".join(dict.fromkeys(unit or "an unknown unit" for unit in units))


def _is_nameless(keys: list[str]) -> bool:
    return keys == [f"ch{i}" for i in range(len(keys))]


def _contradict(ours: list[str], theirs: list[str]) -> bool:
    """Whether a name stands in two places. Sensors that are only numbered may change theirs."""
    moved = any(a != b and a in theirs for a, b in zip(ours, theirs, strict=True))
    return moved and len({re.sub(r"\d+", "", name) for name in ours + theirs}) > 1


def for_model(raw: Recording, montage: Montage, windowing: Windowing, *, chosen: bool) -> Recording:
    """Bring a recording to a model's channels, units and rate. `chosen` is as in `match`."""
    raw = montage.conform(raw, "the model", chosen=chosen)
    if doubt := montage.by_position(raw, "the model"):
        is_confirmed = chosen and not montage.has_names(raw)
        if not is_confirmed:
            warn(doubt)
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
