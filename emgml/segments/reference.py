"""A reference contraction, from any files, spans or windows: what counts, and what is doubtful."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError, listing, warn
from emgml.io.formats.memory import is_in_memory
from emgml.io.recording import Recording
from emgml.segments import rest
from emgml.segments.montage import Montage
from emgml.segments.spans import ReadOptions, Span, is_path
from emgml.segments.windows import INACTIVE, Cutter, Windowing, left_out_for

REST = "being rest within a reference"
# Windows that are left out for these reasons call for no warning.
EXPECTED = {INACTIVE, REST}
Spans = Span | Sequence[Span] | None
# A muscle is idle in a reference that is this much weaker than the signal that it scales, this
# little above its own rest, or this much weaker than the strongest muscle.
_BELOW_SIGNAL, _ABOVE_REST, _BELOW_OTHERS = 5, 2, 50
# The mean of uneven efforts is this far below the strongest: over all channels, and in one.
_UNEVEN, _UNEVEN_CHANNEL = 0.85, 0.5
# A trial has failed if it is weaker than this share of the best.
_FAILED = 0.55
# Under an array of electrodes some channel is always far from the working muscle. That does a model
# no harm while it is under this share of the channels.
_FEW = 0.25
# Seconds: the longest knock on an electrode.
_KNOCK = 0.3
_MEAN_IS_USED = "and their mean is used, so every effort seems stronger than it is"


@dataclass(frozen=True)
class ReferenceTrial:
    """One file, span or array of a reference, cut into windows that are `every` seconds apart.

    `starts` and `times` are those of the windows that count, and `levels` their RMS in each
    channel. `resting` holds the same for the windows of rest, and `length` is a window's seconds.
    """

    name: str
    every: float
    length: float
    starts: Indices
    times: Floats
    levels: Floats
    resting: Floats
    left_out: Counter[str]
    may_be_knock: bool = False

    @classmethod
    def of(cls, cutter: Cutter, span: Span | None) -> "ReferenceTrial":
        """Take a span of a recording."""
        (starts, left_out), recording = cutter.usable(span), cutter.recording
        levels = cutter.levels(starts)
        every, length = cutter.step / recording.fs, cutter.length / recording.fs
        times, name = recording.time_of(starts), recording.name
        whole = cls(name, every, length, starts, times, levels, levels[:0], left_out)
        return whole._trimmed(cutter.dead(starts), lambda at: cutter.windows(np.array([at]))[0])

    @classmethod
    def of_windows(cls, windows: Floats, seconds: float, name: str) -> "ReferenceTrial":
        """Take windows that are already cut. `starts` are then their indices."""
        starts, levels = np.arange(len(windows)), rest.channel_levels(windows)
        whole = cls(
            name,
            seconds,
            seconds,
            starts,
            np.asarray(starts * seconds, float),
            levels,
            levels[:0],
            Counter(),
        )
        # Filters leave a trace of a dropout, so it is told by its size.
        return whole._trimmed(levels <= 1e-6 * levels.max(axis=0), windows.__getitem__)

    def _trimmed(self, dead: Flags, window_at: Callable[[int], Floats]) -> "ReferenceTrial":
        # The logarithm of one dead channel would drag its whole reference level down.
        live = np.flatnonzero(~(dead & ~dead.all(axis=0)).any(axis=1))
        # Rest in a reference would make every effort seem stronger.
        overall = np.linalg.norm(self.levels[live], axis=1)
        is_rest = rest.rest_among(overall, lambda i: window_at(self.starts[live[i]]))
        kept = live[~is_rest]
        more = {
            "a flat channel within a reference": len(dead) - len(live),
            REST: int(is_rest.sum()),
        }
        is_short = bool(is_rest.any() and np.ptp(self.times[kept]) <= _KNOCK + self.length)
        return replace(
            self,
            may_be_knock=is_short and all(rest.is_brief(window_at(at)) for at in self.starts[kept]),
            starts=self.starts[kept],
            times=self.times[kept],
            levels=self.levels[kept],
            resting=self.levels[live[is_rest]],
            left_out=self.left_out + Counter(more),
        )

    def warn_of_left_out(self) -> None:
        """Say which windows do not count, unless that is to be expected."""
        for reason in sorted(self.left_out.keys() - EXPECTED):
            warn(f"{self.name}: {left_out_for(reason, self.left_out[reason])}.")


class Doubt(NamedTuple):
    """A warning about a reference. A study gives each `kind` once."""

    kind: str
    text: str


@dataclass(frozen=True)
class Reference:
    """The trials of one session's reference, whose `channels` have been matched.

    With `each_channel`, as for %MVC, every channel is a result of its own and must be sound.
    `scales` bring the channels to one unit.
    """

    channels: Sequence[str]
    trials: Sequence[ReferenceTrial]
    each_channel: bool = False
    scales: Floats | float = 1.0

    @property
    def name(self) -> str:
        """What messages call it."""
        return listing(dict.fromkeys(trial.name for trial in self.trials), limit=3)

    def doubts(self, signal: Floats | None) -> list[Doubt]:
        """Return what is doubtful in its mean. `signal` is as in `idle`."""
        return [*self.uneven(), *self.idle(signal)]

    def uneven(self) -> Iterator[Doubt]:
        """Notice efforts of very different strength, in a trial or between trials."""
        overall = [np.linalg.norm(trial.levels, axis=1) for trial in self.trials]
        for trial, levels in zip(self.trials, overall, strict=True):
            if trial.may_be_knock:
                yield Doubt(
                    "knock",
                    f"Of the reference in {trial.name}, only a brief burst near "
                    f"{trial.times[-1]:.1f} s counts, and all else passes for rest. If that is a "
                    "knock on the electrode, give a span without it.",
                )
            if found := rest.strongest_effort(levels, trial.every):
                start, stop = trial.times[found[0]], trial.times[found[1] - 1] + trial.length
                yield Doubt(
                    "uneven trial",
                    f"The reference in {trial.name} holds efforts of very different strength, "
                    f"{_MEAN_IS_USED}. The strongest is at {start:.2f}:{stop:.2f} s. Give only "
                    "that, with --reference-span (reference_span=) or as start and stop in the "
                    "manifest.",
                )
                return
        pooled = geometric_mean(np.concatenate([trial.levels for trial in self.trials]))
        each = np.array([geometric_mean(trial.levels) for trial in self.trials])
        sizes = np.linalg.norm(each, axis=1)
        is_best_in_all = (_FAILED * each.max(axis=0) <= each[sizes.argmax()]).all()
        has_failed = sizes.min() < _FAILED * sizes.max()
        if is_best_in_all and has_failed and np.linalg.norm(pooled) < _UNEVEN * sizes.max():
            trial = self.trials[sizes.argmax()]
            yield Doubt(
                "uneven trials",
                f"The trials of the reference are of very different strength, {_MEAN_IS_USED}. "
                f"The strongest is in {trial.name}, from {trial.times[0]:.2f} s. Give only that.",
            )
        elif names := self._names(pooled < _UNEVEN_CHANNEL * self._held()):
            yield Doubt(
                "uneven channels",
                f"The reference in {self.name} holds efforts of very different strength in "
                f"{names}, {_MEAN_IS_USED}. For a model, record every person's reference in the "
                "same way. For %MVC, --reference-level plateau (reference_level=) takes each "
                "muscle's own strongest effort.",
            )

    def idle(self, signal: Floats | None, reached: Floats | None = None) -> Iterator[Doubt]:
        """Notice a reference that is only rest, or muscles that are idle in it.

        `signal` is each channel's highest held level in the samples that the reference scales.
        `reached` is each channel's level in the reference, if not the highest that it holds.
        """
        level = self._held() if reached is None else reached
        resting = np.concatenate([trial.resting for trial in self.trials])
        idle = level * self.scales < np.nanmax(level * self.scales) / _BELOW_OTHERS
        if len(resting):
            at_rest = level < _ABOVE_REST * np.quantile(resting, 0.25, axis=0)
            # If all are, a knock may have made a steady effort pass for rest.
            idle |= at_rest & ~at_rest.all()
        if signal is not None:
            idle |= _BELOW_SIGNAL * level < signal
        if idle.all():
            yield Doubt(
                "only rest",
                f"The reference in {self.name} is far weaker than the signal: it seems to hold "
                "only rest, or a weak effort. Check its file, its span and its unit.",
            )
        elif names := self._names(idle & (level > 0)):
            yield Doubt(
                "idle",
                f"The reference in {self.name} shows little more than rest in {names}. A muscle "
                "that is idle there seems far too strong elsewhere. Add a trial in which it works, "
                "or leave its channel out.",
            )

    def _held(self) -> Floats:
        return np.max([rest.held_level(t.levels, t.every) for t in self.trials], axis=0)

    def _names(self, flags: Flags) -> str:
        if flags.mean() < _FEW and not self.each_channel:
            return ""
        return listing(name for name, flag in zip(self.channels, flags, strict=True) if flag)


def geometric_mean(values: Floats) -> Floats:
    """Return each column's geometric mean over its positive values; 0 if it has none."""
    count = (values > 0).sum(axis=0)
    logs = np.log(np.where(values > 0, values, 1)).sum(axis=0)
    return np.where(count, np.exp(logs / np.maximum(count, 1)), 0.0)


def listed_trials(given: Any, spans: Spans, n_channels: int) -> list[tuple[Any, Span | None]]:
    """Pair the sources of a reference with their spans. With no source, a span is of None.

    One span serves every source, and one source has every span.
    """
    several = isinstance(given, list | tuple) and any(
        _is_source(item) or np.ndim(item) > (n_channels > 1) for item in given[:1]
    )
    is_empty = isinstance(given, list | tuple) and not given
    sources = [one for one in (given if several or is_empty else [given]) if one is not None]
    parts: Any = spans.tolist() if isinstance(spans, np.ndarray) else spans
    if not isinstance(parts, list | tuple) or (parts and not any(np.ndim(one) for one in parts)):
        parts = [] if parts is None else [parts]
    if len(sources) > 1 and len(parts) > 1:
        if len(sources) != len(parts):
            raise EmgmlError(
                f"There are {len(sources)} reference files and {len(parts)} spans. Give one span "
                "for all of them, or one for each."
            )
        return list(zip(sources, parts, strict=True))
    pairs = [(source, span) for source in sources or [None] for span in parts or [None]]
    return pairs if sources or parts else []


def _is_source(item: Any) -> bool:
    return is_path(item) or is_in_memory(item) or isinstance(item, Recording)


def read_trial(
    source: Any, options: ReadOptions, like: Montage, windowing: Windowing
) -> tuple[Recording, Windowing]:
    """Return one source of a reference, and how to filter and cut it.

    An array has the rate, channels and units of `like`. Windows are set end to end, and are not
    filtered a second time.
    """
    if not _is_source(source) and getattr(source, "ndim", 0) == 3:
        windows = np.asarray(source, dtype=np.float64)
        if windowing.finds_raw(windows, like.fs):
            windows = windowing.filter_windows(windows, like.fs)
        source, windowing = np.hstack(list(windows)), Windowing(windowing.window, band=None)
    raw = options.read(source, like.fs)
    if not _is_source(source) and len(raw.data) == len(like.channels):
        raw = replace(raw, channels=like.channels, units=like.units)
    return raw, windowing
