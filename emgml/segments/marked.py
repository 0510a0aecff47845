"""Segments that a recording marks itself, with a label column or with events."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emgml.io.recording import Event, Recording

# What is left of a segment must last this many seconds.
_SHORTEST = 0.1
_BAD = re.compile(r"bad([ _].*)?", re.IGNORECASE)
_UNNAMED = re.compile("|n/a", re.IGNORECASE)
_NO_LABEL = re.compile(r"new segment.*|(edge )?boundary", re.IGNORECASE)
# BrainVision puts one of these before the text of a marker.
_MARKER_TYPE = re.compile("^(Stimulus|Comment)/")
_OPENING, _CLOSING = "start|begin|onset|on", "stop|end|offset|off"


class Segment(NamedTuple):
    """A labelled part of a recording, in seconds from its first sample."""

    start: float
    stop: float
    label: str


def trimmed(segments: Iterable[Segment], seconds: float, duration: float) -> list[Segment]:
    """Take `seconds` off each end that is not an end of the recording, and drop what vanishes."""
    kept = []
    for start, stop, label in segments:
        start = start + seconds if start > 0 else 0.0
        stop = stop - seconds if stop < duration - 1e-9 else duration
        if stop - start >= _SHORTEST:
            kept.append(Segment(start, stop, label))
    return kept


def label_runs(recording: Recording, values: np.ndarray) -> list[Segment]:
    """Return each run of equal `values`, which has one for each sample. Empty ones are no label.

    Examples
    --------
    >>> label_runs(Recording(np.zeros(4), fs=1), np.array([0, 0, np.nan, 4]))
    [Segment(start=0.0, stop=2.0, label='0'), Segment(start=3.0, stop=4.0, label='4')]
    """
    present = values != "" if values.dtype == object else np.isfinite(values)
    changes = 1 + np.flatnonzero((values[1:] != values[:-1]) & (present[1:] | present[:-1]))
    starts, stops = np.r_[0, changes], np.r_[changes, len(values)]
    onsets, offsets = recording.time_of(starts), recording.time_of(stops - 1) + 1 / recording.fs
    return [
        Segment(float(on), float(off), value if isinstance(value, str) else f"{value + 0:.10g}")
        for on, off, value, keep in zip(
            onsets, offsets, values[starts], present[starts], strict=True
        )
        if keep
    ]


def event_segments(
    events: Iterable[Event], recording: Recording
) -> tuple[list[Segment], list[Segment]]:
    """Return the segments whose end the events state, and those that last until the next mark.

    An end is stated by a duration, as "X end" after "X start", or by an unnamed mark after each
    named one, as when a trigger returns to 0. Parts that are marked "bad" are cut out.

    Examples
    --------
    >>> events = [Event(1, 0, "low start"), Event(3, 0, "low end"), Event(6, 0, "high")]
    >>> event_segments(events, Recording(np.zeros(800), fs=100))
    ([Segment(start=1, stop=3, label='low')], [Segment(start=6, stop=8.0, label='high')])
    """
    bad, lasting, points, unnamed = [], [], [], set()
    for start, duration, label in sorted(events):
        label = _MARKER_TYPE.sub("", " ".join(label.split()))
        if _BAD.fullmatch(label):
            bad.append((start, start + duration))
        elif _UNNAMED.fullmatch(label):
            unnamed.add(start)
        elif _NO_LABEL.fullmatch(label):
            continue
        elif duration > 1.5 / recording.fs:  # Some formats give a point the length of a sample.
            lasting.append(Segment(start, start + duration, label))
        else:
            points.append(Event(start, 0.0, label))
    # Many more unnamed marks than named ones are something else, such as the pulses of a clock.
    ends = unnamed if len(unnamed) <= len(points) + 1 else set()
    pairs, open_ended = _join_points(points, ends, recording.duration)
    closed = lasting + pairs
    if not closed and all(segment.stop in ends for segment in open_ended):
        closed, open_ended = open_ended, []
    return _without(closed, bad), _without(open_ended, bad)


def _stem(label: str, words: str) -> str | None:
    """Return a label without its first or last word, if that is one of `words`."""
    found = re.fullmatch(
        rf"(?:{words})(?:[\W_]+(?:of )?(.*))?|(.*?)[\W_]+(?:{words})", label, re.IGNORECASE
    )
    return (found[1] or found[2] or "") if found else None


def _join_points(
    points: list[Event], ends: set[float], end: float
) -> tuple[list[Segment], list[Segment]]:
    """Return the segments that a closing mark names, and those that last until the next mark."""
    times = sorted({point.start for point in points} | ends)
    following = dict(pairwise([*times, end]))
    pairs, unclosed = [], {}
    latest: dict[str, int] = {}
    for i, (time, _, label) in enumerate(points):
        closes = _stem(label, _CLOSING)
        if closes is None:
            name = _stem(label, _OPENING) or label
            unclosed[i], latest[name.casefold()] = Segment(time, following[time], name), i
        elif closes.casefold() in latest:
            pairs.append(unclosed.pop(latest.pop(closes.casefold()))._replace(stop=time))
    return pairs, list(unclosed.values())


def _without(segments: list[Segment], spans: list[tuple[float, float]]) -> list[Segment]:
    for first, last in spans:
        before = [s._replace(stop=min(s.stop, first)) for s in segments if s.start < first]
        after = [s._replace(start=max(s.start, last)) for s in segments if s.stop > last]
        segments = before + after
    return sorted(set(segments))
