"""Bringing a new recording to the channels, units and rate that a model was trained on."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgml.dsp.filters import resample
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, warn
from emgml.io.recording import Recording
from emgml.segments.windowing import Windowing
from emgml.study.montage import Montage, name_keys

_LOWEST_RATIO, _HIGHEST_RATIO = 0.02, 250


class Layout(NamedTuple):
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


def layout_of(raw: Recording, montage: Montage, *, chosen: bool) -> Layout:
    """Find what `match` does to the channels of a recording, by giving it their numbers."""
    numbers = np.column_stack([np.ones(len(raw.data)), np.arange(len(raw.data), dtype=float)])
    with warnings.catch_warnings(action="ignore"):
        named = _named(replace(raw, data=numbers), montage.channels, chosen)
    factors, rows = montage.conform(named, "the model").data.T
    return Layout(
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
