"""One file of a draft: its record, its rows and its outline."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgml.dsp.types import Indices
from emgml.io.recording import Recording

WIDE, _NARROW = 1000, 300
_MAX_CHANNELS, _SHORT_SECONDS = 16, 5.0


class Lanes(NamedTuple):
    """Some signals' least and greatest value in each column of a picture; NaN where one has none.

    `lows` and `highs` have a row for each signal.
    """

    names: list[str]
    units: list[str | None]
    lows: np.ndarray
    highs: np.ndarray


class Sketch(NamedTuple):
    """The lanes of the EMG, each about its own mean, and that of the force or label column."""

    emg: Lanes
    guide: Lanes | None


@lru_cache(maxsize=32)
def _columns(
    n_times: int, fs: float, breaks: tuple[tuple[int, float], ...]
) -> tuple[Indices, Indices]:
    """Return the first sample in each column of a picture, and the columns in lost time."""
    clock = Recording(np.empty((0, n_times)), fs, breaks=dict(breaks))
    width = _NARROW if clock.duration <= _SHORT_SECONDS else WIDE
    times = clock.time_of(np.arange(n_times))
    edges = np.linspace(0, clock.duration, width + 1)
    starts = np.maximum(np.searchsorted(times, edges[:-1], side="right") - 1, 0)
    following = np.append(times, np.inf)[starts + 1]
    lost = (edges[:-1] - times[starts] > 1.5 / fs) & (following >= edges[1:])
    return starts, np.flatnonzero(lost)


def sketch(recording: Recording, signal: str | None) -> Sketch:
    """Outline a recording and one of its other signals. Of many channels, take an even choice."""
    n_channels, n_times = recording.data.shape
    starts, lost = _columns(n_times, recording.fs, tuple(recording.breaks.items()))

    def outline(values: np.ndarray, zero: np.ndarray | float) -> Iterator[np.ndarray]:
        for extreme in (np.fmin, np.fmax):
            edge = (extreme.reduceat(values, starts, axis=1) - zero).astype(np.float32)
            edge[:, lost] = np.nan
            yield edge

    data, rows = recording.data, list(range(n_channels))
    if n_channels > _MAX_CHANNELS:
        rows = np.linspace(0, n_channels - 1, _MAX_CHANNELS).round().astype(int).tolist()
        data = data[rows]
    with np.errstate(invalid="ignore"):
        means = data.mean(axis=1, keepdims=True)
    for i in np.flatnonzero(~np.isfinite(means)):
        present = data[i][np.isfinite(data[i])]
        means[i] = present.mean() if len(present) else 0.0
    names, units = [recording.channels[i] for i in rows], [recording.units[i] for i in rows]
    emg = Lanes(names, units, *outline(data, means))
    if signal is None or recording.signals[signal].values.dtype == object:
        return Sketch(emg, None)
    unit, values = recording.signals[signal].unit, recording.signal(signal)
    return Sketch(emg, Lanes([signal], [unit], *outline(values[None], 0.0)))


class Row(NamedTuple):
    """A row of the manifest. Without `start` and `stop` it is the whole recording."""

    label: str
    role: str = ""
    start: float | None = None
    stop: float | None = None
    force_percent: float | None = None


@dataclass
class Trial:
    """A file, with what its path says, what was read from it, and the rows that it gives.

    `name` is its path from the folder. `label` is that of the whole file, if it has one.
    `channels` are those to read, and then those that were read. `unlabelled` are contractions
    that got no row. `problem` says why it has no rows, `warnings` what to check in them, and
    `caption` is only shown with its picture. Files that `{channel}` joins are one trial.
    """

    path: Path
    name: str
    fields: dict[str, str]
    label: str = ""
    channels: list[str] | None = None
    units: list[str | None] = field(default_factory=list)
    fs: float = 0.0
    duration: float = 0.0
    sketch: Sketch | None = None
    rows: list[Row] = field(default_factory=list)
    unlabelled: list[tuple[float, float]] = field(default_factory=list)
    problem: str = ""
    warnings: list[str] = field(default_factory=list)
    caption: str = ""

    @property
    def subject(self) -> str:
        """Whose recording it is."""
        return self.fields["subject"]

    @property
    def session(self) -> str:
        """Its session, or "" if the subject has only one."""
        return self.fields.get("session", "")

    @property
    def session_title(self) -> str:
        """What messages call its subject and session."""
        return f"{self.subject}, session {self.session}" if self.session else self.subject


def by_session(trials: Iterable[Trial]) -> list[list[Trial]]:
    """Group trials as a study does, to which letter case means nothing."""
    groups = defaultdict(list)
    for trial in trials:
        groups[trial.subject.casefold(), trial.session.casefold()].append(trial)
    return list(groups.values())
