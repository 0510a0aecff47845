"""The outline of a recording: enough to draw it, and small enough to keep for thousands."""

from typing import NamedTuple

import numpy as np

from emgml.io.recording import Recording

WIDE, _NARROW = 1000, 300
_MAX_CHANNELS, _SHORT_SECONDS = 16, 5.0


class Lane(NamedTuple):
    """A signal's least and greatest value in each column of a picture; NaN where it has none."""

    name: str
    unit: str | None
    lows: np.ndarray
    highs: np.ndarray


class Sketch(NamedTuple):
    """The lanes of the EMG, each about its own mean, and that of the force or label column."""

    emg: list[Lane]
    guide: Lane | None


def sketch(recording: Recording, signal: str | None) -> Sketch:
    """Outline a recording and one of its other signals. Of many channels, take an even choice."""
    n_channels, n_times = recording.data.shape
    width = _NARROW if recording.duration <= _SHORT_SECONDS else WIDE
    times = recording.time_of(np.arange(n_times))
    edges = np.linspace(0, recording.duration, width + 1)
    starts = np.clip(np.searchsorted(times, edges[:-1], side="right") - 1, 0, n_times - 1)
    following = np.append(times, np.inf)[starts + 1]
    lost = (edges[:-1] - times[starts] > 1.5 / recording.fs) & (following >= edges[1:])

    def lane(name: str, unit: str | None, values: np.ndarray) -> Lane:
        lows, highs = (
            np.where(lost, np.nan, f.reduceat(values, starts)) for f in (np.fmin, np.fmax)
        )
        return Lane(name, unit, lows.astype(np.float32), highs.astype(np.float32))

    emg = []
    for i in np.linspace(0, n_channels - 1, min(n_channels, _MAX_CHANNELS)).round().astype(int):
        row = recording.data[i]
        mean = row.mean(where=np.isfinite(row)) if np.isfinite(row).any() else 0.0
        emg.append(lane(recording.channels[i], recording.units[i], row - mean))
    if signal is None or recording.signals[signal].values.dtype == object:
        return Sketch(emg, None)
    return Sketch(emg, lane(signal, recording.signals[signal].unit, recording.signal(signal)))
