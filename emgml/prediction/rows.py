"""From filtered windows to the rows of a prediction and its warnings, for files and streams."""

from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError, warn
from emgml.options import positive_number, warn_of_samples, whole_number
from emgml.prediction.fitted import Fitted, ReferenceSummary
from emgml.segments.reference import Reference
from emgml.segments.rest import channel_levels, held_count, held_level, is_rest, prevailing_level
from emgml.segments.spans import Span
from emgml.segments.windows import Cutter
from emgml.workers import Progress

_TOO_STRONG = 2
_REMEMBERED = 100
# Amplitude decided if this share of the fatigued windows are fresh at the usual size; or if this
# share of all windows are, and their size is this many times off.
_OF_FATIGUED, _OF_ALL, _FAR_OFF = 2 / 3, 1 / 3, 1.8


class PredictionChecks:
    """Counts doubtful windows, and gives each warning once. It keeps sums, and no windows.

    `every` is the time between windows.
    """

    def __init__(self, model: Fitted, reference: ReferenceSummary | None, every: float) -> None:
        self._every, self._held = every, np.zeros(len(model.montage.channels))
        self._last_levels = np.empty((0, len(self._held)))
        self._model, self._reference = model, reference
        self._sums: dict[str, float] = defaultdict(float)
        self._said: set[str] = set()
        self.n_efforts = 0

    def see(self, windows: Floats, efforts: Floats, output: Floats) -> None:
        """Take in windows that are not rest, with their efforts and the predictor's output."""
        sums, task = self._sums, self._model.task
        excess = efforts / self._model.gate.loudest
        sums["seen"] += len(efforts)
        self.n_efforts += len(efforts)
        sums["strong"] += (excess > _TOO_STRONG).sum()
        sums["excess"] += excess[excess > _TOO_STRONG].sum()
        if self._reference and self._reference.trials and len(windows):
            levels = np.concatenate([self._last_levels, channel_levels(windows)])
            if len(levels) >= (count := held_count(self._every)):
                self._held = np.maximum(self._held, held_level(levels, self._every))
            self._last_levels = levels[-count:]
        if task.fresh is None or not len(windows) or "effort" in self._said:
            return
        fresh = task.classes.index(task.fresh)
        tired = (output.argmax(axis=1) != fresh) & (efforts > 0)
        if tired.any():
            sizes = efforts[tired] / (1 if self._reference else self._model.gate.usual)
            resized = self._model.inputs(windows[tired] / sizes[:, None, None], self._reference)
            turns_fresh = task.output(self._model.predictor, resized).argmax(axis=1) == fresh
            sums["fatigued"] += tired.sum()
            sums["by amplitude"] += turns_fresh.sum()
            sums["log size"] += np.log(sizes[turns_fresh]).sum()

    def warn(self, after: int = 0) -> None:
        """Give the warnings that are due, on the evidence of more than `after` windows."""
        sums, reference, doubts = self._sums, self._reference, {}
        if sums["seen"] > after and sums["strong"] > 0.1 * sums["seen"]:
            suspect = "that the reference is the right contraction" if reference else "the gain"
            doubts["scale"] = (
                f"The signal is {sums['excess'] / sums['strong']:.1f} times as strong as the "
                f"strongest in training{', relative to its reference' if reference else ''}, "
                f"so the predictions are doubtful. Check {suspect}, and the units."
            )
        if reference and reference.trials:
            whole = Reference(self._model.montage.channels, reference.trials)
            doubts |= dict(whole.idle(self._held))
        # They have one cause, so they make one warning.
        if due := [text for kind, text in doubts.items() if kind not in self._said]:
            self._said.update(doubts)
            warn(" ".join(due))
        decided = sums["by amplitude"]
        if decided < 2 or sums["fatigued"] <= after:
            return
        size = np.exp(sums["log size"] / decided)
        is_far_off = max(size, 1 / size) > _FAR_OFF and decided >= _OF_ALL * sums["seen"]
        if is_far_off or decided >= _OF_FATIGUED * sums["fatigued"]:
            usual = "reference" if reference else "fresh ones in training"
            self._say(
                "effort",
                f"{decided:.0f} of the {sums['fatigued']:.0f} windows called fatigued are "
                f"{size:.1f} times as strong as the {usual}, "
                "and would be called fresh without that. So amplitude decided, and the force has "
                f"probably changed{'' if reference else ', or the gain'}. Keep the load constant, "
                "or use the recipe fatigue-spectral, which amplitude cannot move.",
            )

    def forget(self) -> None:
        """Let old windows count less and less, so that a late fault is noticed as an early one."""
        if self._sums["seen"] > _REMEMBERED:
            for key in self._sums:
                self._sums[key] /= 2

    def _say(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            warn(text)


@dataclass(frozen=True)
class RowOptions:
    """How outputs become rows. The fields are arguments of `Model.predict`."""

    step: float | None = None
    mark_rest: bool = True
    smooth: int = 1
    min_probability: float | None = None

    def __post_init__(self) -> None:
        whole_number("smooth (a number of windows)", self.smooth)
        least = self.min_probability
        if least is not None and positive_number("min_probability", least, allow_zero=True) > 1:
            raise EmgmlError(f"min_probability must be from 0 to 1, not {least}.")


class RowMaker:
    """Predicts the windows of one recording or stream, batch after batch, in order of time."""

    def __init__(
        self, model: Fitted, reference: ReferenceSummary | None, options: RowOptions
    ) -> None:
        if options.min_probability is not None and not model.task.classes:
            raise EmgmlError(
                "This model gives numbers, which have an interval and no probability. Leave out "
                "--min-probability (min_probability=)."
            )
        self.model, self.reference, self.options = model, reference, options
        self.length, self.step = model.windowing.overridden(None, options.step).samples(
            model.montage.fs
        )
        self.checks = PredictionChecks(model, reference, self.step / model.montage.fs)
        self._recent: deque[Floats] = deque(maxlen=options.smooth)
        self._last_time = -np.inf

    def rows(self, windows: Floats, times: Floats, flat: Flags) -> pd.DataFrame:
        """Return a row for each window. Those that are `flat` count as rest."""
        model, task, options = self.model, self.model.task, self.options
        efforts = prevailing_level(windows) / (self.reference.level if self.reference else 1)
        rest = flat | (is_rest(efforts, model.gate.floor) & bool(options.mark_rest))
        output = np.empty((0, len(task.classes) or 1))
        if len(windows):
            output = task.output(model.predictor, model.inputs(windows, self.reference))
            self.checks.see(windows[~rest], efforts[~rest], output[~rest])
        if options.smooth > 1:
            output = self._smoothed(output, times, rest)
        spans = {"start": times, "stop": times + self.length / model.montage.fs}
        return pd.DataFrame(spans | task.columns(output, rest, options.min_probability))

    def _smoothed(self, output: Floats, times: Floats, rest: Flags) -> Floats:
        """Average each window with those just before it, back to the last rest or gap."""
        smoothed = output.copy()
        for i, time in enumerate(times):
            if (
                rest[i]
                or abs((time - self._last_time) * self.model.montage.fs / self.step - 1) > 0.01
            ):
                self._recent.clear()
            if not rest[i]:
                self._recent.append(output[i])
                smoothed[i] = np.mean(self._recent, axis=0)
            self._last_time = time
        return smoothed


def predict_recording(
    maker: RowMaker, cutter: Cutter, span: Span | None, progress: Progress | None = None
) -> pd.DataFrame:
    """Return the rows of a span of a recording."""
    recording, step = cutter.recording, maker.options.step
    starts = cutter.all_starts(span, step)
    if step:
        warn_of_samples(min(cutter.windowing.window, 4), step, recording.fs, recording.duration)
    tables, parts = [], cutter.split(starts)
    for part in parts:
        times = cutter.recording.time_of(part)
        tables.append(maker.rows(cutter.windows(part), times, cutter.flat(part)))
        if progress and len(parts) > 1:
            progress("Predicting", len(tables), len(parts))
    maker.checks.warn()
    return pd.concat(tables, ignore_index=True)
