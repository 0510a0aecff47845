"""When the muscle is active."""

import numpy as np

from emgml.dsp import amplitude, onsets, repetitions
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


def own_bursts(
    channel: Recording, *, split: bool = True, min_duration: float = 0.1, **options: float
) -> list[tuple[int, int]]:
    """Return the bursts of a recording of one channel; with `split`, one for each repetition.

    Unlike `active_samples`, this gives none where nothing stands out.
    """
    bursts, runs = active_samples(channel, min_duration=min_duration, **options), channel.runs()
    if split:
        starts, whole, bursts = [start for start, _ in bursts], bursts, []
        for first, last in runs:
            inside = whole[slice(*np.searchsorted(starts, [first, last]))]
            shifted = [(a - first, b - first) for a, b in inside]
            parts = repetitions.split_at_dips(channel.data[0, first:last], shifted, channel.fs)
            bursts += [
                (first + a, first + b) for a, b in parts if b - a >= min_duration * channel.fs
            ]
    return [] if set(bursts) <= set(runs) else bursts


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
