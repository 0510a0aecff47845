"""When the muscle is active."""

import numpy as np

from emgml.dsp import amplitude, onsets
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import positive_number
from emgml.segments.inputs import live_runs


def active_samples(
    recording: Recording,
    *,
    threshold: float = amplitude.THRESHOLD,
    min_duration: float = 0.1,
    min_pause: float = 0.2,
) -> list[tuple[int, int]]:
    """Return the bursts of `find_activity` as (start, stop) samples, with no warnings."""
    if positive_number("threshold", threshold) < 1.5:
        raise EmgmlError(
            f"threshold is a multiple of the amplitude at rest, and {threshold:g} would take rest "
            "for activity. Give 1.5 or more."
        )
    min_duration = positive_number("min_duration", min_duration, allow_zero=True)
    min_pause = positive_number("min_pause", min_pause, allow_zero=True)
    live, runs = live_runs(recording)
    runs = [(a, b) for a, b in runs if b - a >= amplitude.frame_shape(recording.fs)[0]]
    if not runs:
        return []
    bursts = onsets.find_bursts(
        [[recording.data[i, a:b] for i in live] for a, b in runs],
        recording.fs,
        threshold=threshold,
        min_duration=min_duration,
        min_pause=min_pause,
    )
    return [(at + a, at + b) for (at, _), part in zip(runs, bursts, strict=True) for a, b in part]


def burst_times(recording: Recording, bursts: list[tuple[int, int]]) -> list[tuple[float, float]]:
    """Return (start, stop) samples as seconds from the first sample, lost time included."""
    starts, stops = np.array(bursts, dtype=np.intp).reshape(-1, 2).T
    # The sample after a burst may lie beyond a jump in time, so its own time will not do.
    lost = recording.time_of(starts) - starts / recording.fs
    times = np.column_stack([starts, stops]) / recording.fs + lost[:, None]
    return [(on, off) for on, off in times.tolist()]


def active_spans(recording: Recording, **options: float) -> list[tuple[float, float]]:
    """Return the bursts of `active_samples` in seconds."""
    return burst_times(recording, active_samples(recording, **options))


find_activity = active_spans
