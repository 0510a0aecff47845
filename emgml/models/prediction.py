"""From filtered windows to the rows of a prediction, for files and streams alike."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError, warn
from emgml.models.fitted import Fitted, Reference
from emgml.models.watching import Watcher
from emgml.options import positive_number, whole_number
from emgml.segments.inputs import Span
from emgml.segments.rest import is_rest, prevailing_level
from emgml.segments.windows import GAPS, Cutter, left_out_for
from emgml.workers import Progress


@dataclass(frozen=True)
class Rules:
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


class Predictor:
    """Predicts the windows of one recording or stream, batch after batch, in order of time."""

    def __init__(self, model: Fitted, reference: Reference | None, rules: Rules) -> None:
        if rules.min_probability is not None and not model.task.classes:
            raise EmgmlError(
                "This model gives numbers, which have an interval and no probability. Leave out "
                "--min-probability (min_probability=)."
            )
        self.model, self.reference, self.rules = model, reference, rules
        self.length, self.step = model.windowing.overridden(None, rules.step).samples(
            model.montage.fs
        )
        self.watcher = Watcher(model, reference)
        self._recent: deque[Floats] = deque(maxlen=rules.smooth)
        self._last_time = -np.inf

    def rows(self, windows: Floats, times: Floats, flat: Flags) -> pd.DataFrame:
        """Return a row for each window. Those that are `flat` count as rest."""
        model, task, rules = self.model, self.model.task, self.rules
        efforts = prevailing_level(windows) / (self.reference.level if self.reference else 1)
        rest = flat | (is_rest(efforts, model.gate.floor) & bool(rules.mark_rest))
        output = np.empty((0, len(task.classes) or 1))
        if len(windows):
            output = task.output(model.predictor, model.inputs(windows, self.reference))
            self.watcher.see(windows[~rest], efforts[~rest], output[~rest])
        if rules.smooth > 1:
            output = self._smoothed(output, times, rest)
        spans = {"start": times, "stop": times + self.length / model.montage.fs}
        return pd.DataFrame(spans | task.columns(output, rest, rules.min_probability))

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
    predictor: Predictor, cutter: Cutter, span: Span | None, progress: Progress | None = None
) -> pd.DataFrame:
    """Return the rows of a span of a recording."""
    starts, lost = cutter.starts(span, predictor.rules.step)
    cutter.require(starts)
    if lost:
        warn(f"{cutter.recording.name}: {left_out_for(GAPS, lost)}.")
    tables, parts = [], cutter.split(starts)
    for part in parts:
        times = cutter.recording.time_of(part)
        tables.append(predictor.rows(cutter.windows(part), times, cutter.flat(part)))
        if progress and len(parts) > 1:
            progress("Predicting", len(tables), len(parts))
    predictor.watcher.warn()
    return pd.concat(tables, ignore_index=True)
