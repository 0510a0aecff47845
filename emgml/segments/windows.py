"""From a recording to windows, in the same way for every purpose."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgml.dsp import filters
from emgml.dsp.runs import equal_runs_of_rows
from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError, counted, warn
from emgml.io.recording import Recording
from emgml.options import choose, in_samples, length_of_time, positive_number, warn_of_samples
from emgml.preprocessing.corner import CornerFilter
from emgml.segments import rest
from emgml.segments.contractions import active_samples
from emgml.segments.heartbeat import HEARTBEAT_IN_WORDS, without_heartbeat
from emgml.segments.spans import Samples, Span, as_recording, span_samples
from emgml.segments.stacks import Stack

_BLOCK_SAMPLES = 2**20
_TRIED = 5
_MOST_BYTES = 2**37
# Reasons for which windows are left out.
GAPS = "missing samples or jumps in time"
INACTIVE = "lying outside a contraction"
BATCH_SAMPLES = 2**20


def place_windows(runs: Iterable[tuple[int, int]], length: int, step: int) -> Indices:
    """Return the first sample of each window. Windows start anew in each (start, stop) run.

    Examples
    --------
    >>> place_windows([(0, 10), (12, 17)], length=4, step=3).tolist()
    [0, 3, 6, 12]
    """
    parts = [np.arange(start, stop - length + 1, step) for start, stop in runs]
    return np.concatenate([np.empty(0, np.intp), *parts])


@dataclass(frozen=True)
class Windowing:
    """How recordings become windows. The fields are the arguments of `load_study`.

    With `adapt_band`, an upper edge that the sampling rate does not allow is lowered.
    """

    window: float = 0.5
    step: float | None = None
    band: Any = "auto"
    mains: Any = None
    corner: float | None = None
    active: bool = False
    adapt_band: bool = False
    causal: bool = False
    heartbeat: bool = False

    def __post_init__(self) -> None:
        length_of_time("window", self.window)
        if self.step is not None:
            length_of_time("step", self.step)
        if self.corner is not None:
            positive_number("corner", self.corner)
        if isinstance(self.band, str):
            choose("band (besides two edges in hertz)", self.band, ["auto"])
        elif self.band is not None and np.shape(self.band) != (2,):
            raise EmgmlError(f"band must be 'auto' or two edges in hertz, not {self.band!r}.")
        if isinstance(self.mains, str):
            choose("mains (besides 50, 60 or both)", self.mains, ["auto"])
        elif self.mains is not None:
            for base in np.ravel(self.mains).tolist():
                if positive_number("mains", base) < 10:
                    raise EmgmlError(f"mains is in hertz, such as 50 or 60, not {base}.")
        if self.causal and self.heartbeat:
            raise EmgmlError(
                "Removing the heartbeat needs the whole recording, so give either --heartbeat or "
                "--causal (heartbeat= or causal=), not both."
            )
        if self.causal and (self.corner or isinstance(self.mains, str)):
            raise EmgmlError(
                "The corner filter and mains='auto' need the whole recording, so they cannot be "
                "causal. Leave corner out, and give mains as 50, 60 or both."
            )

    @property
    def is_linear(self) -> bool:
        """Whether filtering a sum of signals gives the sum of each one filtered."""
        return not (self.heartbeat or isinstance(self.mains, str))

    def overridden(self, window: float | None, step: float | None) -> "Windowing":
        """Return a copy with those that are given. A new window alone also resets the step."""
        if window is not None:
            return replace(self, window=window, step=step)
        return self if step is None else replace(self, step=step)

    def edges(self, fs: float) -> tuple[float, float] | None:
        """Return the band-pass edges in hertz at this rate."""
        if self.band is None:
            return None
        low, high = (None, None) if isinstance(self.band, str) else self.band
        if self.adapt_band and high is not None:
            high = min(positive_number("high", high), 0.45 * fs)
        return filters.emg_band(fs, low, high)

    def samples(self, fs: float) -> tuple[int, int]:
        """Return the window and the step in samples."""
        length, step = round(self.window * fs), round((self.step or self.window) * fs)
        if length < 8 or step < 1:
            raise EmgmlError(
                f"At {fs:g} Hz the window is {length} samples and the step {step}. Both are given "
                "in seconds; a window needs 8 samples or more, and a step one."
            )
        return length, step

    def check_seconds(self, fs: float, duration: float) -> None:
        """Refuse a window that cannot fit in `duration`, and notice lengths given in samples."""
        if self.window > duration and (hint := in_samples("window", self.window, fs, duration)):
            raise EmgmlError(f"{hint} Choose a shorter window.")
        warn_of_samples(self.window, self.step, fs, duration)

    def cuts_like(self, other: "Windowing", fs: float) -> bool:
        """Whether both make the same windows of a recording at this rate."""
        a, b = (
            (w.samples(fs), w.edges(fs), np.ravel(w.mains).tolist(), w.corner, w.active, w.causal)
            for w in (self, other)
        )
        return a == b and self.heartbeat == other.heartbeat

    def filter(self, recording: Recording, *, overwrite: bool = False) -> Recording:
        """Filter each gap-free run of a recording. Runs too short for a window are left."""
        if self.heartbeat:
            recording, overwrite = without_heartbeat(recording, overwrite=overwrite), True
        data = recording.data if overwrite else recording.data.copy()
        length, _ = self.samples(recording.fs)
        for start, stop in recording.runs():
            if stop - start >= length // 2:
                self.filter_in_place(data[:, start:stop], recording.fs)
        return replace(recording, data=data)

    def band_passed(self, stack: Stack) -> Stack:
        """Return the stack with its `passed`, if the filters start with the default band-pass."""
        raw, fs = stack.raw.data, stack.raw.fs
        if self._takes_whole(stack) and not self.causal and self.edges(fs) == filters.emg_band(fs):
            return stack._replace(passed=filters.bandpass(raw, fs))
        return stack

    def filter_together(self, stack: Stack) -> dict[Recording, Recording]:
        """Return a filtered copy of each member, or none if they must be filtered one by one.

        This overwrites the stack's `passed`.
        """
        if not self._takes_whole(stack):
            return {}
        if stack.passed is None:
            remaining, rows = self, stack.raw.data.copy()
        else:
            remaining, rows = replace(self, band=None), stack.passed
        remaining.filter_in_place(rows, stack.raw.fs)
        return stack.with_samples(rows)

    def _takes_whole(self, stack: Stack) -> bool:
        n_times = stack.raw.data.shape[1]
        return stack.is_plain and self.is_linear and n_times >= self.samples(stack.raw.fs)[0]

    def forward_filter(self, fs: float) -> filters.ForwardFilter:
        """Return a new causal filter, for one run without a gap."""
        lines = () if self.mains is None else _lines(self.mains, fs)
        return filters.ForwardFilter(fs, self.edges(fs), lines)

    def filter_windows(self, windows: np.ndarray, fs: float) -> Floats:
        """Return windows that were cut from a raw signal, each filtered on its own."""
        rows = np.array(windows, dtype=np.float64).reshape(-1, windows.shape[-1])
        replace(self, causal=False).filter_in_place(rows, fs)
        return rows.reshape(windows.shape)

    def finds_raw(self, windows: np.ndarray, fs: float) -> bool:
        """Whether the filters would remove most of a channel's power, as with an offset or hum."""
        tried = windows[:: 1 + len(windows) // _TRIED]
        before, after = (
            np.square(x).sum(axis=(0, 2)) for x in (tried, self.filter_windows(tried, fs))
        )
        return bool((after < 0.5 * before).any())

    def in_words(self, fs: float) -> str:
        """Say what the filters do, as a paper would."""
        steps = []
        if edges := self.edges(fs):
            band = "{:.4g} to {:.4g} Hz".format(*edges)
            steps.append(f"band-pass filtered from {band} (fourth-order Butterworth)")
        if isinstance(self.mains, str):
            steps.append("notch filtered at 50 or 60 Hz, whichever stood out more, and harmonics")
        elif self.mains is not None:
            bases = " and ".join(f"{base:g}" for base in np.ravel(self.mains))
            steps.append(f"notch filtered at {bases} Hz and harmonics")
        if self.corner:
            steps.append(f"cleared below {self.corner:g} Hz by a wavelet transform")
        way = "forwards only" if self.causal else "with zero phase"
        text = f"The EMG was {' and '.join(steps)}, {way}." if steps else "No filter was applied."
        return f"{HEARTBEAT_IN_WORDS} {text}" if self.heartbeat else text

    def filter_in_place(self, run: Floats, fs: float) -> None:
        """Filter the rows of an array a few at a time, so that a long run needs little memory."""
        size = max(1, _BLOCK_SAMPLES // run.shape[1])
        blocks = [run[first : first + size] for first in range(0, len(run), size)]
        if self.causal:
            for block in blocks:
                block[:] = self.forward_filter(fs)(block)
            return
        if edges := self.edges(fs):
            for block in blocks:
                block[:] = filters.bandpass(block, fs, *edges)
        mains = filters.likely_mains(blocks, fs) if isinstance(self.mains, str) else self.mains
        for block in blocks:
            if mains is not None:
                block[:] = filters.notch(block, fs, _lines(mains, fs))
            if self.corner:
                block[:] = CornerFilter(fs=fs, corner=self.corner).transform(block[None])[0]


def _lines(mains: Any, fs: float) -> tuple[float, ...]:
    return filters.mains_lines(fs, np.ravel(mains).astype(float).tolist(), None)


def left_out_for(reason: str, count: int) -> str:
    """Say how many windows were left out, and why."""
    return f"{counted(count, 'window was', 'windows were')} left out for {reason}"


def take_windows(data: Floats, starts: Indices, length: int) -> Floats:
    """Return (n_windows, n_channels, length), copied from (n_channels, n_times)."""
    if not len(starts):
        return np.empty((0, len(data), length))
    return np.array([data[:, start : start + length] for start in starts.tolist()])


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
    `filtered` is what `Windowing.filter_together` made of `raw`, if anything.
    """

    def __init__(
        self,
        raw: Recording,
        windowing: Windowing,
        fs: float | None = None,
        *,
        overwrite: bool = False,
        filtered: Recording | None = None,
    ) -> None:
        self.windowing, self._fs = windowing, fs or raw.fs
        self.length, self.step = windowing.samples(self._fs)
        self._runs = [(0, raw.data.shape[1])] if filtered else raw.runs()
        self._still = equal_runs_of_rows(raw.data, self.length)
        if windowing.heartbeat:  # Beats would pass for activity.
            raw, overwrite = without_heartbeat(raw, overwrite=overwrite), True
            windowing = replace(windowing, heartbeat=False)
        self._bursts = active_samples(raw) if windowing.active else []
        self.recording = filtered or windowing.filter(raw, overwrite=overwrite)

    def starts(self, span: Span | None, every: float | None = None) -> tuple[Indices, int]:
        """Return the windows of a span that cross no gap, and how many the gaps cost.

        `every` is the time between them, if that is not the usual step.
        """
        _, step = self.windowing.overridden(None, every).samples(self._fs)
        first, last = span_samples(self.recording, span)
        starts = self._place(self._runs, first, last, step)
        begin, end = self.recording.time_of(np.array([first, last - 1])).tolist()
        elapsed = abs(end - begin) * self.recording.fs
        possible = place_windows([(0, round(elapsed) + 1)], self.length, step)
        return starts, max(0, len(possible) - len(starts))

    def usable(
        self, span: Span | None, role: str = "", references: Sequence[Span] = ()
    ) -> tuple[Indices, Counter[str]]:
        """Return the windows of a segment to learn from, and how many were left out for what.

        `role` is the manifest's. A reference loses more windows: see `ReferenceTrial`.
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
        for first, last in (span_samples(self.recording, other) for other in references):
            outside = (starts >= last) | (starts + self.length <= first)
            starts = keep(starts[outside], "overlap with a reference")
        return starts, +left_out

    def _place(self, runs: Iterable[tuple[int, int]], first: int, last: int, step: int) -> Indices:
        within = [(max(start, first), min(stop, last)) for start, stop in runs]
        return place_windows(within, self.length, step)

    def dead(self, starts: Indices) -> Flags:
        """Flag, as (n_windows, n_channels), where a raw channel does not move."""
        return flat_channels(self._still, starts, self.length)

    def flat(self, starts: Indices) -> Flags:
        """Flag the windows in which no raw channel moves."""
        return np.asarray(self.dead(starts).all(axis=1))

    def levels(self, starts: Indices) -> Floats:
        """Return the RMS of each window and channel."""
        none = np.empty((0, len(self.recording.data)))
        return np.concatenate([none, *map(rest.channel_levels, self.batches(starts))])

    def all_starts(self, span: Span | None, every: float | None = None) -> Indices:
        """Return `starts`, with a warning of those that gaps cost. There must be some."""
        starts, lost = self.starts(span, every)
        self.require(starts)
        if lost:
            warn(f"{self.recording.name}: {left_out_for(GAPS, lost)}.")
        return starts

    def windows(self, starts: Indices) -> Floats:
        """Return (n_windows, n_channels, n_times), copied from the filtered recording."""
        if (size := 8 * len(starts) * len(self.recording.data) * self.length) > _MOST_BYTES:
            raise EmgmlError(
                f"The windows of {self.recording.name} would take {size / 1e9:,.0f} GB of memory. "
                "Give a shorter window or a longer step; both are in seconds."
            )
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
    # Nearly always, every channel has moved within its first samples.
    if last - first > 1 and not (values[:, 1:32] > values[:, :1]).any(axis=1).all():
        lowest = np.fmin.reduce(values, axis=1)
        for i in np.flatnonzero(lowest == np.fmax.reduce(values, axis=1)):
            raise EmgmlError(
                f"channel {recording.channels[i]} of {recording.name} is flat (always "
                f"{lowest[i]:g}). Check the electrode; leave the segment out, or name the channels "
                "to use without this one."
            )


def cut_windows(
    signal: Samples,
    fs: float | None = None,
    window: float = 0.5,
    step: float | None = None,
    *,
    band: str | Sequence[float] | None = None,
    mains: str | float | Sequence[float] | None = None,
    causal: bool = False,
    return_starts: bool = False,
) -> Any:
    """Cut a signal into windows, as the transformers and `Study.from_arrays` take them.

    No window crosses a gap, and samples left over at the end are dropped.

    Parameters
    ----------
    signal : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        Of a table, only the EMG columns are taken, as in `read_recording`.
    fs : float, optional
        Sampling rate in hertz, if `signal` does not state it.
    window, step : float
        Seconds. By default windows do not overlap.
    band, mains, causal : optional
        Filter the whole signal first, as `load_study` does. By default nothing is filtered. The
        default recipes use `band="auto", mains=(50, 60)`.
    return_starts : bool
        Also return each window's start in seconds, to look up its label.

    Returns
    -------
    X : ndarray of shape (n_windows, n_channels, n_times)
    starts : ndarray of shape (n_windows,)
        Only with `return_starts`.

    See Also
    --------
    Study.from_arrays : Make a study of the windows.
    load_study : Read and cut a whole study.

    Examples
    --------
    >>> cut_windows(np.zeros((2, 3000)), fs=1000, window=0.5, step=0.25).shape
    (11, 2, 500)
    """
    recording = as_recording(signal, fs)
    windowing = Windowing(window, step, band, mains, causal=causal)
    windowing.check_seconds(recording.fs, recording.duration)
    cutter = Cutter(recording, windowing)
    starts = cutter.all_starts(None)
    return (
        (cutter.windows(starts), recording.time_of(starts))
        if return_starts
        else cutter.windows(starts)
    )
