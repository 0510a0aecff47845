"""Cutting one recording into windows, in the same way for every purpose."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from emgml.dsp.runs import equal_runs
from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError, counted
from emgml.io.recording import Recording
from emgml.segments import rest
from emgml.segments.activity import active_samples
from emgml.segments.inputs import Span, span_samples
from emgml.segments.placement import place_windows
from emgml.segments.windowing import Windowing

# Reasons for which windows are left out.
GAPS = "missing samples or jumps in time"
INACTIVE = "lying outside a contraction"
BATCH_SAMPLES = 2**20


def left_out_for(reason: str, count: int) -> str:
    """Say how many windows were left out, and why."""
    return f"{counted(count, 'window was', 'windows were')} left out for {reason}"


def take_windows(data: Floats, starts: Indices, length: int) -> Floats:
    """Return (n_windows, n_channels, length), copied from (n_channels, n_times)."""
    if not len(starts):
        return np.empty((0, len(data), length))
    return np.lib.stride_tricks.sliding_window_view(data, length, axis=1).swapaxes(0, 1)[starts]


def flat_channels(runs: Sequence[list[tuple[int, int]]], starts: Indices, length: int) -> Flags:
    """Flag, as (n_windows, n_channels), where a raw channel does not move: padding, or a dropout.

    `runs` holds each channel's runs of equal samples.
    """
    flat = np.zeros((len(starts), len(runs)), dtype=bool)
    for channel, own in enumerate(runs):
        for first, last in own:
            flat[:, channel] |= (first <= starts) & (starts + length <= last)
    return flat


class Cutter:
    """A recording, filtered whole, from which windows are taken by their first samples.

    `fs` is the rate that sets the window's length, if that is not exactly the recording's own.
    With `overwrite`, the filtered samples replace the raw ones, which halves the memory.
    """

    def __init__(
        self,
        raw: Recording,
        windowing: Windowing,
        fs: float | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        self.windowing, self._fs = windowing, fs or raw.fs
        self.length, self.step = windowing.samples(self._fs)
        self._runs = raw.runs()
        self._bursts = active_samples(raw) if windowing.active else []
        self._still = [equal_runs(row, self.length) for row in raw.data]
        self.recording = windowing.filter(raw, overwrite=overwrite)

    def starts(self, span: Span | None, seconds: float | None = None) -> tuple[Indices, int]:
        """Return the windows of a span that cross no gap, and how many the gaps cost.

        `seconds` is the time between them, if that is not the usual step.
        """
        _, step = self.windowing.overridden(None, seconds).samples(self._fs)
        first, last = span_samples(self.recording, span)
        starts = self._place(self._runs, first, last, step)
        elapsed = np.ptp(self.recording.time_of(np.array([first, last - 1]))) * self.recording.fs
        possible = place_windows([(0, round(elapsed) + 1)], self.length, step)
        return starts, max(0, len(possible) - len(starts))

    def usable(
        self, span: Span | None, role: str = "", references: Sequence[Span] = ()
    ) -> tuple[Indices, Counter[str]]:
        """Return the windows of a segment to learn from, and how many were left out for what.

        `role` is the manifest's: "reference", "rest" or empty.
        """
        starts, lost = self.starts(span)
        left_out = Counter({GAPS: lost})

        def keep(kept: Indices, reason: str) -> Indices:
            left_out[reason] += max(0, len(starts) - len(kept))
            return kept

        if self.windowing.active and role != "rest":
            active = [(max(a, on), min(b, off)) for a, b in self._runs for on, off in self._bursts]
            placed = self._place(active, *span_samples(self.recording, span), self.step)
            starts = keep(placed, INACTIVE)
        starts = keep(starts[~self.flat(starts)], "a flat signal")
        if role == "reference":
            # The logarithm of one dead channel would drag its whole reference level down.
            dead = flat_channels(self._still, starts, self.length).any(axis=1)
            starts = keep(starts[~dead], "a flat channel within a reference")
            # Rest in a reference would make every effort seem stronger.
            starts = keep(starts[~self.rest_within(starts)], "being rest within a reference")
        for first, last in (span_samples(self.recording, other) for other in references):
            outside = (starts >= last) | (starts + self.length <= first)
            starts = keep(starts[outside], "overlap with a reference")
        return starts, +left_out

    def _place(self, runs: Iterable[tuple[int, int]], first: int, last: int, step: int) -> Indices:
        within = [(max(start, first), min(stop, last)) for start, stop in runs]
        return place_windows(within, self.length, step)

    def flat(self, starts: Indices) -> Flags:
        """Flag the windows in which no raw channel moves."""
        return np.asarray(flat_channels(self._still, starts, self.length).all(axis=1))

    def levels(self, starts: Indices) -> Floats:
        """Return each window's RMS over all channels."""
        return np.concatenate([np.empty(0), *map(rest.level_of, self.batches(starts))])

    def rest_within(self, starts: Indices) -> Flags:
        """Flag the rest among the windows of what should be one steady effort."""
        levels = self.levels(starts)
        return rest.is_rest(levels, rest.floor_within(levels))

    def several_efforts(self, starts: Indices) -> str | None:
        """Return a sentence if a reference's windows hold efforts of very different strength."""
        seconds = self.step / self.recording.fs
        if not (found := rest.strongest_effort(self.levels(starts), seconds)):
            return None
        start, stop = self.recording.time_of(starts[[found[0], found[1] - 1]])
        return (
            f"The reference in {self.recording.name} holds efforts of very different strength, "
            "and their mean is used, so every effort seems stronger than it is. The strongest is "
            f"at {start:.2f}:{stop + self.length / self.recording.fs:.2f} s. Give only that, with "
            "--reference-span (reference_span=) or as start and stop in the manifest."
        )

    def windows(self, starts: Indices) -> Floats:
        """Return (n_windows, n_channels, n_times), copied from the filtered recording."""
        return take_windows(self.recording.data, starts, self.length)

    def split(self, starts: Indices) -> list[Indices]:
        """Return `starts` in parts whose windows take a few megabytes."""
        size = max(1, BATCH_SAMPLES // (self.length * len(self.recording.data)))
        return [starts[first : first + size] for first in range(0, len(starts), size)]

    def batches(self, starts: Indices) -> Iterator[Floats]:
        """Yield the windows a few megabytes at a time."""
        return map(self.windows, self.split(starts))

    def require(self, starts: Indices) -> None:
        """Refuse an empty choice of windows."""
        if not len(starts):
            raise EmgmlError(
                f"{self.recording.name} has no usable {self.windowing.window:g} s, the length of "
                "a window, where one was asked for. Give a longer span or recording, and check fs."
            )


def check_not_flat(recording: Recording, span: Span | None) -> None:
    """Refuse a span of raw data in which a channel never changes."""
    first, last = span_samples(recording, span)
    values = recording.data[:, first:last]
    if last - first > 1:
        lowest = np.fmin.reduce(values, axis=1)
        for i in np.flatnonzero(lowest == np.fmax.reduce(values, axis=1)):
            raise EmgmlError(
                f"channel {recording.channels[i]} of {recording.name} is flat (always "
                f"{lowest[i]:g}). Check the electrode; leave the segment out, or name the channels "
                "to use without this one."
            )
