"""One recording in memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgml.display import SIMULATED, html_view, number_text
from emgml.dsp.runs import true_runs
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, counted, listing
from emgml.files import is_simulated
from emgml.options import choose, sampling_rate


class Signal(NamedTuple):
    """A signal of a file that is not its EMG, such as force. It starts when the EMG does.

    `values` are floats, or the `str` objects of a column of text.
    """

    values: np.ndarray
    fs: float
    unit: str | None = None


class Event(NamedTuple):
    """A mark in a file, in seconds from the first sample. A point in time has no duration."""

    start: float
    duration: float
    label: str


class ColumnRole(NamedTuple):
    """What the reader made of one column of a file.

    `role` is "emg", "other", "time", "counter" or "text". `position` is its index for `channels`.
    """

    name: str
    position: int | None
    unit: str | None
    role: str
    reason: str


@dataclass(eq=False, repr=False)
class Recording:
    """The EMG channels of one file. To make one from an array, give `data` and `fs`.

    Parameters
    ----------
    data : ndarray of shape (n_channels, n_times)
        Samples in the file's own units. Missing ones are NaN.
    fs : float
        Sampling rate in hertz.
    channels : list of str
        One distinct name for each channel.
    units : list of str or None
        One unit for each channel; None where the file does not say.
    breaks : dict of int to float
        Each sample that does not follow on from the one before it (a join between blocks, or a
        jump in time), with the seconds known to be lost there.
    notes : list of str
        What the reader decided and the user should know, such as a gap.
    path : Path or None
        The file it came from.
    signals : mapping of str to Signal
        The file's other signals, such as force or a label column, each with `values`, `fs` and
        `unit`. `signal` gives one on the EMG's samples. A large file's are read on first use.
    events : list of Event
        The file's marks, each with `start`, `duration` and `label`.
    columns : list of ColumnRole
        Every column of the file, with its `name`, `position`, `unit`, `role` and the `reason`.

    See Also
    --------
    read_recording : Read one from a file.
    cut_windows : Cut it into windows.

    Examples
    --------
    >>> Recording([[0.0, 1.0, float("nan"), 2.0, 3.0]], fs=1000, breaks={4: 0.0}).runs()
    [(0, 2), (3, 4), (4, 5)]
    """

    data: Floats
    fs: float
    channels: list[str] = field(default_factory=list)
    units: list[str | None] = field(default_factory=list)
    breaks: dict[int, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    path: Path | None = None
    signals: Mapping[str, Signal] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    columns: list[ColumnRole] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.data = np.atleast_2d(np.asarray(self.data, dtype=np.float64))
        self.fs = sampling_rate(self.fs)
        n_channels = len(self.data)
        self.channels = list(self.channels) or [f"ch{i}" for i in range(n_channels)]
        self.units = list(self.units) or [None] * n_channels
        if self.data.ndim != 2 or not n_channels == len(self.channels) == len(self.units):
            raise EmgmlError(
                f"Data of shape {self.data.shape} does not fit {len(self.channels)} channel names "
                f"and {len(self.units)} units. Give data as (n_channels, n_times)."
            )

    @property
    def name(self) -> str:
        """What messages call this recording."""
        return str(self.path) if self.path else "the recording"

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the end of the last, lost time included."""
        return self.data.shape[1] / self.fs + sum(self.breaks.values())

    def signal(self, name: str) -> np.ndarray:
        """Return one of the other `signals`, with its latest value at each sample of the EMG."""
        if not self.signals:
            raise EmgmlError(
                f"{self.name} has no signal {name!r} beside its EMG ({', '.join(self.channels)}). "
                "If that is one of these, name the EMG channels with --channels (channels=)."
            )
        values, fs, _ = self.signals[choose(f"signal in {self.name}:", name, self.signals)]
        n_times = self.data.shape[1]
        if fs == self.fs and len(values) == n_times:
            return values
        latest = (np.arange(n_times) * (fs / self.fs) + 1e-6).astype(np.intp)
        result = values[np.minimum(latest, len(values) - 1)]
        result[latest > len(values)] = "" if values.dtype == object else np.nan
        return result

    def time_of(self, samples: np.ndarray) -> Floats:
        """Return the seconds from the first sample to each of `samples`, lost time included."""
        if not self.breaks:
            return np.asarray(samples) / self.fs
        at = sorted(self.breaks)
        lost = np.cumsum([0.0, *(self.breaks[sample] for sample in at)])
        return np.asarray(samples) / self.fs + lost[np.searchsorted(at, samples, side="right")]

    def sample_at(self, seconds: float) -> int:
        """Return the sample nearest to a time; for a time that was lost, the next sample."""
        for sample, lost in sorted(self.breaks.items()):
            if seconds * self.fs <= sample:
                break
            seconds = max(seconds - lost, sample / self.fs)
        return round(seconds * self.fs)

    def runs(self) -> list[tuple[int, int]]:
        """Return the (start, stop) samples of each part with no break and no missing sample."""
        edges = sorted({0, *self.breaks, self.data.shape[1]})
        with np.errstate(all="ignore"):
            gappy = np.flatnonzero(~np.isfinite(self.data.sum(axis=1)))
        if not len(gappy):
            return list(pairwise(edges))
        present = np.ones(self.data.shape[1], dtype=bool)
        for channel in gappy:
            present &= np.isfinite(self.data[channel])
        return [
            (first + start, first + stop)
            for first, last in pairwise(edges)
            for start, stop in true_runs(present[first:last])
        ]

    def map_runs(self, function: Callable[[Floats], Floats]) -> "Recording":
        """Return a copy with `function` applied to each run, so that it crosses no gap."""
        data = np.full_like(self.data, np.nan)
        for start, stop in self.runs():
            data[:, start:stop] = function(self.data[:, start:stop])
        return replace(self, data=data)

    def _size(self) -> str:
        channels = counted(len(self.channels), "channel")
        return f"{channels} at {self.fs:g} Hz, {number_text(self.duration)} s"

    def __repr__(self) -> str:
        return f"Recording({self._size()}: {listing(self.channels)})"

    def _repr_html_(self) -> str:
        rows: list[tuple[object, ...]] = [
            ("Channel", "Unit", "Lowest", "Highest", "RMS about the mean", "Missing samples")
        ]
        for name, unit, samples in zip(self.channels, self.units, self.data, strict=True):
            x = samples[np.isfinite(samples)]
            sizes = (x.min(), x.max(), x.std()) if len(x) else ("", "", "")
            rows.append((name, unit or "unknown", *sizes, len(samples) - len(x)))
        others = {"Other signals": list(self.signals), "Events": [e.label for e in self.events]}
        return html_view(
            f"Recording: {self.path}" if self.path else "Recording",
            SIMULATED * is_simulated(self.path),
            self._size() + f", with {counted(len(self.breaks), 'break')}" * bool(self.breaks) + ".",
            rows,
            *(
                f"{kind}: {listing(dict.fromkeys(names))}."
                for kind, names in others.items()
                if names
            ),
            notes=self.notes,
        )
