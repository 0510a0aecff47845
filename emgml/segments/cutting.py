"""Cutting one recording into windows, in the same way for training and for predicting."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.segments.activity import active_samples
from emgml.segments.inputs import Span, span_samples
from emgml.segments.windowing import Windowing

GAPS = "missing samples or jumps in time"
INACTIVE = "rest"
BATCH_SAMPLES = 2**21
# A window this much weaker than the strong ones of the same steady effort is rest.
_QUIET = 0.25


def root_mean_square(windows: Floats) -> Floats:
    """Return the RMS of each channel of each window, about its mean."""
    return windows.std(axis=-1)


class Cutter:
    """A recording, filtered whole, from which windows are taken by their first samples.

    `fs` is the rate that sets the window's length, if that is not exactly the recording's own.
    """

    def __init__(self, raw: Recording, windowing: Windowing, fs: float | None = None) -> None:
        self.raw, self.windowing = raw, windowing
        self.length, self.step = windowing.samples(fs or raw.fs)
        self._filtered = windowing.filter(raw).data
        self._runs = raw.runs()

    def starts(self, span: Span | None) -> tuple[Indices, int]:
        """Return the windows of a span that cross no gap, and how many the gaps cost."""
        first, last = span_samples(self.raw, span)
        starts = self._grid(self._runs, first, last)
        elapsed = np.ptp(self.raw.time_of(np.array([first, last - 1]))) * self.raw.fs
        possible = len(range(0, round(elapsed) - self.length + 2, self.step))
        return starts, max(0, possible - len(starts))

    def usable(
        self,
        span: Span | None,
        *,
        is_reference: bool = False,
        is_rest: bool = False,
        references: Sequence[Span] = (),
    ) -> tuple[Indices, dict[str, int]]:
        """Return the windows of a stretch to learn from, and how many were left out for what."""
        check_not_flat(self.raw, span)
        starts, lost = self.starts(span)
        left_out = {GAPS: lost}

        def keep(kept: Indices, reason: str) -> Indices:
            left_out[reason] = left_out.get(reason, 0) + max(0, len(starts) - len(kept))
            return kept

        if self.windowing.active and not is_rest:
            starts = keep(self._grid(self._active, *span_samples(self.raw, span)), INACTIVE)
        starts = keep(starts[~self.flat(starts)], "a flat signal")
        if is_reference:
            # Rest in a reference would make every effort seem stronger.
            starts = keep(starts[~self.quiet(starts)], "being rest within a reference")
        for first, last in (span_samples(self.raw, other) for other in references):
            outside = (starts >= last) | (starts + self.length <= first)
            starts = keep(starts[outside], "overlap with a reference")
        return starts, {reason: count for reason, count in left_out.items() if count}

    def _grid(self, runs: list[tuple[int, int]], first: int, last: int) -> Indices:
        """Place windows within [first, last), starting anew in each run."""
        parts = [
            np.arange(max(start, first), min(stop, last) - self.length + 1, self.step)
            for start, stop in runs
        ]
        return np.concatenate([np.empty(0, np.intp), *parts])

    @cached_property
    def _active(self) -> list[tuple[int, int]]:
        bursts = active_samples(self.raw)
        return [(max(a, on), min(b, off)) for a, b in self._runs for on, off in bursts]

    def is_active(self, starts: Indices) -> Flags:
        """Flag the windows whose middle lies in a detected contraction."""
        middles, active = starts + self.length // 2, np.zeros(len(starts), dtype=bool)
        for onset, offset in self._active:
            active |= (onset <= middles) & (middles < offset)
        return active

    @cached_property
    def _changes(self) -> Indices:
        data = self.raw.data
        return np.concatenate([[0], np.cumsum((data[:, 1:] != data[:, :-1]).any(axis=0))])

    def flat(self, starts: Indices) -> Flags:
        """Flag the windows in which no raw channel moves: padding, or a drop-out."""
        return self._changes[starts + self.length - 1] == self._changes[starts]

    def quiet(self, starts: Indices) -> Flags:
        """Flag the windows far weaker than the second strongest; the strongest may be a knock."""
        if len(starts) < 3:
            return np.zeros(len(starts), dtype=bool)
        levels = np.linalg.norm(self.rms(starts), axis=1)
        return levels < _QUIET * np.sort(levels)[-2]

    def rms(self, starts: Indices) -> Floats:
        """Return the RMS of each channel of each window."""
        return np.concatenate([root_mean_square(batch) for batch in self.batches(starts)])

    def windows(self, starts: Indices) -> Floats:
        """Return (n_windows, n_channels, n_times), copied from the filtered recording."""
        view = np.lib.stride_tricks.sliding_window_view(self._filtered, self.length, axis=1)
        return view.swapaxes(0, 1)[starts]

    def batches(self, starts: Indices) -> Iterator[Floats]:
        """Yield the windows a few megabytes at a time."""
        size = max(1, BATCH_SAMPLES // (self.length * len(self._filtered)))
        for first in range(0, len(starts), size):
            yield self.windows(starts[first : first + size])

    def require(self, starts: Indices) -> None:
        """Refuse an empty choice of windows."""
        if not len(starts):
            raise EmgmlError(
                f"{self.raw.name} has no usable {self.windowing.window:g} s, the length of a "
                "window, where one was asked for. Give a longer span or recording, and check fs."
            )


def check_not_flat(recording: Recording, span: Span | None) -> None:
    """Refuse a span of raw data in which a channel never changes."""
    first, last = span_samples(recording, span)
    for name, values in zip(recording.channels, recording.data[:, first:last], strict=True):
        present = values[np.isfinite(values)]
        if len(present) > 1 and present.min() == present.max():
            raise EmgmlError(
                f"channel {name} of {recording.name} is flat (always {present[0]:g}). Check the "
                "electrode; leave the stretch out, or name the channels to use without this one."
            )
