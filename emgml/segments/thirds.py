"""The reference, fresh and fatigued parts of one long hold or set."""

import numpy as np

from emgml.dsp.onsets import build_up
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.segments.activity import active_spans
from emgml.segments.inputs import live_runs
from emgml.segments.marked import Segment

# In seconds. Bursts that are closer than the pause are repetitions of one set.
_PAUSE, _REFERENCE, _SHORTEST = 3.0, 3.0, 6.0


def find_sets(recording: Recording) -> list[tuple[float, float]]:
    """Return the onset and offset of each hold or set that is long enough to divide."""
    groups: list[list[tuple[float, float]]] = []
    for burst in active_spans(recording, min_duration=0.3):
        if not groups or burst[0] - groups[-1][-1][1] >= _PAUSE:
            groups.append([])
        groups[-1].append(burst)
    sets = [_in_earnest(recording, *_extent(group)) for group in groups]
    longest = max((offset - onset for onset, offset in sets), default=0.0)
    if longest < _SHORTEST:
        raise EmgmlError(
            f"Its longest contraction lasts {longest:.1f} s, and thirds need {_SHORTEST:g} s."
        )
    return [(onset, offset) for onset, offset in sets if offset - onset >= _SHORTEST]


def _extent(bursts: list[tuple[float, float]]) -> tuple[float, float]:
    """Return the span of a set. A burst that is nearly all of it is a hold, with stray moves."""
    first, last = bursts[0][0], bursts[-1][1]
    return next(((a, b) for a, b in bursts if b - a >= 0.85 * (last - first)), (first, last))


def _in_earnest(recording: Recording, onset: float, offset: float) -> tuple[float, float]:
    """Pass over the slight tension before and after a set, which would make a false reference."""
    first, last, fs = recording.sample_at(onset), recording.sample_at(offset), recording.fs
    signal = recording.data[live_runs(recording)[0], first:last]
    signal = signal[:, np.isfinite(signal).all(axis=0)]
    rise, fall = build_up(list(signal), fs), build_up(list(signal[:, ::-1]), fs)
    return onset + rise / fs, offset - fall / fs


def thirds(onset: float, offset: float) -> list[Segment]:
    """Divide a contraction. The reference is its first 3 s, or half of a shorter first third.

    Examples
    --------
    >>> [tuple(segment) for segment in thirds(10.0, 70.0)]
    [(10.0, 13.0, 'reference'), (13.0, 30.0, 'fresh'), (50.0, 70.0, 'fatigued')]
    """
    third = (offset - onset) / 3
    settled = onset + min(_REFERENCE, third / 2)
    return [
        Segment(onset, settled, "reference"),
        Segment(settled, onset + third, "fresh"),
        Segment(offset - third, offset, "fatigued"),
    ]
