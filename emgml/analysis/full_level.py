"""What 100% is, for envelopes and feature tables: one level for each channel of a reference."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from emgml.analysis.quality import warn_of_faults
from emgml.dsp.runs import frames, true_runs
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, counted, listing, warn
from emgml.io.recording import Recording
from emgml.options import choose
from emgml.segments.montage import Montage, name_keys
from emgml.segments.reference import (
    Doubt,
    Reference,
    ReferenceTrial,
    Spans,
    geometric_mean,
    listed_trials,
    read_trial,
)
from emgml.segments.spans import ReadOptions, Span, span_samples
from emgml.segments.windows import Cutter, Windowing

_RULES = {
    "plateau": "the plateau of its strongest effort in {trials} (the geometric mean over windows "
    "of {window:g} s, without the rise and the fall)",
    "peak": "its highest 0.5 s in {trials}",
    "mean": "its geometric mean over the windows of {window:g} s in {trials}, with rest left out",
}
# Seconds: the peak, as the CEDE consensus defines it; and the blocks in which a plateau is sought.
_PEAK, _BLOCK = 0.5, 0.1
# A median over this many blocks hides a knock on the electrode, and keeps an effort's edges.
_SMOOTHED = 9
# An effort lasts while it is above this share of the top. Its plateau starts at the second share
# of its usual level, which is the median of the blocks above the third share of the top.
_EFFORT, _EDGE, _HIGH = 0.6, 0.8, 0.75


def checked_rule(rule: str) -> str:
    """Return the name of a rule for 100%."""
    return choose("reference level", rule, _RULES)


def rule_in_words(rule: str, window: float, n_trials: int | None) -> str:
    """Say what 100% is, as a paper would. A study has no one number of trials."""
    trials = counted(n_trials, "reference trial") if n_trials else "the session's reference"
    return f"For each channel, 100% was {_RULES[rule].format(trials=trials, window=window)}."


class RawTrial(NamedTuple):
    """A span of a raw recording, and how to filter and cut it."""

    recording: Recording
    span: Span | None
    windowing: Windowing


def raw_trials(
    given: Any, spans: Spans, recording: Recording, options: ReadOptions, windowing: Windowing
) -> list[RawTrial]:
    """Read the reference of a recording. Spans with no source are in the recording itself."""
    trials = []
    for source, span in listed_trials(given, spans, len(recording.data)):
        if source is None or source is recording:
            trials.append(RawTrial(recording, span, windowing))
        else:
            like = Montage(recording.fs, recording.channels, recording.units)
            raw, own = read_trial(source, options, like, windowing)
            trials.append(RawTrial(raw, span, own))
    return trials


class ChannelEffort(NamedTuple):
    """The samples of one channel from `start` to `stop`, and their RMS."""

    level: float
    start: int
    stop: int


@dataclass(frozen=True)
class FullLevel:
    """A reference whose trials are filtered, from which any amplitude's 100% can be measured."""

    rule: str
    reference: Reference
    cutters: Sequence[Cutter]
    # For each channel: the trial that holds its strongest effort, and that effort.
    strongest: Sequence[tuple[int, ChannelEffort]]

    @classmethod
    def of(
        cls, raws: Sequence[RawTrial], like: Recording, rule: str, source: str = ""
    ) -> "FullLevel":
        """Match the trials to the channels of `like`, which is called `source`, and check them."""
        montage, source = Montage(like.fs, like.channels, like.units), source or like.name
        cutters, trials, efforts = [], [], []
        if not any(montage.has_names(raw.recording) for raw in raws):
            _require_channels(montage, [raw.recording for raw in raws], source)
        for trial in raws:
            raw, span, windowing = trial
            name = raw.name if raw.path or raw is like else "the reference"
            matched = _matched(trial, montage, source, None if raw is like else name)
            rate = montage.fs if montage.has_rate(raw.fs) else None
            cutters.append(cutter := Cutter(matched, windowing, rate))
            trials.append(ReferenceTrial.of(cutter, span))
            cutter.require(trials[-1].starts)
            trials[-1].warn_of_left_out()
            find = _peak if rule == "peak" else _plateau
            efforts.append(_each_channel(cutter.recording, span, find))
        strongest = [
            max(enumerate(own), key=lambda pair: pair[1].level)
            for own in zip(*efforts, strict=True)
        ]
        reference = Reference(like.channels, trials, each_channel=True)
        if names := [like.channels[i] for i, (_, best) in enumerate(strongest) if not best.level]:
            warn(
                f"The reference in {reference.name} has no signal in {listing(names)}, so they "
                "are left empty."
            )
        return cls(rule, reference, cutters, strongest)

    def doubts(self, signal: Floats) -> list[Doubt]:
        """Return what is doubtful, given each channel's highest held level in the signal."""
        if self.rule == "mean":
            return self.reference.doubts(signal)
        return list(self.reference.idle(signal, np.array([e.level for _, e in self.strongest])))

    def levels(self, measure: Callable[[Floats], Floats], owners: Indices) -> Floats:
        """Return 100% of each column that `measure` makes of windows; NaN if none.

        `owners` holds the channel of each column.
        """
        pairs = list(zip(self.cutters, self.reference.trials, strict=True))
        levels = np.zeros(len(owners))
        if self.rule == "mean":
            parts = [
                measure(cutter.windows(trial.starts)) * trial.levels[:, owners].any(axis=0)
                for cutter, trial in pairs
            ]
            levels = geometric_mean(np.concatenate(parts))
        else:
            for channel, (number, effort) in enumerate(self.strongest):
                (cutter, trial), own = pairs[number], owners == channel
                if effort.level:
                    values = measure(_windows_in(effort, cutter, trial.starts))
                    levels[own] = geometric_mean(values)[own]
        return np.where(levels > 0, levels, np.nan)


def _require_channels(montage: Montage, raws: Sequence[Recording], source: str) -> None:
    """Refuse trials that have fewer channels, unless together they name them all."""
    named = {key for raw in raws for key in name_keys(raw.channels)}
    if not set(name_keys(montage.channels)) <= named:
        for raw in raws:
            montage.match(raw, source)


def _matched(trial: RawTrial, montage: Montage, source: str, name: str | None) -> Recording:
    """Return a trial with the montage's channels and units. One with no signal holds zeros.

    A trial may hold only some of the muscles. Without a `name` it has been checked already.
    """
    raw, span, windowing = trial
    keys, theirs = name_keys(montage.channels), name_keys(raw.channels)
    rows = [i for i, key in enumerate(keys) if key in theirs or len(theirs) >= len(keys)]
    rows = rows or list(range(len(keys)))
    part = Montage(
        montage.fs, [montage.channels[i] for i in rows], [montage.units[i] for i in rows]
    )
    conformed = part.conform(raw, source)
    values = conformed.data[:, slice(*span_samples(raw, span))]
    moves = np.fmin.reduce(values, axis=1, initial=np.inf) < np.fmax.reduce(
        values, axis=1, initial=-np.inf
    )
    if not moves.any():
        raise EmgmlError(f"The reference in {raw.name} is flat. Give another span or file.")
    if name:
        for check in (part.by_position, part.other_units):
            if doubt := check(conformed, source, name):
                warn(doubt)
        warn_of_faults(
            conformed, spans=[span or (None, None)], name=name, heartbeat=windowing.heartbeat
        )
    if moves.sum() == len(keys):
        return conformed
    data = np.zeros((len(keys), raw.data.shape[1]))
    data[np.array(rows)[moves]] = conformed.data[moves]
    return replace(raw, data=data, channels=montage.channels, units=montage.units)


def _each_channel(
    recording: Recording,
    span: Span | None,
    find: Callable[[Floats, float], Iterable[ChannelEffort]],
) -> list[ChannelEffort]:
    """Return each channel's strongest effort among those that `find` yields between the gaps."""
    first, last = span_samples(recording, span)
    runs = [(max(a, first), min(b, last)) for a, b in recording.runs()]
    longest = max(b - a for a, b in runs)
    # A scrap between two gaps is too short to hold an effort.
    runs = [(a, b) for a, b in runs if b - a >= min(longest, _PEAK * recording.fs)]
    return [
        max(
            ChannelEffort(level, a + start, a + stop)
            for a, b in runs
            for level, start, stop in find(row[a:b], recording.fs)
        )
        for row in recording.data
    ]


def _peak(x: Floats, fs: float) -> Iterable[ChannelEffort]:
    length = min(len(x), round(_PEAK * fs))
    energy = np.append(0, np.cumsum(x * x))
    sums = energy[length:] - energy[:-length]
    start = int(sums.argmax())
    yield ChannelEffort(float(np.sqrt(sums[start] / length)), start, start + length)


def _plateau(x: Floats, fs: float) -> Iterable[ChannelEffort]:
    """Yield the plateau of each strong effort: all of it but its rise and its fall."""
    size = min(len(x), round(_BLOCK * fs))
    blocks = np.sqrt(np.mean(frames(x, size, size) ** 2, axis=1))
    level = median_filter(blocks, _SMOOTHED, mode="mirror")
    for first, last in true_runs(level >= _EFFORT * level.max()):
        own = level[first:last]
        high = np.flatnonzero(own >= _EDGE * np.median(own[own >= _HIGH * own.max()]))
        start, stop = first + int(high[0]), first + int(high[-1]) + 1
        usual = float(np.sqrt(np.mean(level[start:stop] ** 2)))
        yield ChannelEffort(usual, start * size, len(x) if stop == len(blocks) else stop * size)


def _windows_in(effort: ChannelEffort, cutter: Cutter, usual: Indices) -> Floats:
    """Return the windows of an effort.

    They are the `usual` ones if those fill it, so a steady reference gives calibration's level.
    """
    length, duration = cutter.length, effort.stop - effort.start
    inside = usual[(usual >= effort.start) & (usual + length <= effort.stop)]
    if len(inside) and len(inside) >= (duration - length) // cutter.step + 1:
        return cutter.windows(inside)
    if duration >= length:
        count = -(-(duration - length) // cutter.step) + 1
        return cutter.windows(
            np.linspace(effort.start, effort.stop - length, count).astype(np.intp)
        )
    # Some amplitudes grow with the window, so a short effort is repeated until it fills one.
    samples = cutter.recording.data[:, effort.start : effort.stop]
    return np.pad(samples, [(0, 0), (0, length - duration)], mode="symmetric")[None]
