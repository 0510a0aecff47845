"""What 100% is, for envelopes and feature tables: one level for each channel of a reference."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from emgml.analysis.quality import warn_of_faults
from emgml.dsp.runs import frames, true_runs
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, counted, listing, warn
from emgml.io.recording import Recording
from emgml.io.units import volts_factor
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
# A lower step of a staircase lasts this many blocks, and is under this share of the higher one.
_STEP_BLOCKS, _STEP = 25, 0.85
# What is this many times as strong as the level that is held is a knock, or a brief burst.
_BRIEF = 2.5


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
    """The samples of one channel from `start` to `stop`, and their RMS.

    A peak `is_alone` if nothing else in its trial is half as strong.
    """

    level: float
    start: int
    stop: int
    is_alone: bool = True


@dataclass(frozen=True)
class FullLevel:
    """A reference whose trials are filtered, from which any amplitude's 100% can be measured."""

    rule: str
    reference: Reference
    cutters: Sequence[Cutter]
    # For each channel: the trial that holds its strongest effort, and that effort.
    strongest: Sequence[tuple[int, ChannelEffort]]
    unsuited: Sequence[Doubt]

    @classmethod
    def of(
        cls, raws: Sequence[RawTrial], like: Recording, rule: str, source: str = ""
    ) -> "FullLevel":
        """Match the trials to the channels of `like`, which is called `source`, and check them."""
        montage, source = Montage(like.fs, like.channels, like.units), source or like.name
        cutters, trials, plateaus, peaks = [], [], [], []
        named = {key for trial in raws for key in name_keys(trial.recording.channels)}
        for trial in raws:
            raw, span, windowing = trial
            name = raw.name if raw.path or raw is like else "the reference"
            matched = _matched(trial, montage, source, None if raw is like else name, named)
            rate = montage.fs if montage.has_rate(raw.fs) else None
            cutters.append(cutter := Cutter(matched, windowing, rate))
            trials.append(ReferenceTrial.of(cutter, span))
            cutter.require(trials[-1].starts)
            trials[-1].warn_of_left_out()
            plateaus.append(_each_channel(cutter.recording, span, _plateau))
            peaks.append(_each_channel(cutter.recording, span, _peak))
        held, highest = _strongest(plateaus), _strongest(peaks)
        strongest = highest if rule == "peak" else held
        scales = np.array([volts_factor(unit, like.units[0]) or 1.0 for unit in like.units])
        reference = Reference(like.channels, trials, each_channel=True, scales=scales)
        if names := [like.channels[i] for i, (_, best) in enumerate(strongest) if not best.level]:
            warn(
                f"The reference in {reference.name} has no signal in {listing(names)}, so they "
                "are left empty."
            )
        unsuited: list[Doubt] = []
        for channel, (number, peak), (_, plateau) in zip(like.channels, highest, held, strict=True):
            if peak.level > _BRIEF * plateau.level:
                unsuited += _about_brief(rule, cutters[number].recording, channel, peak)
        return cls(rule, reference, cutters, strongest, unsuited)

    def doubts(self, signal: Floats) -> list[Doubt]:
        """Return what is doubtful, given each channel's highest held level in the signal."""
        if self.rule == "mean":
            return self.reference.doubts(signal)
        reached = np.array([effort.level for _, effort in self.strongest])
        idle = list(self.reference.idle(signal, reached))
        # One burst beside a sound plateau is a knock, and has done no harm.
        return [doubt for doubt in self.unsuited if idle or doubt.kind != "burst"][:1] or idle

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


def _strongest(trials: list[list[ChannelEffort]]) -> list[tuple[int, ChannelEffort]]:
    """Return the trial with each channel's strongest effort, and that effort."""
    return [
        max(enumerate(own), key=lambda pair: pair[1].level) for own in zip(*trials, strict=True)
    ]


def _about_brief(rule: str, trial: Recording, channel: str, peak: ChannelEffort) -> Iterator[Doubt]:
    """Doubt the rule if a peak is far above the plateau: one may be a knock, and more an effort."""
    found = (
        f"The reference in {trial.name} is far stronger in {channel} at "
        f"{trial.time_of(np.array(peak.start)):.1f} s than in any effort that is held."
    )
    if rule == "peak" and peak.is_alone:
        yield Doubt(
            "knock",
            f"{found} That peak is 100%. If it is a knock on the electrode, give a span without "
            "it, or --reference-level plateau (reference_level=).",
        )
    elif rule == "plateau":
        yield Doubt(
            "burst" if peak.is_alone else "bursts",
            f"{found} Bursts so brief have no plateau, and do not count for 100%. If they are the "
            "effort, as in a sprint, give --reference-level peak (reference_level=).",
        )


def _matched(
    trial: RawTrial, montage: Montage, source: str, name: str | None, named: set[str]
) -> Recording:
    """Return a trial with the montage's channels and units. One with no signal holds zeros.

    A trial may hold only some of the muscles, if all are `named` among the trials. Without a `name`
    it has been checked already.
    """
    raw, span, windowing = trial
    keys, theirs = name_keys(montage.channels), name_keys(raw.channels)
    rows = [i for i, key in enumerate(keys) if key in theirs and set(keys) <= named]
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
            ChannelEffort(level, a + start, a + stop, is_alone)
            for a, b in runs
            for level, start, stop, is_alone in find(row[a:b], recording.fs)
        )
        for row in recording.data
    ]


def _peak(x: Floats, fs: float) -> Iterable[ChannelEffort]:
    length = min(len(x), round(_PEAK * fs))
    energy = np.append(0, np.cumsum(x * x))
    sums = energy[length:] - energy[:-length]
    start = int(sums.argmax())
    is_alone = bool((abs(np.flatnonzero(sums > sums[start] / 4) - start) <= length).all())
    yield ChannelEffort(float(np.sqrt(sums[start] / length)), start, start + length, is_alone)


def _plateau(x: Floats, fs: float) -> Iterable[ChannelEffort]:
    """Yield the plateau of each strong effort: all of it but its rise, its fall and knocks."""
    size = min(len(x), round(_BLOCK * fs))
    blocks = np.sqrt(np.mean(frames(x, size, size) ** 2, axis=1))
    level = median_filter(blocks, _SMOOTHED, mode="mirror")
    if len(level) >= _SMOOTHED:  # The mirror doubles a knock at either end.
        half = _SMOOTHED // 2
        level = np.minimum(level, np.pad(level[half:-half], half, mode="edge"))
    for first, last in true_runs(level >= _EFFORT * level.max()):
        own = level[first:last]
        high = np.flatnonzero(own >= _EDGE * np.median(own[own >= _HIGH * own.max()]))
        start, stop = _top_step(level, first + int(high[0]), first + int(high[-1]) + 1)
        usual = float(np.sqrt(np.mean(level[start:stop] ** 2)))
        sound = true_runs(blocks[start:stop] <= _BRIEF * usual) or [(0, stop - start)]
        start, stop = (start + at for at in max(sound, key=lambda run: run[1] - run[0]))
        yield ChannelEffort(usual, start * size, len(x) if stop == len(blocks) else stop * size)


def _top_step(level: Floats, start: int, stop: int) -> tuple[int, int]:
    """Return a run of blocks without the lower steps at its ends, as in a staircase or a fade."""
    part = level[start:stop]
    if not len(before := np.arange(_STEP_BLOCKS, len(part) - _STEP_BLOCKS + 1)):
        return start, stop
    contrast = np.cumsum(part - part.mean())[before - 1] ** 2 / (before * (len(part) - before))
    at = start + int(before[contrast.argmax()])
    lower, higher = sorted((level[a:b].mean(), a, b) for a, b in ((start, at), (at, stop)))
    return _top_step(level, *higher[1:]) if lower[0] < _STEP * higher[0] else (start, stop)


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
